"""One day's readings through the stages, up to the evidence that the signatures read."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from ..sweep import Datasheet, Floats
from .day import Day, full_sun_current
from .detect import drift, hidden_mismatch, mismatch, outright, step_changes
from .detect.group import Group
from .detect.history import History
from .expect.baseline import QUALIFYING_SWEEPS, Expectation, filled_in, learn, with_day
from .expect.channels import Channel, Summary
from .expect.losses import baseline_was_covered
from .expect.regression import DayFit
from .expect.scale import BRIGHTEST_SUN, PEAK_RANK
from .explain.evidence import GAIN_SHIFT, Comparison, Evidence, Resistances
from .explain.resistance import has_risen_critically
from .measure import HARMLESS_DEPTH, Mask, Sweeps
from .outputs.trends import with_trends
from .outputs.values import baseline_of
from .settings import Settings
from .state import ModuleState
from .statistics import median, medians, quantile, rounded

_BRIGHTEST_DAYS = 3
_LATELY = 5  # qualifying days
_MOSTLY_SHADED = 0.6  # of the bright sweeps; on such a day, those that pass for clear only hide it
_NEAR_BASELINE = 0.015  # of the power; a module that has lost more at the knee gives no slopes
_STEP_FOUND_FROM = 0.7  # of the threshold, since its size is measured again
_ALWAYS_A_STEP = 0.01  # of the power; the trends leave such a step out, whatever the threshold
_JUMP = 2.0  # times the threshold of a step
_SIGMAS = 2.0  # of a day's scatter, in its margin
_UNLIKE_NEIGHBOURS = 0.002  # of the power; no two modules have quite the same seasons
_SNOW_TEMPERATURE = 30.0  # °C of a module in sunshine; warmer than this, no snow has fallen
_GUESSED_TEMPERATURE_ERROR = 15  # K


def first_evidence(state: ModuleState, day: Day, module: Datasheet, settings: Settings) -> Evidence:
    """What the bright sweeps show outright."""
    sweeps, expected = day.sample.sweeps, day.expected
    smooth = day.bright & (sweeps.depth < HARMLESS_DEPTH) & (sweeps.series <= sweeps.secant)
    smooth &= hidden_mismatch.impossible_knee(sweeps) == 0
    leakage = float(np.nan_to_num(median(sweeps.leakage[smooth])))
    fitted = Resistances(median(sweeps.series[smooth]), leakage)
    return Evidence(
        day.readings[0].time,
        settings,
        filled_in(module, expected.datasheet) if expected else module,
        day.scale,
        state.alarms.raised(),
        is_learned=state.baseline is not None,
        fitted=fitted if 2 * smooth.sum() > day.bright.sum() else None,
        working_share=outright.working_share(
            list(compress(day.readings, day.bright)), expected, state.history, module
        ),
        history=state.history,
        stuck=day.stuck,
    )


def examine(
    state: ModuleState,
    day: Day,
    neighbours: Mapping[str, Sweeps],
    module: Datasheet,
    settings: Settings,
) -> tuple[ModuleState, Evidence, int]:
    """The state with the day in it, the evidence, and how many of its sweeps showed the module."""
    evidence = first_evidence(state, day, module, settings)
    is_sunny = day.bright.sum() >= QUALIFYING_SWEEPS
    if is_sunny:
        peak = rounded(quantile(day.sample.sweeps.i_sc, PEAK_RANK))
        peaks = sorted((*state.peak_currents, peak))[-_BRIGHTEST_DAYS:]
        state = replace(state, peak_currents=tuple(peaks))
    else:
        evidence = replace(evidence, fitted=None, working_share=None)
    if (evidence.working_share or 1) < 1:
        return state, evidence, 0

    state, evidence, usable = _with_mismatch(state, day, evidence)
    if state.baseline and day.expected and not is_sunny:
        ohms = outright.limiting_resistance(day.sample.sweeps, day.expected)
        evidence = replace(evidence, limiting_resistance=ohms)
    count = int(usable.sum())
    if count < QUALIFYING_SWEEPS:
        return state, replace(evidence, fitted=None), count

    group = state.group.with_day(day.sample.sweeps, usable, neighbours) if neighbours else Group()
    state, warmest = replace(state, group=group), quantile(day.sample.temperature[usable], 1.0)
    evidence = replace(evidence, group=group, warmest=warmest)
    if day.expected:
        least = _JUMP * _least_step(day, day.expected, settings)
        two_levels, usable = state.two_levels.with_day(
            day.sample, day.residuals, usable, day.expected, least
        )
        state = replace(state, two_levels=two_levels)
    if state.baseline and day.expected:
        state, evidence = _with_monitored_day(
            state, day.expected.regression.fit_day(day.sample, usable), day, evidence
        )
    else:
        state, evidence = _with_training(state, day, usable, evidence, module)
    return state, replace(evidence, jumps=state.two_levels.jumps), count


def compare(
    state: ModuleState, summary: Summary, expected: Expectation, evidence: Evidence
) -> Comparison:
    """The day against the baseline, with the margin for its season and its scatter."""
    history = state.history if state.history.recent else History((summary,))
    scatter = expected.scatter / np.sqrt(summary.weight)
    margin = drift.seasonal_margin(history, expected, evidence.module.technology)
    run, change = evidence.run, expected.changes([summary])[0]
    if standing := evidence.group.on(summary.starts):
        # Only what the neighbours share can be the season's.
        shared = change[Channel.KNEE] - (standing.current - standing.power) / summary.suns
        margin[Channel.KNEE] = min(margin[Channel.KNEE], abs(shared) + _UNLIKE_NEIGHBOURS)
    return Comparison(
        summary,
        expected,
        change,
        np.hypot(margin, _SIGMAS * scatter),
        full_sun_current(state, expected.scale) / expected.scale.i_sc,
        mismatched=bool(run and run.lasting and run.costs_power) or "weak_cells" in evidence.raised,
        leaky="leakage" in evidence.raised,
    )


def _with_mismatch(
    state: ModuleState, day: Day, evidence: Evidence
) -> tuple[ModuleState, Evidence, Mask]:
    """With the day's pattern, and the bright sweeps in which no shade hides the module."""
    sample, depth = day.sample, hidden_mismatch.step_depth(day.sample, day.residuals)
    hidden = _hidden_depth(state, day, evidence)
    suns = sample.suns / day.full_sun
    if pattern := mismatch.find_pattern(sample, depth, hidden, day.loss, day.bright, suns):
        state = replace(state, patterns=(*state.patterns, pattern)[-mismatch.KEPT_PATTERNS :])
    may_snow = _may_snow(state, day)
    run = mismatch.current_run(
        state.patterns, evidence.settings.persistence_days, may_snow=may_snow
    )
    evidence = replace(evidence, patterns=state.patterns, run=run, may_snow=may_snow)

    is_own = (depth < HARMLESS_DEPTH) | (day.loss < mismatch.LEAST_LOSS)
    if run and run.lasting:
        is_own |= np.abs(depth - run.depth) <= mismatch.tolerance(run.depth)
    usable = day.bright & is_own & (hidden == 0) & np.isfinite(sample.channels[:, Channel.KNEE])
    return state, evidence, usable & (usable.sum() >= (1 - _MOSTLY_SHADED) * day.bright.sum())


