"""Mismatch, and whether it belongs to the light or to the module.

Shade takes away the direct beam, so its depth changes with the sun's position and fades under
cloud. Damage is as deep at any hour under any sky. Neither needs a location to be seen.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...sweep import Floats
from ..expect.channels import Sample
from ..measure import HARMLESS_DEPTH, Mask
from ..solar_day import DAY, HOUR, hour_of
from ..statistics import median, none_if_nan, rounded

KEPT_PATTERNS = 24

_FEWEST_SWEEPS = 4
_CLOUDED = (0.08, 0.3)  # suns; near noon, so little light has no direct beam in it
_NEAR_NOON = 2.5 * HOUR
# A cell that lacks less may leak the difference in dim light, and then shows no step.
_SHOWS_UNDER_CLOUD, SHOWS_IN_ANY_SUN = 0.4, 0.15
_MOST_SWEEPS = 0.6  # of a day; the rest may have a shadow on top
FEW_SWEEPS = 0.15  # of a day; in weak sun a weak cell still shows on more
_LATELY = 5  # days
_AT_ONCE = 4 * DAY
_SHORTEST_DAY, _MOST_OF_DAYLIGHT = 3 * HOUR, 0.65
# As deep as snow, or as the loss of the whole beam. Such mismatch can be steady and yet pass.
_WHOLE_BEAM = 0.6
_ANOTHER_SECTION = 1.5  # times the loss
LEAST_LOSS = 0.005  # of the power; uneven rear light costs less
_LEAST_SHADE_LOSS = 1.5 * LEAST_LOSS
_DAYS_TO_OUTLAST_WEATHER = 12  # pollen, dust and snow


class Pattern(NamedTuple):
    """The mismatch of one day's bright sweeps, from `starts` to `ends`.

    `share` of them had some, of a median `depth`, which cost the share `loss` of their power.
    `steady` is whether it was alike in most. `under_cloud` is its depth without direct light.
    The hours are bit masks in UTC: with and without mismatch beyond the module's own. `plateau`
    is the highest voltage at which a step of the deepest of them began, as a share of Voc.
    `is_hidden` is whether any sweep had mismatch that makes no step.
    """

    starts: float
    ends: float
    share: float
    depth: float
    loss: float | None
    steady: bool
    under_cloud: float | None
    shaded_hours: int
    clear_hours: int
    plateau: float | None
    is_hidden: bool


@dataclass(frozen=True)
class MismatchRun:
    """The latest days of steady mismatch. It is `lasting` once shade and weather are ruled out."""

    days: tuple[Pattern, ...]
    lasting: bool

    @property
    def latest(self) -> tuple[Pattern, ...]:
        return self.days[-_LATELY:]

    @property
    def depth(self) -> float:
        return median(np.array([day.depth for day in self.latest]))

    @property
    def loss(self) -> float | None:
        return typical_loss(self.latest)

    @property
    def costs_power(self) -> bool:
        """Whether the knee shows a loss. Where none could be measured, the depth decides."""
        return self.depth >= HARMLESS_DEPTH if self.loss is None else self.loss > LEAST_LOSS


def typical_loss(days: Sequence[Pattern]) -> float | None:
    return none_if_nan(median(np.array([day.loss for day in days], dtype=float)))


def tolerance(depth: float) -> float:
    """How far the depth of one and the same weak cell is seen to vary."""
    return 0.03 + 0.1 * depth


def find_pattern(
    sample: Sample, depth: Floats, hidden: Floats, loss: Floats, bright: Mask, suns: Floats
) -> Pattern | None:
    """From each sweep's visible and hidden depth, its missing share of the power, and its light."""
    if np.count_nonzero(bright) < _FEWEST_SWEEPS:
        return None
    sweeps = sample.sweeps
    from_noon = np.abs(sweeps.time - np.average(sweeps.time, weights=suns))
    clouded = (suns > _CLOUDED[0]) & (suns < _CLOUDED[1]) & (from_noon < _NEAR_NOON) & (hidden == 0)
    times, steps, loss = sweeps.time[bright], depth[bright], loss[bright]
    depths = np.maximum(steps, hidden[bright])
    steps = np.where(steps < depths, 0.0, steps)  # a slight step is part of what is hidden
    loss = 1 - (1 - loss) * (1 - hidden[bright])

    own = median(steps)  # what may be the module's own mismatch, with any shadow on top
    alike = np.abs(steps - own) <= tolerance(own)
    shallower = (steps < own - tolerance(own)) & ((steps > 0) | (own > SHOWS_IN_ANY_SUN))
    cloud = median(depth[clouded])
    fades = own > _SHOWS_UNDER_CLOUD and cloud < own / 2
    steady = own > 0 and (alike & (steps > 0)).mean() >= _MOST_SWEEPS and not fades
    steady = bool(steady and shallower.mean() <= FEW_SWEEPS)

    shaded = depths > (own + tolerance(own) if steady else 0.0)
    shaded &= (depths > HARMLESS_DEPTH) | (loss > _LEAST_SHADE_LOSS)
    typical = alike if steady else depths > 0
    deepest = shaded & (depths > max(2 * SHOWS_IN_ANY_SUN, depths.max() - tolerance(0.0)))
    plateaus = np.nan_to_num(sweeps.plateau[bright])[deepest]
    return Pattern(
        float(times[0]),
        float(times[-1]),
        rounded((depths > 0).mean()),
        rounded(own if steady else np.nan_to_num(median(depths[typical]))),
        none_if_nan(rounded(median(loss[typical]))),
        steady,
        none_if_nan(rounded(cloud)),
        _hours(times[shaded]),
        _hours(times[~shaded]),
        rounded(plateaus.max()) if plateaus.size else None,
        bool(hidden[bright].any()),
    )


