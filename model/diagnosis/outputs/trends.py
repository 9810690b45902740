"""The trend of each daily value: its change from the baseline, its rate and its latest step."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...sweep import Datasheet, Floats
from ..detect.drift import Rate, rate, season
from ..detect.group import Group
from ..detect.history import period_of
from ..detect.step_changes import StepChange, without_steps
from ..expect.channels import Channel, Conditions, Summary, without_sensors
from ..explain.evidence import Comparison
from ..records import Trend
from ..state import ModuleState
from ..statistics import median
from .values import COMPARED, NEEDS, known_values, named_values, percent_of_baseline

_LATELY = 3  # days, whose median is a trend's value
_SOILS = ("p_mp", "i_sc")
# For each channel, the way in which a season costs power. The tracer's has no part in a value.
_FOR_THE_WORSE = [1, 1, 1, 1, -1, 1, 0]
_YOUNG_PERIODS = 8  # with no more than these, the rates follow each day


def with_trends(
    state: ModuleState, comparison: Comparison, module: Datasheet, *, has_new_steps: bool
) -> ModuleState:
    if state.baseline is None:
        return state
    expected, recent = comparison.expected, state.history.recent
    ignored = state.alarms.raised().get("sensor", {})
    lately = recent[-_LATELY:]
    latest = _series(lately, expected.changes(lately), comparison, module, ignored)
    is_same_period = len(recent) > 1 and period_of(recent[-1].time) == period_of(recent[-2].time)
    is_due = has_new_steps or not is_same_period or len(state.history.periods) <= _YOUNG_PERIODS
    fresh = _rates_and_steps(state, comparison, module, ignored) if is_due else {}
    trends = {}
    for name, base in state.baseline.values.items():
        if not math.isnan(value := median(latest[name])):
            trend = fresh.get(name) or state.trends.get(name, Trend(0, 0))
            percent = percent_of_baseline(name, value - base, state.baseline, expected)
            trends[name] = replace(trend, value=value, change=value - base, change_percent=percent)
    return replace(state, trends=trends | _against_group(state.group))


def _against_group(group: Group) -> dict[str, Trend]:
    """In percent already."""
    if not group.recent:
        return {}
    percent = 100 * math.expm1(group.lately().power)
    trend = Trend(percent, percent, percent)
    if found := group.rate():
        trend = _with_rate(trend, Rate(100 * found.slope, 100 * found.margin), 100 * found.slope)
    return {"p_mp_against_group": trend}


def _series(
    summaries: Sequence[Summary],
    changes: Floats,
    comparison: Comparison,
    module: Datasheet,
    ignored: Collection[str],
) -> dict[str, Floats]:
    """Each daily value over these summaries, without what the `ignored` sensors say."""
    pairs = zip(without_sensors(changes, ignored), summaries, strict=True)
    rows = [
        known_values(change, summary.conditions, comparison, module) for change, summary in pairs
    ]
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in (*COMPARED, *NEEDS)}


def _rates_and_steps(
    state: ModuleState, comparison: Comparison, module: Datasheet, ignored: Collection[str]
) -> dict[str, Trend]:
    assert state.baseline
    expected, base = comparison.expected, state.baseline.values
    periods = state.history.all_periods(expected.regression)
    changes = without_steps(periods, expected.changes(periods), state.steps)
    series = _series(periods, changes, comparison, module, ignored)
    # Without an irradiance sensor the power's rate would leave out lost current.
    series["p_mp"][np.isnan(series["i_sc"])] = np.nan
    seasonal = _seasonal(comparison, module)
    times, trends = np.array([period.time for period in periods]), {}
    for name in base:
        trend = Trend(0, 0)
        if found := rate(times, series[name], seasonal[name], soils=name in _SOILS):
            percent = percent_of_baseline(name, found.slope, state.baseline, expected)
            trend = _with_rate(trend, found, percent)
        for step in state.steps:
            size = _after(step, comparison, module).get(name, base[name]) - base[name]
            if abs(size) > seasonal[name] / 2:
                trend = replace(trend, step_time=step.time, step_size=size)
        trends[name] = trend
    return trends


def _after(step: StepChange, comparison: Comparison, module: Datasheet) -> dict[str, float]:
    size = np.array(step.size)
    if step.resistor:
        size[Channel.SECANT] = step.resistor
    return known_values(size, step.conditions, comparison, module)


def _with_rate(trend: Trend, found: Rate, percent: float | None) -> Trend:
    low, high = found.slope - found.margin, found.slope + found.margin
    return replace(trend, rate=found.slope, rate_low=low, rate_high=high, rate_percent=percent)


def _seasonal(comparison: Comparison, module: Datasheet) -> dict[str, float]:
    """What a season may do to each daily value."""
    change = season(module.technology) * _FOR_THE_WORSE
    change[Channel.SECANT] = change[Channel.KNEE]
    moved = known_values(change, Conditions(), comparison, module)
    base = named_values(comparison.expected.standard, module)
    return {name: abs(moved.get(name, 0.0) - value) for name, value in base.items()}
