"""What the diagnosis publishes beside its alarms: the baseline, the trends and the daily values."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..diode.equation import thermal_voltage
from ..diode.translation import STC_TEMPERATURE
from ..sweep import Datasheet, Floats
from .detect.drift import Rate, rate, season
from .detect.group import Group
from .detect.history import period_of
from .detect.steps import Step, without_steps
from .expect.baseline import QUALIFYING_SWEEPS, Expectation, Standard
from .expect.losses import changed, find_losses
from .expect.regression import SENSOR_CHANNELS, Channel, Conditions, Summary
from .explain.evidence import Comparison, Evidence
from .explain.instruments import sensor_problems
from .explain.resistance import apparent_of
from .records import Baseline, DailyValues, Trend
from .state import ModuleState
from .statistics import median, sigma_of

_COMPARED = (
    "resistance_series",
    "ideality",
    "ideality_apparent",
    "shunt_conductance",
    "fill_factor",
    "p_mp",
)
# The channel without which a value is unknown.
_NEEDS = {"i_sc": Channel.CURRENT, "v_oc": Channel.HEAT, "ideality": Channel.IDEALITY}
_SOILS = ("p_mp", "i_sc")
_YOUNG_PERIODS = 8  # with no more than these, the rates follow each day


def baseline_of(expected: Expectation, days: Sequence[Summary], module: Datasheet) -> Baseline:
    values = _values(expected.standard, module)
    rows = [
        _values(
            changed(change, find_losses(change, day.conditions, 1.0, expected), expected), module
        )
        for change, day in zip(expected.changes(days), days, strict=True)
    ]
    scatter = {
        name: sigma_of(np.array([row.get(name, base) - base for row in rows]))
        for name, base in values.items()
    }
    level, parameters = expected.level, expected.standard.parameters()
    return Baseline(
        level.starts, level.ends, len(days), parameters, values, scatter, expected.datasheet
    )


def with_trends(
    state: ModuleState, comparison: Comparison, module: Datasheet, *, has_new_steps: bool
) -> ModuleState:
    if state.baseline is None:
        return state
    expected, recent = comparison.expected, state.history.recent
    ignored = state.alarms.raised().get("sensor", {})
    latest = _series(recent[-3:], expected.changes(recent[-3:]), comparison, module, ignored)
    is_same_period = len(recent) > 1 and period_of(recent[-1].time) == period_of(recent[-2].time)
    is_due = has_new_steps or not is_same_period or len(state.history.periods) <= _YOUNG_PERIODS
    fresh = _rates_and_steps(state, comparison, module, ignored) if is_due else {}
    trends = {}
    for name, base in state.baseline.values.items():
        if not math.isnan(value := median(latest[name])):
            trend = fresh.get(name) or state.trends.get(name, Trend(0, 0))
            percent = _percent(name, value - base, state.baseline, expected)
            trends[name] = replace(trend, value=value, change=value - base, change_percent=percent)
    return replace(state, trends=trends | _against_group(state.group))


def daily_values(row: DailyValues, state: ModuleState, evidence: Evidence) -> DailyValues:
    """The row, which so far holds its counts, with the values that the day tells."""
    comparison = evidence.comparison
    if comparison:
        values = _of_compared_day(comparison, evidence)
    else:
        values = _of_mismatched_day(state, evidence)
    if standing := state.group.on(evidence.starts):
        values["i_sc_against_group"] = 100 * math.expm1(standing.current)
        values["p_mp_against_group"] = 100 * math.expm1(standing.power)
    if state.baseline and state.expectation:
        for name in set(_COMPARED) & values.keys() & state.baseline.values.keys():
            change = values[name] - state.baseline.values[name]
            values[f"{name}_change"] = _percent(name, change, state.baseline, state.expectation)
    return replace(row, **values)


def blind_spots(state: ModuleState, module: Datasheet) -> tuple[str, ...]:
    expected = state.expectation
    if expected is None:
        return (
            f"No day has had {QUALIFYING_SWEEPS} bright, unshaded sweeps yet, so only mismatch and "
            "gross faults can be seen.",
        )
    shared = " if its whole group shares it" if state.group.recent else ""
    sentences = {
        "Without an irradiance sensor in the baseline, an even loss of current, as from dirt or "
        f"browning, cannot be seen{shared}.": not expected.has(Channel.CURRENT),
        "Without a temperature sensor in the baseline, a small loss of voltage cannot be told "
        "from heat.": not expected.has(Channel.HEAT),
        "Without that sensor or `i_sc`, the brightest light of the baseline counts as 1000 W/m²: "
        "changes hold, but amperes and watts are nominal.": not expected.scale.knows_light,
        "Without that sensor or `v_oc`, temperatures may be 15 K off: changes hold, but values "
        "at 25 °C are nominal.": not expected.scale.knows_temperature,
        "Without `cells`, neither ideality has a value, though a rise still raises its "
        "alarm.": not module.cells,
        "The tracer does not report its capacitance, so a drift of its gains would be taken for "
        "the module's.": not expected.has(Channel.CAPACITANCE),
    }
    return tuple(sentence for sentence, applies in sentences.items() if applies)


def _against_group(group: Group) -> dict[str, Trend]:
    """In percent already."""
    if not group.recent:
        return {}
    percent = 100 * math.expm1(group.lately().power)
    trend = Trend(percent, percent, percent)
    if found := group.rate():
        trend = _with_rate(trend, Rate(100 * found.slope, 100 * found.margin), 100 * found.slope)
    return {"p_mp_against_group": trend}


def _values(module: Standard, datasheet: Datasheet) -> dict[str, float]:
    values = {
        "resistance_series": module.series,
        "shunt_conductance": module.leakage,
        "fill_factor": module.p_mp / (module.i_sc * module.v_oc),
        "p_mp": module.p_mp,
        "i_sc": module.i_sc,
        "v_oc": module.v_oc,
    }
    if datasheet.cells:
        values["ideality"] = module.nNsVth / (datasheet.cells * thermal_voltage(STC_TEMPERATURE))
    if (apparent := apparent_of(datasheet, module.series, module.leakage)) is not None:
        values["ideality_apparent"] = apparent
    return values


def _known_values(
    change: Floats, at: Conditions, comparison: Comparison, module: Datasheet
) -> dict[str, float]:
    if math.isnan(change[Channel.KNEE]):
        return {}
    losses = comparison.losses_of(change, at)
    values = _values(changed(change, losses, comparison.expected), module)
    unknown = {name for name, channel in _NEEDS.items() if math.isnan(change[channel])}
    if comparison.mismatched:
        unknown.add("ideality")  # of a fit to a curve with a step
    if losses.ohms is None:
        unknown |= {"resistance_series", "ideality_apparent"}
    return {name: value for name, value in values.items() if name not in unknown}


def _series(
    summaries: Sequence[Summary],
    changes: Floats,
    comparison: Comparison,
    module: Datasheet,
    ignored: Collection[str],
) -> dict[str, Floats]:
    changes[:, [SENSOR_CHANNELS[name] for name in ignored]] = np.nan
    pairs = zip(changes, summaries, strict=True)
    rows = [
        _known_values(change, summary.conditions, comparison, module) for change, summary in pairs
    ]
    return {
        name: np.array([row.get(name, np.nan) for row in rows]) for name in (*_COMPARED, *_NEEDS)
    }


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
            trend = _with_rate(trend, found, _percent(name, found.slope, state.baseline, expected))
        for step in state.steps:
            size = _after(step, comparison, module).get(name, base[name]) - base[name]
            if abs(size) > seasonal[name] / 2:
                trend = replace(trend, step_time=step.time, step_size=size)
        trends[name] = trend
    return trends


def _after(step: Step, comparison: Comparison, module: Datasheet) -> dict[str, float]:
    size = np.array(step.size)
    if step.resistor:
        size[Channel.SECANT] = step.resistor
    return _known_values(size, step.conditions, comparison, module)


def _with_rate(trend: Trend, found: Rate, percent: float | None) -> Trend:
    low, high = found.slope - found.margin, found.slope + found.margin
    return replace(trend, rate=found.slope, rate_low=low, rate_high=high, rate_percent=percent)


def _seasonal(comparison: Comparison, module: Datasheet) -> dict[str, float]:
    """What a season may do to each daily value."""
    change = season(module.technology) * [1, 1, 1, 1, -1, 1, 0]
    change[Channel.SECANT] = change[Channel.KNEE]
    moved = _known_values(change, Conditions(), comparison, module)
    base = _values(comparison.expected.standard, module)
    return {name: abs(moved.get(name, 0.0) - value) for name, value in base.items()}


def _percent(name: str, change: float, baseline: Baseline, expected: Expectation) -> float | None:
    base = expected.series_base if name == "resistance_series" else abs(baseline.values[name])
    return 100 * change / base if base else None


def _of_compared_day(comparison: Comparison, evidence: Evidence) -> dict[str, Any]:
    change = comparison.change.copy()
    ignored = sensor_problems(evidence).keys() & evidence.raised.get("sensor", {})
    change[[SENSOR_CHANNELS[name] for name in ignored]] = np.nan
    values: dict[str, Any] = _known_values(
        change, comparison.day.conditions, comparison, evidence.module
    )
    if (capacitance := comparison.day.channels[Channel.CAPACITANCE]) is not None:
        values["capacitance"] = math.exp(capacitance)
    if evidence.is_learned:
        losses, power = (
            comparison.losses_of(change, comparison.day.conditions),
            comparison.expected.standard.p_mp,
        )
        values |= {
            "loss_current": power * losses.current if "i_sc" in values else None,
            "loss_recombination": power * (losses.recombination + losses.voltage),
            "loss_series": power * losses.series,
            "loss_shunt": power * losses.shunt,
            "loss_mismatch": power * losses.mismatch,
        }
    return values


def _of_mismatched_day(state: ModuleState, evidence: Evidence) -> dict[str, Any]:
    """A shorted section, or steady mismatch that is not yet known to last, hides all else."""
    pattern, share = evidence.pattern, 1 - (evidence.working_share or 1.0)
    if not share and pattern and pattern.steady and "shadow" not in evidence.raised:
        share = pattern.loss or 0.0
    if state.reference is None or share <= 0:
        return {}
    power = state.reference.standard.p_mp
    return {"p_mp": power * (1 - share), "loss_mismatch": power * share}
