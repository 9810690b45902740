"""What keeps light from the cells, or spreads it unevenly: shade, dirt, snow and age."""

import math
from dataclasses import dataclass, field

from .fault_base import Fault, Moment, Setup, within
from .weather import DAY, OBLIQUITY

_SNOW_LIGHT = 0.12  # the share that passes through
_EDGE_DIRT = 0.1  # the bottom row collects this much more dirt than the rest
_ALBEDO_SWING = 0.2  # the ground darkens and brightens by this share over a week or so
_TUBE_ROWS = 0.25  # of the module's height: a tube's shadow in scattered light is wide
_LOWEST_NOON = math.radians(2)  # no spacing clears the midwinter sun near the poles


@dataclass(frozen=True, kw_only=True)
class Browning(Fault):
    """The encapsulant lets less and less light through, and no rain helps."""

    percent_per_year: float = within(10.0, 0, 99)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        return setup.dimmed(math.pow(1 - self.percent_per_year / 100, moment.years))


@dataclass(frozen=True, kw_only=True)
class CurrentLoss(Fault):
    """Every cell loses `percent` of its light at once, and for good."""

    percent: float = within(5.0, 0, 100)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        return setup.dimmed(1 - self.percent / 100)


@dataclass(frozen=True, kw_only=True)
class PoleShadow(Fault):
    """Some `cells` lose `percent` of the beam for `hours` a day, from the solar `hour` on."""

    changes_rating = False

    hour: float = within(9.0, 0, 24)
    hours: float = within(1.5, 0, 24)
    percent: float = within(50.0, 0, 100)
    cells: int = field(default=2, metadata={"range": (1, 18)})

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        hour = 24 * (moment.weather.solar_days(moment.time) % 1)
        if not self.hour <= hour < self.hour + self.hours:
            return setup
        return setup.with_shade(self.cells, 1 - self.percent / 100 * moment.sky.direct_share)


@dataclass(frozen=True, kw_only=True)
class RowShade(Fault):
    """A long row in front, on level ground, keeps the beam from the module's foot.

    The rows are so spaced that the shadow covers `percent` of the module's height at noon on the
    shortest day. Below 0, it ends that far short of the foot. At a pitch of P module heights and
    the sun's profile angle p, it covers 1 − P·sin p / sin(p + tilt). That ratio of sines is the
    ratio of the cosines of the zenith angle and the angle of incidence.
    """

    changes_rating = False

    percent: float = within(10.0, -200, 90)

    def pitch(self, latitude: float) -> float:
        """The distance from row to row in module heights, at least 1 so that none overlap."""
        tilt = math.radians(abs(latitude))
        noon = max(math.pi / 2 - tilt - OBLIQUITY, _LOWEST_NOON)
        return max((1 - self.percent / 100) * math.sin(noon + tilt) / math.sin(noon), 1.0)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        sky = moment.sky
        if sky.direct_share == 0:
            return setup
        covered = 1 - self.pitch(moment.weather.latitude) * sky.cos_zenith / sky.cos_incidence
        if covered <= 0:
            return setup
        return setup.with_band(0, covered * setup.module.rows, 1 - sky.direct_share)


@dataclass(frozen=True, kw_only=True)
class RearLight(Fault):
    """A bifacial module's rear adds `percent` of the horizontal irradiance, which no sensor sees.

    A tube behind the middle of the module keeps `blocked_percent` of that from the cells there.
    """

    changes_rating = False

    percent: float = within(10.0, 0, 50)
    blocked_percent: float = within(40.0, 0, 100)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        sky, rows = moment.sky, setup.module.rows
        if sky.in_plane == 0:
            return setup
        ground = 1 + _ALBEDO_SWING * moment.weather.smooth_noise("albedo", moment.time / (7 * DAY))
        gain = self.percent / 100 * ground * sky.horizontal / sky.in_plane
        behind_tube = 1 - self.blocked_percent / 100 * gain / (1 + gain)
        reach = max(_TUBE_ROWS * rows / 2, 1.0)
        return setup.dimmed(1 + gain).with_band(rows / 2 - reach, rows / 2 + reach, behind_tube)


@dataclass(frozen=True, kw_only=True)
class Soiling(Fault):
    """Dust builds up towards `most_percent`, a little more on the bottom row, until it rains."""

    changes_rating = False

    percent_per_day: float = within(0.2, 0, 10)
    most_percent: float = within(20.0, 1, 80)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        loss = _dirt(self.percent_per_day * _days_unwashed(moment), self.most_percent)
        return setup.dimmed(1 - loss).with_band(0, 1, 1 - _EDGE_DIRT * loss)


@dataclass(frozen=True, kw_only=True)
class EdgeDirt(Fault):
    """Dirt behind the frame takes more and more of the bottom row's light, up to `most_percent`.

    Rain leaves it there, unless it is `washed`.
    """

    changes_rating = False

    percent_per_day: float = within(0.2, 0, 10)
    most_percent: float = within(30.0, 1, 100)
    washed: bool = False

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        days = _days_unwashed(moment) if self.washed else moment.age
        return setup.with_band(0, 1, 1 - _dirt(self.percent_per_day * days, self.most_percent))


@dataclass(frozen=True, kw_only=True)
class Snow(Fault):
    """Snow covers the module on freezing wet days, and slides off from the top."""

    changes_rating = False

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        covered = moment.weather.snow(moment.time)
        if covered == 0:
            return setup
        if covered == 1:
            return setup.dimmed(_SNOW_LIGHT)
        return setup.with_band(0, covered * setup.module.rows, _SNOW_LIGHT)


def _days_unwashed(moment: Moment) -> float:
    return min(moment.weather.dry_days(moment.time), moment.age)


def _dirt(fallen_percent: float, most_percent: float) -> float:
    """The share of the light that is lost. New dirt hides less where old dirt already lies."""
    return -most_percent / 100 * math.expm1(-fallen_percent / most_percent)
