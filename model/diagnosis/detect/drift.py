"""Slow change: how much of it the seasons may explain, its rate, and when it began."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...diode.technology import TYPICAL
from ...sweep import Floats, Technology
from ..expect.baseline import BaselineModel
from ..expect.channels import DayMean
from ..solar_day import DAY, YEAR
from ..statistics import median, medians, spread
from .history import PERIODS_A_YEAR, History, period_of

# What a season moves each channel by on real crystalline modules, after the regression. A thin
# film's technology multiplies all but the last, which is the tracer's.
_SEASON = np.array([0.005, 0.006, 0.005, 0.09, 0.025, 2.0, 0.01])
A_SEASON = 90 * DAY
_SEEN = (0.75, 1.25)  # years; between these the module's own seasons take over the margin
_LEAST_SEASON = 0.3  # of the usual; no two years are alike
_SWING_PER_MAD = 3.0  # a sine wave's range, in median deviations

_SHORTEST_SPAN = 28 * DAY
_TELLING_SPAN = 0.75  # years; until then a rate that may be zero says nothing
_FEWEST_PERIODS = 3
_FEWEST_PAIRS = 6
_MOST_INDEPENDENT_PAIRS = 8  # a year; neighbouring fortnights share their weather
_CLEANEST = 0.4  # of the pairs
_SIGMAS = 2.5  # for a 95 % interval; more than 2, since the scatter is known from few periods
_MEDIAN_ERROR = 1.25  # a median's standard error over a mean's


class Rate(NamedTuple):
    """A year's change and half its 95 % interval."""

    slope: float
    margin: float


def season(technology: Technology, elapsed: float = A_SEASON) -> Floats:
    """Return what each channel of a healthy module may move by in so many seconds."""
    usual = _SEASON * np.append(np.full(_SEASON.size - 1, TYPICAL[technology].seasonal), 1)
    return np.asarray(usual * min(elapsed / A_SEASON, 1.0))


def seasonal_margin(history: History, model: BaselineModel, technology: Technology) -> Floats:
    """Return how far each channel may be from the baseline for the season's sake alone."""
    usual = season(technology, history.recent[-1].time - model.level.time)
    periods = history.periods
    years = (periods[-1].time - periods[0].time) / YEAR if periods else 0.0
    if years < _SEEN[0] or len(periods) < PERIODS_A_YEAR / 3:
        return usual
    times, rows = np.array([p.time for p in periods]), model.changes(periods)
    half = len(periods) // 2
    slopes = medians((rows[-half:] - rows[:half]) / (times[-half:] - times[:half])[:, None])
    level = rows - np.outer(times - times[0], slopes)
    own = np.fmin(_SWING_PER_MAD * medians(np.abs(level - medians(level))), usual)
    seen = min((years - _SEEN[0]) / (_SEEN[1] - _SEEN[0]), 1.0)
    return np.asarray(usual + seen * (np.maximum(own, _LEAST_SEASON * usual) - usual))


def rate(times: Floats, values: Floats, seasonal: float, *, soils: bool = False) -> Rate | None:
    """Return the median yearly slope between periods (Theil and Sen), leaving out NaNs.

    From the second year on, only periods whole years apart are compared, so the seasons cancel
    (Hirsch's seasonal slope; RdTools' year-on-year). Until then `seasonal`, what a season may do
    to the value, widens the interval. A value that `soils` is compared where it was highest.
    """
    known = np.flatnonzero(~np.isnan(values))
    times = times[known]
    if known.size < _FEWEST_PERIODS or np.ptp(times) < _SHORTEST_SPAN:
        return None
    slots = np.array([period_of(time) for time in times]) % PERIODS_A_YEAR
    values, (early, late) = values[known], np.triu_indices(known.size, 1)
    years = (times[late] - times[early]) / YEAR
    slopes = (values[late] - values[early]) / years
    alike = np.flatnonzero(slots[early] == slots[late])
    if alike.size < _FEWEST_PAIRS:
        slope, span = median(slopes), float(np.ptp(times)) / YEAR
        # Evenly spread times have a standard deviation of span/√12.
        scatter = spread(values - slope * times / YEAR) * np.sqrt(12 / known.size)
        swing = seasonal * min(span * YEAR / A_SEASON, 1.0) ** 0.5
        margin = float(np.hypot(_SIGMAS * scatter, 2 * swing)) / span
        return Rate(slope, margin) if span > _TELLING_SPAN or abs(slope) > margin else None

    if soils:
        level = values - median(slopes[alike]) * times / YEAR
        cleanest = np.argsort(-(level[early] + level[late])[alike])
        alike = alike[cleanest[: max(round(_CLEANEST * alike.size), _FEWEST_PAIRS)]]
    apart = median(years[alike])
    independent = min(alike.size / 2, _MOST_INDEPENDENT_PAIRS * apart)
    scatter = _MEDIAN_ERROR * spread(slopes[alike]) / np.sqrt(independent)
    margin = np.hypot(_SIGMAS * scatter, _LEAST_SEASON * seasonal / apart)
    return Rate(median(slopes[alike]), float(margin))


def onset(timeline: Sequence[DayMean], values: Floats) -> float:
    """Return when a value left its level: the knot of the best fit that is flat, then straight."""
    times, values = np.array([summary.time for summary in timeline]), np.nan_to_num(values)
    if times.size < 3:
        return timeline[0].starts
    ramps = np.maximum(times - times[:-1, None], 0.0)
    ramps -= ramps.mean(axis=1, keepdims=True)
    explained = (ramps @ values) ** 2 / (ramps * ramps).sum(axis=1)
    return timeline[int(explained.argmax()) + 1].starts
