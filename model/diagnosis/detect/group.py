"""A module against the others of its group, which share its light, its weather and its seasons.

Each neighbour's ratio is taken against what it was at first. The median of those and of zero, the
module's own vote, is its standing. So one faulty neighbour of two or more cannot move it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...sweep import Floats
from ..measure import HARMLESS_DEPTH, Mask, Sweeps
from ..solar_day import DAY
from ..statistics import medians, none_if_nan, quantile, rounded, sigma_of, stored
from .drift import Rate, rate
from .history import PERIODS_A_YEAR, period_of

DAYS_OF_A_FALL = 7  # snow and dust leave modules unequal for less
_NEARLY_ALL = 0.85  # the quantile of those days that leaves out one
_LATELY = 3  # days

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

Ratios = tuple[float | None, ...]  # logarithms: Isc, Pmp, and the irradiance sensors' readings


class Standing(NamedTuple):
    """Logarithms of the module's share in its group, against what that was at first."""

    time: float
    current: float
    power: float
    light: float | None


class Neighbour(NamedTuple):
    last_seen: float
    first_days: tuple[Ratios, ...] = ()


@dataclass(frozen=True)
class Group:
    """The standing on the latest days, and in each fortnight since the last step."""

    neighbours: dict[str, Neighbour] = field(default_factory=dict)
    recent: tuple[Standing, ...] = ()
    periods: tuple[Standing, ...] = ()

    def with_day(self, own: Sweeps, usable: Mask, others: Mapping[str, Sweeps]) -> "Group":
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
            current, power, light = stored(medians(np.array([*votes, own_vote])))
            group = self._with(Standing(time, current or 0.0, power or 0.0, light))
        # A newcomer is measured against the module as it now stands, and so agrees with the rest.
        standing = np.nan_to_num(np.array(group.recent[-1][1:], dtype=float)) if group.recent else 0
        for name, ratios in today.items():
            days = (*known.get(name, Neighbour(time)).first_days, stored(ratios - standing))
            known[name] = Neighbour(time, days[:_LEARNING_DAYS])
        return replace(group, neighbours=known)

    def on(self, day_starts: float) -> Standing | None:
        return self.recent[-1] if self.recent and self.recent[-1].time >= day_starts else None

    def lately(self) -> Standing:
        return _merged(self.recent[-_LATELY:])

    def fall_of_current(self) -> tuple[Standing, float]:
        """The standing before the latest days, dated at the fall, and by how much they lack it."""
        before, after = self.recent[:-DAYS_OF_A_FALL], self.recent[-DAYS_OF_A_FALL:]
        if not before:
            return after[0], 0.0
        level = _merged(before)
        fall = level.current - quantile(np.array([day.current for day in after]), _NEARLY_ALL)
        first = next((day for day in after if level.current - day.current >= fall), after[0])
        return level._replace(time=first.time), min(fall, level.current - after[-1].current)

    def rate(self) -> Rate | None:
        times, powers = np.array([(p.time, p.power) for p in self.periods]).reshape(-1, 2).T
        return rate(times, powers, _SEASON)

    def _with(self, standing: Standing) -> "Group":
        periods, recent = self.periods, self.recent
        if recent and period_of(standing.time) != (last := period_of(recent[-1].time)):
            period = _merged([day for day in recent if period_of(day.time) == last])
            has_stepped = periods and abs(period.power - periods[-1].power) > _STEP
            periods = (period,) if has_stepped else (*periods, period)[-_KEPT_PERIODS:]
        kept = (*recent, standing)[-DAYS_OF_A_FALL - _DAYS_BEFORE :]
        return replace(self, recent=kept, periods=periods)


def _merged(days: Sequence[Standing]) -> Standing:
    time, *values = medians(np.array(days, dtype=float)).tolist()
    current, power, light = map(rounded, values)
    return Standing(time, current, power, none_if_nan(light))


def _ratios(own: Sweeps, usable: Mask, other: Sweeps) -> Floats | None:
    """The module's values, carried to the moments of a neighbour's unshaded sweeps, over those."""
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
    return centre if error < _AGREEMENT else None


def _values(sweeps: Sweeps) -> Floats:
    values = np.log([sweeps.i_sc, sweeps.p_mp, sweeps.irradiance]).T
    return np.where(np.isfinite(values), values, np.nan)