def _hidden_depth(state: ModuleState, day: Day, evidence: Evidence) -> Floats:
    """Of each sweep, against the days just before."""
    sample, recent = day.sample, state.history.recent[-_LATELY:]
    hidden = np.zeros(sample.suns.size)
    if day.expected and recent:
        usual = np.nan_to_num(medians(day.expected.changes(recent)))
        season = drift.season(evidence.module.technology, evidence.starts - recent[-1].time)
        usual[Channel.SECANT] = min(usual[Channel.SECANT], 0.0) - season[Channel.SECANT]
        residuals = day.residuals - usual
        hidden = hidden_mismatch.hidden_depth(sample, residuals, day.expected, state.patterns)
        hidden[np.abs(day.residuals[:, Channel.CAPACITANCE]) > GAIN_SHIFT] = 0.0
        hidden[sample.suns > BRIGHTEST_SUN] = 0.0  # the baseline only guessed the light
        hidden[day.tilted & ("edge_dirt" in state.latches)] = 0.0
    if state.baseline is None:
        hidden = np.maximum(hidden, hidden_mismatch.impossible_knee(sample.sweeps))
    return hidden


def _may_snow(state: ModuleState, day: Day) -> bool:
    """Under snow Voc tells little, so the days before are asked."""
    lately = (summary.temperature for summary in state.history.recent[-_LATELY:])
    before = min(lately, default=median(day.sample.temperature))
    error = 0 if day.scale.knows_temperature else _GUESSED_TEMPERATURE_ERROR
    return not before > _SNOW_TEMPERATURE + error


