"""Which sweeps show the module itself, once shadows and snow are set aside.

A loss is put down to the light only on positive evidence: other sweeps of the day lack it, it has
lifted under cloud, it has grown out of a morning and an evening shadow, or it behaves as snow does.
Whatever is left is the module's own loss.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ...sweep import Floats
from ..expect.channels import Channel
from ..expect.day import DIMMEST, Day
from ..expect.losses import is_fixed_current
from ..measure import HARMLESS_DEPTH, Mask
from ..solar_day import DAY, HOUR, hour_of
from ..statistics import median, quantile, rounded, stored
from . import same_hour
from .jumps import KEPT_JUMPS, Jump
from .same_hour import ALIKE, SunlitSweep, near_shadows
from .shaded_sweeps import (
    FEWEST_SWEEPS,
    PLAIN_LOSS,
    WHOLE_BEAM,
    SweepLosses,
    damage_limit,
    least_shade,
    shaded_sweeps,
)

_KEPT_DAYS = 24
_SHADOW_GROWS = 1.5 * HOUR  # the most by which a shadow's hours widen between two sunny days
_FORGOTTEN = 21 * DAY  # by then the sun takes another path
_BLANKET = 0.8  # of the current; no damage takes so much from every cell, and snow may for weeks
_STEADY_SNOW = 8  # sunny days; a cover that has not changed in as many is no snow


class Obstruction(StrEnum):
    """What kept the light from the module on every bright sweep of a day."""

    SHADOW = "shadow"
    SNOW = "snow"


class ShadeDay(NamedTuple):
    """The shade of one sunny day. Depths are shares of Isc, and losses shares of the power."""

    starts: float
    obstruction: Obstruction | None
    shaded_hours: int  # a bit for each hour in UTC
    clear_hours: int
    pairs: int  # sweeps that could be compared with an earlier day's at the same time
    share: float  # of the bright sweeps that were shaded
    lowers_isc: bool
    cover: float  # the depth and the loss that even the best sweeps had
    least_loss: float
    depth: float | None  # the medians of the shaded sweeps
    loss: float | None
    watts: float | None
    plateau: float | None  # of Voc; where the notch of the deepest of them began


@dataclass(frozen=True)
class ShadeHistory:
    """The latest sunny days, and the latest bright sweep at each time of day.

    `jumps` are the changes of the loss from one day to another under the same sun, which no shadow
    makes. Their `size` is a share of the power, and negative where the loss went.
    """

    days: tuple[ShadeDay, ...] = ()
    by_hour: tuple[SunlitSweep, ...] = ()
    jumps: tuple[Jump, ...] = ()

    def on(self, day_starts: float) -> ShadeDay | None:
        return self.days[-1] if self.days and self.days[-1].starts >= day_starts else None

    def hours(self, days: int, least_days: int, least_share: float) -> int:
        """Return the mask of the hours that were shaded often enough in the last `days`."""
        lately, mask = self.days[-days:], 0
        for bit in (1 << hour for hour in range(24)):
            if (shaded := sum(1 for day in lately if day.shaded_hours & bit)) >= least_days:
                clear = sum(1 for day in lately if day.clear_hours & bit)
                mask |= bit * (shaded >= least_share * (shaded + clear))
        return mask

    @property
    def is_in_season(self) -> bool:
        """Whether shade or snow has lately taken a third of a day's bright sweeps or more."""
        return any(day.share > 1 / 3 - 1e-3 for day in self.days[-_STEADY_SNOW:])

    def jumps_since(self, time: float) -> list[Jump]:
        return [jump for jump in self.jumps if jump.time >= time]