def current_run(
    patterns: Sequence[Pattern], persistence: int, *, may_snow: bool
) -> MismatchRun | None:
    """Days on which only some sweeps showed the mismatch neither count nor end the run."""
    days: list[Pattern] = []
    for pattern in reversed(patterns):
        depth = days[-1].depth if days else pattern.depth
        is_alike = abs(pattern.depth - depth) <= tolerance(depth)
        if pattern.steady and is_alike:
            days.insert(0, pattern)
        elif pattern.share < FEW_SWEEPS or pattern.depth < depth - tolerance(depth):
            break
    if not days or 2 * len(days) <= sum(p.starts >= days[0].starts for p in patterns):
        return None
    run = MismatchRun(tuple(days), lasting=False)
    needed = persistence + 1
    if run.depth < HARMLESS_DEPTH or (may_snow and run.depth > _WHOLE_BEAM):
        needed = max(needed, _DAYS_TO_OUTLAST_WEATHER)
    is_damage = (_needs_no_beam(run) or _came_at_once(run, patterns)) and _costs_alike(run)
    is_no_shade = run.depth < _WHOLE_BEAM or is_damage
    return MismatchRun(
        run.days, len(days) >= needed and is_no_shade and _spans_the_day(days, patterns)
    )


def shaded_hours(patterns: Sequence[Pattern], least_days: int, least_share: float) -> int:
    """The mask of the hours that were shaded often enough, of the days on which they were seen."""
    mask = 0
    if sum(bool(day.shaded_hours) for day in patterns) >= least_days:
        for bit in (1 << hour for hour in range(24)):
            shaded = sum(bool(day.shaded_hours & bit) for day in patterns)
            if shaded >= least_days:
                clear = sum(bool(day.clear_hours & bit) for day in patterns)
                mask |= bit * (shaded >= least_share * (shaded + clear))
    return mask


def _hours(times: Floats) -> int:
    return sum({1 << hour_of(time) for time in times.tolist()})


def _needs_no_beam(run: MismatchRun) -> bool:
    return any(day.under_cloud is not None for day in run.days)


def _costs_alike(run: MismatchRun) -> bool:
    """Damage takes the same sections every day. Snow and shade take now one and now two."""
    losses = sorted(day.loss for day in run.days if day.loss)
    return len(losses) < 2 or losses[-2] < _ANOTHER_SECTION * losses[1]


def _came_at_once(run: MismatchRun, patterns: Sequence[Pattern]) -> bool:
    """A shadow that lasts all day has grown out of the morning and the evening."""
    earlier = [day for day in patterns if 0 < run.days[0].starts - day.starts < _AT_ONCE]
    return any(day.share < 2 * FEW_SWEEPS for day in earlier)


def _spans_the_day(days: Sequence[Pattern], patterns: Sequence[Pattern]) -> bool:
    """Sunny mornings and dull afternoons must not pass a morning shadow off as all-day."""
    noon = (days[-1].starts + days[-1].ends) / 2
    first = [(day.starts - noon + DAY / 2) % DAY for day in days]
    span = max(at + day.ends - day.starts for at, day in zip(first, days, strict=True)) - min(first)
    usual = sorted(day.ends - day.starts for day in patterns)[3 * len(patterns) // 4]
    return span >= max(_SHORTEST_DAY, _MOST_OF_DAYLIGHT * usual)