def _least_step(day: Day, expected: Expectation, settings: Settings) -> float:
    """The threshold for a step of Rs, in the units of the secant."""
    return settings.least_series_step(expected.series_base / expected.scale.load) / day.full_sun


def _with_training(
    state: ModuleState, day: Day, usable: Mask, evidence: Evidence, module: Datasheet
) -> tuple[ModuleState, Evidence]:
    """Learn again with this day, unless a severe fault has come since the first days."""
    if day.expected:
        summary = day.expected.regression.fit_day(day.sample, usable).summary
        compared = replace(evidence, comparison=compare(state, summary, day.expected, evidence))
        if has_risen_critically(compared):
            return state, compared
        if baseline_was_covered(day.expected.changes([summary])[0]):
            state = replace(state, training=())
    wanted, readings = evidence.settings.baseline_days, list(compress(day.readings, usable))
    training = with_day(state.training, readings, full_sun_current(state, day.scale), wanted)
    if (learned := learn(training, module)) is None:
        return replace(state, training=training), evidence
    expected, days = learned
    history = History()
    for summary in days:
        history = history.with_day(summary, expected.regression)
    state = replace(state, training=training, expectation=expected, history=history)
    evidence = replace(evidence, module=filled_in(module, expected.datasheet), scale=expected.scale)
    if len(days) >= wanted:
        state = replace(state, baseline=baseline_of(expected, days, evidence.module), training=())
    return _with_detections(state, day, expected, evidence)


def _with_monitored_day(
    state: ModuleState, fit: DayFit, day: Day, evidence: Evidence
) -> tuple[ModuleState, Evidence]:
    assert day.expected
    comparison = compare(state, fit.summary, day.expected, evidence)
    losses = comparison.losses
    learns = abs(losses.shape - losses.series) < _NEAR_BASELINE + comparison.margin[Channel.KNEE]
    learns = bool(learns and not (losses.has_edge_dirt or comparison.tracer_margin))
    regression = day.expected.regression.updated(fit, state.history.recent[-1], learns=learns)
    expected = replace(day.expected, regression=regression)
    history = state.history.with_day(fit.summary, regression)
    state = replace(state, expectation=expected, history=history)
    return _with_detections(state, day, expected, evidence)


def _with_detections(
    state: ModuleState, day: Day, expected: Expectation, evidence: Evidence
) -> tuple[ModuleState, Evidence]:
    settings, recent, earlier = evidence.settings, state.history.recent, state.steps
    least = _STEP_FOUND_FROM * min(_least_step(day, expected, settings), _ALWAYS_A_STEP)
    technology = evidence.module.technology
    window = step_changes.Window(recent, expected, technology, least, settings.persistence_days)
    if state.baseline:
        state = replace(state, steps=step_changes.track(earlier, window))
    comparison = compare(state, recent[-1], expected, evidence)
    state = with_trends(state, comparison, evidence.module, has_new_steps=state.steps != earlier)
    return state, replace(
        evidence,
        is_learned=state.baseline is not None,
        comparison=comparison,
        history=state.history,
        steps=state.steps,
        trends=state.trends,
    )
