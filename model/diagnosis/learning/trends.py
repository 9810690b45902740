"""The course of each daily value: sudden steps, and the slow drift between them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from statistics import median

import numpy as np
from scipy.special import stdtrit

from ...sweep import Datasheet, Floats
from ..records import Trend
from ..solar_day import DAY, YEAR
from ..state import ModuleState
from .baseline import Baseline
from .response import Channel, Summary

# The smallest step worth a date, in percent, and the error that a season can leave behind.
_LEAST_STEP = {
    "resistance_series": 6.0,
    "ideality": 5.0,
    "ideality_apparent": 6.0,
    "shunt_conductance": 100.0,
    "fill_factor": 1.0,
    "p_mp": 4.0,
    "i_sc": 5.0,
    "v_oc": 2.5,
}
_SEASONAL_ERROR = 0.4  # of the least step
_DAYS_BEFORE, _DAYS_AFTER = 5, 3
_LONGEST_GAP = 21 * DAY
_MOST_DRIFT = 0.45  # of a step
_KEPT_STEPS = 4
_SHORTEST_SPAN = 28 * DAY
_SPAN_FOR_SEASONS = 1.4 * YEAR
# Of the rate. A fit with one diode finds up to a fifth less Rs than a module with two has, and what
# is added to Rs may follow the temperature differently.
_RATE_ERROR = 0.14
_SENSED = {"i_sc": Channel.CURRENT, "v_oc": Channel.HEAT}


@dataclass(frozen=True, eq=False)
class _Series:
    """One daily value through a run of summaries."""

    summaries: Sequence[Summary]
    values: Floats


def with_trends(state: ModuleState, datasheet: Datasheet) -> ModuleState:
    """With the trends up to the newest day, and any step that the last days have shown."""
    baseline = state.baseline
    if baseline is None:
        return state
    periods = _series(state.history.periods, state, baseline, datasheet)
    trends, steps = {}, dict(state.steps)
    for name, recent in _series(state.history.recent, state, baseline, datasheet).items():
        least = _LEAST_STEP[name] / (baseline.percent(name, 1.0) or math.inf)
        known = steps.get(name, ())
        step = _new_step(recent, max(least, 4 * baseline.scatter[name]))
        if step and not (known and known[-1][0] >= recent.summaries[-_DAYS_AFTER - 3].starts):
            known = steps[name] = (*known, step)[-_KEPT_STEPS:]
        rate = _rate(periods[name], known, _SEASONAL_ERROR * least) if name in periods else None
        trends[name] = _trend(name, median(recent.values[-3:].tolist()), known, rate, baseline)
    return replace(state, trends=trends, steps=steps)


def _trend(
    name: str,
    value: float,
    steps: Sequence[tuple[float, float]],
    rate: tuple[float, float] | None,
    baseline: Baseline,
) -> Trend:
    change = value - baseline.values[name]
    trend = Trend(value, change, baseline.percent(name, change))
    if steps:
        trend = replace(trend, step_time=steps[-1][0], step_size=steps[-1][1])
    if rate is None:
        return trend
    slope, margin = rate
    trend = replace(trend, rate=slope, rate_low=slope - margin, rate_high=slope + margin)
    return replace(trend, rate_percent=baseline.percent(name, slope))


def _series(
    summaries: Sequence[Summary], state: ModuleState, baseline: Baseline, datasheet: Datasheet
) -> dict[str, _Series]:
    changes = baseline.changes(summaries, state.response, state.ignored_channels)
    rows = [
        baseline.moved(change, summary.tradeoff).values(datasheet)
        for change, summary in zip(changes, summaries, strict=True)
    ]
    series = {}
    for name in baseline.values:
        seen = np.isfinite(changes[:, _SENSED.get(name, Channel.SERIES)])
        kept = [k for k, row in enumerate(rows) if name in row and seen[k]]
        if kept:
            values = np.array([rows[k][name] for k in kept])
            series[name] = _Series([summaries[k] for k in kept], values)
    return series


def _new_step(series: _Series, least: float) -> tuple[float, float] | None:
    """A jump between two level stretches. The day between them may belong to either."""
    if series.values.size <= _DAYS_BEFORE + _DAYS_AFTER:
        return None
    *earlier, between = series.values[:-_DAYS_AFTER].tolist()
    before, after = earlier[-_DAYS_BEFORE:], series.values[-_DAYS_AFTER:].tolist()
    size = median(after) - median(before)
    calm = sorted(before, key=lambda value: abs(value - median(before)))[:-1]
    wobble = max(max(calm) - min(calm), max(after) - min(after))
    if abs(size) < least or wobble > 0.45 * abs(size):
        return None
    days = series.summaries[-_DAYS_AFTER - _DAYS_BEFORE - 1 :]
    gap = days[-_DAYS_AFTER].time - days[_DAYS_BEFORE - 1].time
    times = [day.time for day in days]
    stretches = (times[:_DAYS_BEFORE], before), (times[-_DAYS_AFTER:], after)
    # A fast drift, or one through a spell of dull days, is no step.
    drift = _common_slope(stretches) * (median(stretches[1][0]) - median(stretches[0][0]))
    if gap > _LONGEST_GAP or drift / size > _MOST_DRIFT:
        return None
    has_moved = (between - median(before)) / size > 0.5
    return days[-_DAYS_AFTER - has_moved].starts, size


def _common_slope(stretches: Iterable[tuple[Sequence[float], Sequence[float]]]) -> float:
    """The median slope between two days of the same stretch (Theil and Sen)."""
    return median(
        (later - earlier) / (end - start)
        for times, values in stretches
        for (start, earlier), (end, later) in combinations(zip(times, values, strict=True), 2)
        if end > start
    )


def _rate(
    series: _Series, steps: Sequence[tuple[float, float]], seasonal_error: float
) -> tuple[float, float] | None:
    """The drift a year and half its 95 % interval, beside the steps and a yearly cycle."""
    starts, ends, days = np.array([summary[:3] for summary in series.summaries]).T
    keep = np.ones(starts.size, dtype=bool)
    for time, _ in steps:
        keep &= (ends < time - DAY) | (starts >= time)
    if len(steps) == _KEPT_STEPS:
        keep &= starts >= steps[0][0]  # earlier steps may have been forgotten
    times = (starts + ends)[keep] / 2
    if not times.size or (span := float(np.ptp(times))) < _SHORTEST_SPAN:
        return None
    years = (times - times.mean()) / YEAR
    stretch = np.searchsorted([time for time, _ in steps], times)
    terms = [years, *(stretch == k for k in np.unique(stretch))]
    if span > _SPAN_FOR_SEASONS:
        terms += [np.sin(math.tau * years), np.cos(math.tau * years)]
        seasonal_error /= 4
    if times.size < len(terms) + 4:
        return None
    slope, margin = _robust_slope(np.column_stack(terms), series.values[keep], days[keep])
    longest = max(float(np.ptp(years[stretch == k])) for k in np.unique(stretch))
    systematic = math.hypot(seasonal_error / max(longest, DAY / YEAR), _RATE_ERROR * slope)
    return slope, math.hypot(margin, 2 * systematic)


def _robust_slope(terms: Floats, values: Floats, days: Floats) -> tuple[float, float]:
    """Huber regression. Neighbouring periods share their weather, which widens the interval."""
    weight = root_days = np.sqrt(days)
    for _ in range(3):
        weighted = terms * weight[:, None]
        covariance = np.linalg.inv(weighted.T @ weighted + 1e-9 * np.eye(terms.shape[1]))
        solution = covariance @ weighted.T @ (values * weight)
        residual = (values - terms @ solution) * root_days
        limit = 2 * median(np.abs(residual).tolist()) + 1e-30
        weight = root_days * np.sqrt(limit / np.maximum(np.abs(residual), limit))
    residual *= weight / root_days
    freedom = values.size - terms.shape[1]
    square = float(residual @ residual) + 1e-300
    memory = min(max(float(residual[1:] @ residual[:-1]) / square, 0.0), 0.8)
    variance = covariance[0, 0] * square / freedom * (1 + memory) / (1 - memory)
    return float(solution[0]), float(stdtrit(freedom, 0.975)) * math.sqrt(max(variance, 0.0))
