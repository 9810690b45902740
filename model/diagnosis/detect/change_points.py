"""Step changes: the latest days against the days just before them.

Each channel is taken to wander like a random walk, as fast as the seasons move it, and each day to
scatter about that. Generalised least squares then gives the size of a step before any day, and its
error: near and bright days count most, and a gap in the days widens the error by itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...sweep import Floats
from ..expect.baseline import BaselineModel
from ..expect.channels import RESISTANCE_CHANNELS, Channel, Conditions, DayMean
from ..expect.losses import LARGE_RESISTOR, is_resistor
from ..solar_day import DAY
from ..statistics import median, medians, rounded, sigmas_of
from .drift import A_SEASON, season

SUDDEN_DAYS = 30  # what is found after a longer gap may be a drift, or a thin film's winter

_SETTLED = 10  # days, until which a step is measured again each day

_DAYS_BEFORE, _FEWEST_BEFORE = 10, 2
_SIGMAS = 4.0
_WANDER = 0.35  # a season's standard deviation, as a share of the most that a season does
_LEAST_FALL_OF_CURRENT = 0.03  # passing dust and the spectrum do less
_FASTEST_SOILING = 0.005  # a day, as in a desert
_LONGEST_GAP = 4  # days; else a step in a fortnight of fog would pass for a drift
_LEAST_OTHER_STEP = 0.01  # of the power; dirt moves the knee alone by less
_RECOVERED = 1 / 3  # of a loss; with less than this left, it was snow or dust
_DAMAGE_MOVES = np.array([0.3, 1.0, 0.5, 5.0, 0, 0, 0])  # each channel, for each unit at the knee
_KEPT = 10  # steps; older ones are merged
_SAME_EVENT = 4 * DAY
_UNKNOWN = 1e4  # the variance of a day that lacks a channel, in that channel's seasons


@dataclass(frozen=True)
class ChangePoint:
    """A change of each channel by `size` at `time`, seen for `days`, in `conditions`.

    `channel` is the knee for a step in the curve's shape, or else the current. `before` is that
    channel's level until then. `resistor` is the size that secant and knee agree on, or zero.
    Beyond those two and `channel`, a size is zero unless it stands out.
    """

    time: float
    channel: Channel
    size: tuple[float, ...]
    resistor: float
    before: float
    days: int
    conditions: Conditions


@dataclass(frozen=True, eq=False)
class Window:
    """Some recent days, and the least resistor, in the units of the secant, that is a step."""

    days: Sequence[DayMean]
    model: BaselineModel
    least_resistor: float
    persistence: int

    def since(self, time: float) -> "Window":
        days = [day for day in self.days if day.starts >= time]
        return self if len(days) == len(self.days) else replace(self, days=days)

    @cached_property
    def changes(self) -> Floats:
        return self.model.changes(self.days)

    @cached_property
    def damage(self) -> Floats:
        """How far damage that is no resistor may move each channel, with time and light."""
        secant, knee = np.nan_to_num(medians(self.changes)[RESISTANCE_CHANNELS])
        return np.asarray(max(knee - secant, 0.0) * _DAMAGE_MOVES)

    @cached_property
    def usual(self) -> Floats:
        """How far each channel may move in a season with no step."""
        return np.hypot(season(self.model.datasheet.technology), self.damage)

    @cached_property
    def steps(self) -> tuple[Floats, Floats]:
        """The size and the variance of a step just before each day (rows), in each channel."""
        return self._fitted(np.triu(np.ones((len(self.days),) * 2)))

    @property
    def ramps(self) -> tuple[Floats, Floats]:
        """The slope and the variance of a drift from each day on. A gap counts as a few days."""
        gaps = np.diff([day.time for day in self.days], prepend=0.0)
        times = np.cumsum(np.minimum(gaps / DAY, _LONGEST_GAP))
        return self._fitted(np.maximum(times - times[:-1, None], 0.0))

    def _fitted(self, shapes: Floats) -> tuple[Floats, Floats]:
        weighted = shapes @ self._precision
        variance = 1 / np.abs((weighted * shapes).sum(axis=2))
        values = np.nan_to_num(self.changes - medians(self.changes)).T
        return (variance * (weighted @ values[:, :, None])[..., 0]).T, variance.T

    @cached_property
    def _precision(self) -> Floats:
        """The inverse covariance of the days, for each channel, whatever their level."""
        regression, count = self.model.regression, len(self.days)
        times, weights = np.array([(day.time, day.weight) for day in self.days]).T
        usual = self.usual
        moves = np.diff(self.changes, axis=0) / np.sqrt(1 / weights[1:] + 1 / weights[:-1])[:, None]
        noise = np.fmax(sigmas_of(moves), regression.noise)
        scatter = np.where(
            np.isnan(self.changes), _UNKNOWN * usual**2, noise**2 / weights[:, None]
        ).T
        walk = np.minimum.outer(times, times) - times[0]
        dimness = np.array([day.suns for day in self.days]) ** -2
        covariance = (
            self.damage[:, None, None] ** 2 * np.outer(dimness, dimness)
            + (_WANDER * usual[:, None, None]) ** 2 * walk / A_SEASON
            + scatter[:, :, None] * np.eye(count)
            + regression.covariance(np.array([day.terms for day in self.days]))
        )
        precision = np.linalg.inv(covariance)
        sums = precision.sum(axis=2, keepdims=True)
        return np.asarray(precision - sums * sums.mT / sums.sum(axis=1, keepdims=True))


def track(steps: Sequence[ChangePoint], window: Window) -> tuple[ChangePoint, ...]:
    """Return the steps that still matter, with the newest day taken into account."""
    settled = [step for step in steps if step.days >= _SETTLED and _lasts(step, window)]
    found: list[ChangePoint] = []
    for channel in (Channel.KNEE, Channel.CURRENT):
        young = next((s for s in steps if s.days < _SETTLED and s.channel == channel), None)
        since = window.since(max((s.time for s in settled if s.size[channel]), default=0.0))
        step = _search(since, channel) or (young and _measured_again(young, since))
        if step and _lasts(step, window):
            found.append(step)
    if len(found) == 2 and abs(found[0].time - found[1].time) < _SAME_EVENT:
        found = found[:1] if found[0].size[Channel.CURRENT] else found
    steps = sorted(settled + found, key=lambda step: step.time)
    while len(steps) > _KEPT:
        first, second = steps[:2]
        size = tuple(np.add(first.size, second.size).tolist())
        steps[:2] = [replace(second, size=size, resistor=first.resistor + second.resistor)]
    return tuple(steps)


def without_steps(
    summaries: Sequence[DayMean], changes: Floats, steps: Sequence[ChangePoint]
) -> Floats:
    """Return the changes as they would be without the steps. NaN for a period that holds one."""
    starts, ends = np.array([(summary.starts, summary.ends) for summary in summaries]).T
    changes = changes.copy()
    for step in steps:
        changes[starts >= step.time] -= step.size
        changes[(starts < step.time) & (ends >= step.time)] = np.nan
    return changes


def _lasts(step: ChangePoint, window: Window) -> bool:
    """Return whether a step stays on record.

    A resistor does until another step undoes it. Any other loss may just fade.
    """
    if step.resistor:
        return True
    left = median(window.changes[-window.persistence :, step.channel]) - step.before
    if step.channel == Channel.KNEE and not step.size[Channel.CURRENT] < 0:
        secant, knee, leakage = step.size[: Channel.IDEALITY]
        is_washed = leakage < 0 and secant < knee / 2  # dirt on an edge had sharpened the knee
        return knee > _LEAST_OTHER_STEP and not is_washed and not left < _RECOVERED * knee
    return step.channel == Channel.KNEE or not left / step.size[step.channel] < _RECOVERED


def _search(window: Window, channel: Channel) -> ChangePoint | None:
    """Return the clearest new step, or None. Every rain raises the current, so only falls count."""
    first = max(len(window.days) - _SETTLED, _FEWEST_BEFORE)
    if len(window.days) - first < window.persistence or not window.model.has(channel):
        return None
    scores = _scores(window.steps, channel)
    split = first + int(scores[first:].argmax())
    if len(window.days) - split < window.persistence or scores[split] < _SIGMAS**2:
        return None
    step = _measured(window, channel, split)
    proving = window.days[split - 1 : split + window.persistence]
    unseen = max(after.starts - before.ends for before, after in pairwise(proving)) / DAY
    if channel == Channel.CURRENT:
        is_large = step.size[channel] < -_LEAST_FALL_OF_CURRENT - _FASTEST_SOILING * unseen
    else:
        is_large = abs(step.resistor) > window.least_resistor
        is_large |= abs(step.size[channel]) > _LEAST_OTHER_STEP and unseen < SUDDEN_DAYS
    if not is_large or _scores(window.ramps, channel).max() > scores[split]:
        return None
    return (
        step if _normalised(window, step, split)[-window.persistence :].min() > _RECOVERED else None
    )


def _scores(fits: tuple[Floats, Floats], channel: Channel) -> Floats:
    """Return the χ² that each fit explains."""
    sizes, variances = (
        each[:, RESISTANCE_CHANNELS if channel == Channel.KNEE else [channel]] for each in fits
    )
    return np.asarray((sizes**2 / variances).sum(axis=1))


def _measured_again(step: ChangePoint, window: Window) -> ChangePoint | None:
    """Return a known step with its size measured anew, or None if it has gone."""
    split = sum(day.starts < step.time for day in window.days)
    if not 0 < split < len(window.days):
        return None
    if not median(_normalised(window, step, split)[-window.persistence :]) > _RECOVERED:
        return None
    again = _measured(window, step.channel, split)
    return again if again.resistor or not step.resistor else replace(step, days=again.days)


def _measured(window: Window, channel: Channel, split: int) -> ChangePoint:
    size, variance = (each[split] for each in window.steps)
    before, after = window.changes[:split][-_DAYS_BEFORE:], window.changes[split:]
    stands_out = np.abs(size) > _SIGMAS * np.sqrt(variance) + window.usual / 2
    stands_out[[*RESISTANCE_CHANNELS, channel]] = True
    size = np.where(stands_out & np.isfinite(medians(before) + medians(after)), size, 0.0)
    # One day under snow must not pass for a lasting fall of the current.
    lasting = (medians(after) - medians(before))[Channel.CURRENT]
    size[Channel.CURRENT] = np.fmax(size[Channel.CURRENT], np.minimum(lasting, 0.0))
    return ChangePoint(
        window.days[split].starts,
        channel,
        tuple(map(rounded, size.tolist())),
        rounded(_resistor(size, variance)) if channel == Channel.KNEE else 0.0,
        rounded(np.nan_to_num(median(before[:, channel]))),
        len(after),
        Conditions(*map(rounded, medians(np.array([d.conditions for d in window.days[split:]])))),
    )


def _resistor(size: Floats, variance: Floats) -> float:
    """Return the size of the resistor that explains a step, or zero if something else moved too."""
    secant, knee, leakage, _, current, heat, capacitance = size
    is_alike = is_resistor(size, float(np.sqrt(variance[RESISTANCE_CHANNELS].sum())))
    is_alone = abs(leakage) < abs(knee) / 4 and current > -_LEAST_FALL_OF_CURRENT
    if is_alike and abs(knee) > LARGE_RESISTOR and not capacitance:
        return float(secant)
    if not (is_alike and is_alone and heat == capacitance == 0):
        return 0.0
    return float(np.average(size[RESISTANCE_CHANNELS], weights=1 / variance[RESISTANCE_CHANNELS]))


def _normalised(window: Window, step: ChangePoint, split: int) -> Floats:
    """Return the days around a step, scaled to 0 before it and 1 after. NaN is unknown."""
    channels = RESISTANCE_CHANNELS if step.resistor else [step.channel]
    weights = 1 / window.steps[1][split, channels]
    values = window.changes[max(split - _DAYS_BEFORE, 0) :, channels] @ weights
    level = median(values[: split - len(window.days)])
    return np.asarray((values - level) / (np.array(step.size)[channels] @ weights))
