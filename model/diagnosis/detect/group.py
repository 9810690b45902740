"""A module against the others of its group, which share its light, its weather and its seasons.

Each neighbour's ratio is taken against what it was at first. The median of those and of zero, the
module's own vote, is its ratio to the group. So no single neighbour can move it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...sweep import Floats
from ..measure import HARMLESS_DEPTH, FeatureArrays, Mask
from ..solar_day import DAY, HOUR
from ..statistics import median, medians, none_if_nan, quantile, rounded, sigma_of, stored
from .drift import Rate, rate
from .history import PERIODS_A_YEAR, period_of

DAYS_OF_A_FALL = 7  # snow and dust leave modules unequal for less
_NEARLY_ALL = 0.85  # the quantile of those days that leaves out one
_LATELY = 3  # days
_LEAST_FALL = 0.014  # of the current; twice this begins a fall, and this much keeps it
_NEAR_NOON = 2 * HOUR
_LOW_SUN_SHADE = 0.025  # of the current; a few degrees of tilt do less

_FEWEST_NEIGHBOURS = 2
_FEWEST_PAIRS = 4
_CLOSE = 300.0  # s between two modules' sweeps
_STEADY = 0.03  # the most that the current may change in that time, as a logarithm
_AGREEMENT = 0.01  # the standard error of a day's ratio; passing clouds leave more
_LEARNING_DAYS = 5
_DAYS_BEFORE = 10
_SEASON = 0.003  # unequal dirt and aim move the ratio of two modules' power this much
_STEP = 0.025  # of the power; a rate begins anew after one
_KEPT_PERIODS = 4 * PERIODS_A_YEAR
_FORGOTTEN = 400 * DAY

Ratios = tuple[float | None, ...]  # logarithms: the fields of a GroupRatio after its time


class GroupRatio(NamedTuple):
    """Logarithms of the module's share in its group, against what that was at first.

    `light` is the same for the irradiance sensors. `aim` is by how much the current's share at the
    ends of the day exceeds that at noon.
    """

    time: float
    current: float
    power: float
    light: float | None
    aim: float | None = None


class Neighbour(NamedTuple):
    last_seen: float
    first_days: tuple[Ratios, ...] = ()


@dataclass(frozen=True)
class Group:
    """The ratio on the latest days, and in each fortnight since the last step.

    `before_fall` is the ratio before a fall of the current that still lasts, dated at the fall.
    """

    neighbours: dict[str, Neighbour] = field(default_factory=dict)
    recent: tuple[GroupRatio, ...] = ()
    periods: tuple[GroupRatio, ...] = ()
    before_fall: GroupRatio | None = None

    @property
    def is_aimed_apart(self) -> bool:
        return self._aim_swing > _SEASON * 2

    @property
    def loses_under_low_sun(self) -> bool:
        """Whether the ends of the day have lately lost more current than noon, as only shade does.

        A thin film's long cells show no other sign of the row in front. Short days may not tell,
        and then the last ones that did count.
        """
        aims = [each.aim for each in (*self.periods, *self.recent) if each.aim is not None]
        return median(np.array(aims[-_LEARNING_DAYS:])) < -_LOW_SUN_SHADE

    @property
    def _aim_swing(self) -> float:
        """How far the seasons may have moved the ratio, if the module is tilted a little apart.

        Its share of the light then follows the tangent of the sun's declination, and at three hours
        from noon does so about 40 % more than at noon.
        """
        aims = [period.aim for period in self.periods if period.aim is not None]
        return (max(aims) - min(aims)) / 0.4 if aims else 0.0

    def with_day(
        self, own: FeatureArrays, usable: Mask, others: Mapping[str, FeatureArrays]
    ) -> "Group":
        time = float(own.time[usable][0])
        found = {name: _ratios(own, usable, sweeps) for name, sweeps in others.items()}
        today = {name: ratios for name, ratios in found.items() if ratios is not None}
        known = {
            n: each for n, each in self.neighbours.items() if time - each.last_seen < _FORGOTTEN
        }
        votes = [
            ratios - medians(np.array(known[name].first_days, dtype=float))
            for name, ratios in today.items()
            if name in known and len(known[name].first_days) == _LEARNING_DAYS
        ]
        group = self
        if len(votes) >= _FEWEST_NEIGHBOURS:
            own_vote = 0 * medians(np.array(votes))  # NaN where no neighbour has a value
            current, power, light, aim = stored(medians(np.array([*votes, own_vote])))
            group = self._with(GroupRatio(time, current or 0.0, power or 0.0, light, aim))
        # A newcomer is measured against the module as it now stands, and so agrees with the rest.
        offset = np.nan_to_num(np.array(group.recent[-1][1:], dtype=float)) if group.recent else 0
        for name, ratios in today.items():
            days = (*known.get(name, Neighbour(time)).first_days, stored(ratios - offset))
            known[name] = Neighbour(time, days[:_LEARNING_DAYS])
        return replace(group, neighbours=known)

    def on(self, day_starts: float) -> GroupRatio | None:
        return self.recent[-1] if self.recent and self.recent[-1].time >= day_starts else None

    def lately(self) -> GroupRatio:
        return _merged(self.recent[-_LATELY:])

    def _fall(self) -> GroupRatio | None:
        """Return the ratio before a fall of the current, if the latest days still lack it."""
        if (known := self.before_fall) and known.current - self.lately().current > _LEAST_FALL:
            return known
        before, after = self.recent[:-DAYS_OF_A_FALL], self.recent[-DAYS_OF_A_FALL:]
        if not before:
            return None
        level = _merged(before)
        fall = level.current - quantile(np.array([day.current for day in after]), _NEARLY_ALL)
        first = next((day for day in after if level.current - day.current >= fall), after[0])
        has_fallen = min(fall, level.current - after[-1].current) > 2 * _LEAST_FALL
        return level._replace(time=first.time) if has_fallen else None

    def rate(self) -> Rate | None:
        times, powers = np.array([(p.time, p.power) for p in self.periods]).reshape(-1, 2).T
        return rate(times, powers, max(_SEASON, self._aim_swing))

    def _with(self, offset: GroupRatio) -> "Group":
        periods, recent = self.periods, self.recent
        if recent and period_of(offset.time) != (last := period_of(recent[-1].time)):
            period = _merged([day for day in recent if period_of(day.time) == last])
            has_stepped = periods and abs(period.power - periods[-1].power) > _STEP
            periods = (period,) if has_stepped else (*periods, period)[-_KEPT_PERIODS:]
        kept = (*recent, offset)[-DAYS_OF_A_FALL - _DAYS_BEFORE :]
        group = replace(self, recent=kept, periods=periods)
        return replace(group, before_fall=group._fall())


def _merged(days: Sequence[GroupRatio]) -> GroupRatio:
    time, *values = medians(np.array(days, dtype=float)).tolist()
    current, power, light, aim = map(rounded, values)
    return GroupRatio(time, current, power, none_if_nan(light), none_if_nan(aim))


def _ratios(own: FeatureArrays, usable: Mask, other: FeatureArrays) -> Floats | None:
    """Return the day's `Ratios` to a neighbour, at the moments of that one's unshaded sweeps."""
    own_values, times = _values(own), own.time
    nearest = np.abs(other.time[:, None] - times).argmin(axis=1)
    carried = np.array([np.interp(other.time, times, column) for column in own_values.T]).T
    paired = usable[nearest] & (np.abs(other.time - times[nearest]) <= _CLOSE)
    paired &= (np.abs(carried[:, 0] - own_values[nearest, 0]) < _STEADY) & (other.p_mp > 0)
    paired &= (other.depth < HARMLESS_DEPTH) & np.isfinite(carried[:, 1])
    if paired.sum() < _FEWEST_PAIRS:
        return None
    ratios = (carried - _values(other))[paired]
    centre = medians(ratios)
    error = sigma_of(ratios[:, 0] - centre[0]) / np.sqrt(len(ratios))
    from_noon = other.time[paired] - np.average(times, weights=own.i_sc)
    parts = (from_noon < -_NEAR_NOON, np.abs(from_noon) <= _NEAR_NOON, from_noon > _NEAR_NOON)
    morning, noon, evening = (median(ratios[part, 0]) for part in parts)
    return np.append(centre, (morning + evening) / 2 - noon) if error < _AGREEMENT else None


def _values(sweeps: FeatureArrays) -> Floats:
    values = np.log([sweeps.i_sc, sweeps.p_mp, sweeps.irradiance]).T
    return np.where(np.isfinite(values), values, np.nan)