def find_shade(
    history: ShadeHistory, day: Day, usual: Floats, *, may_snow: bool
) -> tuple[ShadeHistory, Mask]:
    """Return the history with this day in it, and the mask of the sweeps that show the module.

    `usual` holds each channel's residual on the days before, and NaN for a sensor in doubt.
    """
    times = day.sweeps.time
    known = [each for each in history.by_hour if times[0] - each.time < _FORGOTTEN]
    losses = SweepLosses.of(day, usual, np.asarray(near_shadows(times, known).any(axis=1)))
    lit = (day.bright | (day.suns >= DIMMEST)) & np.isfinite(day.sweeps.p_mp + day.sweeps.v_oc)
    excess = losses.total - damage_limit(day, losses, lit, day.suns)
    hours = history.hours(_KEPT_DAYS // 2, least_days=2, least_share=0.25)
    familiar = np.array([bool(hours >> hour_of(time) & 1) for time in times.tolist()])
    shaded, doubtful = shaded_sweeps(day, losses, excess, familiar)
    own, bright = lit & ~shaded & ~doubtful, lit & day.bright
    under_snow = may_snow & (np.maximum(day.sweeps.depth, losses.hidden) >= WHOLE_BEAM)
    known = same_hour.with_cloud_evidence(known, day, losses, own & ~day.bright & ~under_snow)
    if bright.sum() < FEWEST_SWEEPS:
        is_snow = may_snow and median(losses.total[own]) > PLAIN_LOSS
        own &= ~same_hour.may_be_in_shadow(day, known) & (not is_snow)
        return replace(history, by_hour=tuple(known)), own

    best = own & bright if (own & bright).any() else bright
    cover, least = _cover(day, losses, best), rounded(median(losses.total[best]))
    obstruction = None
    if _is_shadow_all_day(history, known, day, losses, bright):
        obstruction = Obstruction.SHADOW
    elif may_snow and (
        median(losses.sensed[best]) > _BLANKET or _is_snow(history.days, cover, least)
    ):
        obstruction = Obstruction.SNOW
    shaded, own = bright & (shaded | bool(obstruction)), own & (obstruction is None)
    in_shadow = shaded & (obstruction != Obstruction.SNOW)

    counted = bright & np.isfinite(day.loss) & (obstruction is None)
    if may_snow:  # snow and frost are there from dawn, and go during the day
        known_loss = max(usual[Channel.KNEE], 0.0) * day.sample.suns
        is_covered = day.loss > PLAIN_LOSS + known_loss
        is_covered |= np.fmax(losses.hidden, losses.sensed) > WHOLE_BEAM / 2
        counted[bright] &= ~np.logical_and.accumulate(is_covered[bright])
    known, jumps, pairs = same_hour.compared_with_earlier_days(
        known, day, losses, counted, in_shadow
    )
    record = ShadeDay(
        float(times[bright][0]),
        obstruction,
        _hours(times[in_shadow].tolist()),
        _hours(times[bright & own & ~(excess > PLAIN_LOSS)].tolist()),
        pairs,
        rounded(shaded.sum() / bright.sum()),
        bool((losses.hidden[shaded] > HARMLESS_DEPTH).any()),
        cover,
        least,
        *_figures(day, losses, shaded),
    )
    days, jumps = (*history.days, record)[-_KEPT_DAYS:], [*history.jumps, *jumps][-KEPT_JUMPS:]
    return ShadeHistory(days, tuple(known), tuple(jumps)), own


def _cover(day: Day, losses: SweepLosses, best: Mask) -> float:
    """Return the share of the light that the worst-lit cells lack in the `best` sweeps."""
    depth, suns = day.sweeps.depth[best], day.suns[best]
    if is_fixed_current(suns[depth > 0], depth[depth > 0]) or day.lacks_voltage[best].mean() > 0.5:
        return 0.0  # a leak does these, and snow does not
    return rounded(median(np.fmax(np.maximum(depth, losses.hidden[best]), losses.sensed[best])))


def _is_snow(days: tuple[ShadeDay, ...], cover: float, least: float) -> bool:
    """Return whether a cover in cold weather is melting, or is deep and has not lain still."""
    was_snow = bool(days) and days[-1].obstruction == Obstruction.SNOW
    if was_snow and HARMLESS_DEPTH / 2 < cover < days[-1].cover - HARMLESS_DEPTH / 2:
        return True
    # Real snow may come and go on top of damage, so most of the days are enough.
    covered = list(takewhile(lambda day: day.cover >= WHOLE_BEAM, reversed(days)))
    alike = sum(
        abs(day.cover - cover) < 2 * HARMLESS_DEPTH and abs(day.least_loss - least) < least / 8
        for day in covered
    )
    is_steady = alike >= max(_STEADY_SNOW, 0.6 * len(covered))
    is_steady &= least > PLAIN_LOSS  # an even blanket is snow
    return cover >= WHOLE_BEAM and not is_steady


def _is_shadow_all_day(
    history: ShadeHistory, known: list[SunlitSweep], day: Day, losses: SweepLosses, bright: Mask
) -> bool:
    """Return whether a loss on every bright sweep was shown to be shade on the days before.

    It was if it is as large as a proven shadow at the same hours, or has grown out of a morning and
    an evening shadow. Damage is equally deep at every hour, which only the deepest shade is.
    """
    loss, depth, times = losses.total[bright], day.sweeps.depth[bright], day.sweeps.time[bright]
    least = quantile(loss, 0.15)
    is_resistive = median(day.series_loss[bright]) > median(loss) / 2  # which cloud lifts too
    if least < least_shade(day) or is_resistive:
        return False
    is_even = median(loss) < ALIKE * least and median(depth) <= ALIKE * quantile(depth, 0.15)
    is_halved = median(losses.hidden[bright]) > WHOLE_BEAM / 2 > median(depth)
    may_be_new = not is_even or is_halved or median(depth) > WHOLE_BEAM or least < PLAIN_LOSS
    was_never_clear = day.model is None and all(each.obstruction for each in history.days)
    if was_never_clear and may_be_new:
        return all(each.proofs >= 0 for each in known)
    is_as_large = np.array([each.loss for each in known]) > loss[:, None] / ALIKE
    is_explained = (near_shadows(times, known) & is_as_large).any(axis=1)
    if may_be_new:
        is_explained |= near_shadows(times, known, _SHADOW_GROWS).any(axis=1)
    return bool(is_explained.mean() > 0.9)


def _figures(day: Day, losses: SweepLosses, shaded: Mask) -> tuple[float | None, ...]:
    """Return the fields of a `ShadeDay` from `depth` on."""
    depth = np.maximum(day.sweeps.depth, losses.hidden)[shaded]
    loss = (1 - (1 - day.loss) * (1 - np.minimum(losses.hidden, 0.9)))[shaded]
    deepest = depth > max(WHOLE_BEAM / 2, quantile(depth, 1) - HARMLESS_DEPTH / 2)
    figures = (
        median(depth),
        median(loss),
        median(day.sweeps.p_mp[shaded] * loss / (1 - loss)),
        quantile(np.fmax(day.sweeps.plateau[shaded][deepest], 0.0), 1),
    )
    return stored(np.array(figures))


def _hours(times: Iterable[float]) -> int:
    return sum({1 << hour_of(time) for time in times})
