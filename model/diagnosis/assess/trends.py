"""The trend of each daily value: its change from the baseline, its rate and its latest step."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...sweep import Datasheet, Floats
from ..detect.change_points import ChangePoint, without_steps
from ..detect.drift import Rate, rate, season
from ..detect.group import Group
from ..detect.history import History, period_of
from ..expect.channels import SENSOR_CHANNELS, Channel, Conditions, DayMean
from ..records import Baseline, Trend
from ..statistics import median
from .comparison import Comparison
from .values import COMPARED, NEEDS, known_values, named_values, percent_of_baseline

_LATELY = 3  # days, whose median is a trend's value
_SOILS = ("p_mp", "i_sc")
# For each channel, the way in which a season costs power. The tracer's has no part in a value.
_FOR_THE_WORSE = [1, 1, 1, 1, -1, 1, 0]
_YOUNG_PERIODS = 8  # with no more than these, the rates follow each day


def updated_trends(
    earlier: Mapping[str, Trend],
    baseline: Baseline,
    comparison: Comparison,
    history: History,
    steps: Sequence[ChangePoint],
    group: Group,
    module: Datasheet,
) -> dict[str, Trend]:
    """Return the trends after a qualifying day. The `earlier` rates last for the fortnight."""
    model, recent = comparison.model, history.recent
    lately = recent[-_LATELY:]
    latest = _series(lately, model.changes(lately), comparison, module)
    is_same_period = len(recent) > 1 and period_of(recent[-1].time) == period_of(recent[-2].time)
    if not (earlier and is_same_period and len(history.periods) > _YOUNG_PERIODS):
        earlier = _rates_and_steps(baseline, comparison, history, steps, module)
    trends = {}
    for name, base in baseline.values.items():
        if not math.isnan(value := median(latest[name])):
            trend = earlier.get(name, Trend(0, 0))
            percent = percent_of_baseline(name, value - base, baseline, model)
            trends[name] = replace(trend, value=value, change=value - base, change_percent=percent)
    return trends | _against_group(group)


def _against_group(group: Group) -> dict[str, Trend]:
    """Return the trend of the power against the group, whose values are in percent already."""
    if not group.recent:
        return {}
    percent = 100 * math.expm1(group.lately().power)
    trend = Trend(percent, percent, percent)
    if found := group.rate():
        trend = _with_rate(trend, Rate(100 * found.slope, 100 * found.margin), 100 * found.slope)
    return {"p_mp_against_group": trend}


def _series(
    days: Sequence[DayMean], changes: Floats, comparison: Comparison, module: Datasheet
) -> dict[str, Floats]:
    """Return each daily value over these days, without the sensors that are not trusted today."""
    changes = changes.copy()
    sensors = list(SENSOR_CHANNELS.values())
    changes[:, sensors] += 0 * comparison.change[sensors]  # NaN where today has none
    rows = [
        known_values(change, comparison.total_losses(change, day.conditions), comparison, module)
        for change, day in zip(changes, days, strict=True)
    ]
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in (*COMPARED, *NEEDS)}


def _rates_and_steps(
    baseline: Baseline,
    comparison: Comparison,
    history: History,
    steps: Sequence[ChangePoint],
    module: Datasheet,
) -> dict[str, Trend]:
    comparison = replace(comparison, working_share=1.0)  # a short is no part of a rate
    model, base = comparison.model, baseline.values
    periods = history.all_periods(model.regression)
    series = _series(
        periods, without_steps(periods, model.changes(periods), steps), comparison, module
    )
    # Without an irradiance sensor the power's rate would leave out lost current.
    series["p_mp"][np.isnan(series["i_sc"])] = np.nan
    seasonal = _seasonal(comparison, module)
    after_steps = [_after(step, comparison, module) for step in steps]
    times, trends = np.array([period.time for period in periods]), {}
    for name in base:
        trend = Trend(0, 0)
        if found := rate(times, series[name], seasonal[name], soils=name in _SOILS):
            trend = _with_rate(
                trend, found, percent_of_baseline(name, found.slope, baseline, model)
            )
        for step, values in zip(steps, after_steps, strict=True):
            if abs(size := values.get(name, base[name]) - base[name]) > seasonal[name] / 2:
                trend = replace(trend, step_time=step.time, step_size=size)
        trends[name] = trend
    return trends


def _after(step: ChangePoint, comparison: Comparison, module: Datasheet) -> dict[str, float]:
    size = np.array(step.size)
    if step.resistor:
        size[Channel.SECANT] = step.resistor
    return known_values(size, comparison.losses_of(size, step.conditions), comparison, module)


def _with_rate(trend: Trend, found: Rate, percent: float | None) -> Trend:
    low, high = found.slope - found.margin, found.slope + found.margin
    return replace(trend, rate=found.slope, rate_low=low, rate_high=high, rate_percent=percent)


def _seasonal(comparison: Comparison, module: Datasheet) -> dict[str, float]:
    """Return what a season may do to each daily value."""
    change = season(module.technology) * _FOR_THE_WORSE
    change[Channel.SECANT] = change[Channel.KNEE]
    moved = known_values(change, comparison.losses_of(change, Conditions()), comparison, module)
    base = named_values(comparison.model.standard, module)
    return {name: abs(moved.get(name, 0.0) - value) for name, value in base.items()}
