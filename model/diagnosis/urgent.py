"""Severe faults, which a few sweeps in a row may raise without waiting for days."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..sweep import Datasheet
from .day import full_sun_current, prepare_day
from .detect.outright import working_share
from .examine import compare, first_evidence
from .expect.scale import BRIGHT
from .explain.evidence import Evidence
from .explain.resistance import apparent_ideality_of
from .measure import HARMLESS_DEPTH, SECANT_OF_DIODE, Reading, measure
from .records import Observation
from .settings import Settings
from .solar_day import HOUR, hour_of
from .state import ModuleState

_SWEEPS_IN_A_ROW = 3
# In s, as far as the recent sweeps reach. Against a baseline smaller changes count, so a freak
# minute must not.
_SHORTEST_RUN = 600.0
_SHORT_OUTLASTS_SHADE = 2 * HOUR
# What makes a sweep worth the full comparison.
_SUSPECT_RISE = 1.4  # times the baseline's Rs
_SUSPECT_SECANT = 0.3  # Voc/Isc
_SUSPECT_VOLTAGE = 0.87  # of the rated Voc
# What lets shade pass for a resistor.
_MOST_SPREAD = 1.25  # the highest fitted Rs of a run over its lowest
_LEAKY = 0.06  # of the power
_LATELY = 5  # days; shade at this hour on two of them is a daily shadow


def with_urgent_alarms(
    state: ModuleState, recent: Sequence[Observation], module: Datasheet, settings: Settings
) -> ModuleState:
    """With what the newest sweeps show to be critical. If nothing changes, `state` itself."""
    newest = measure(recent[-1:])
    least = BRIGHT * _full_sun(state, recent, module)
    if not newest or newest[0].i_sc < least:
        return state
    state = _with_short_timed(state, newest[0], module)
    if (since := state.shorted_since) is not None:
        if newest[0].time - since < _SHORT_OUTLASTS_SHADE:
            return state
        evidence = _of_short(state, _unbroken_run(recent, least, state), since, module, settings)
    elif _suspects_resistance(newest[0], state, module):
        evidence = _of_resistance(state, _unbroken_run(recent, least, state), module, settings)
    else:
        return state
    if evidence is None:
        return state
    alarms = state.alarms.after_sweeps(evidence)
    return state if alarms.latches == state.latches else state.with_alarms(alarms)


def _of_short(
    state: ModuleState, run: list[Reading], since: float, module: Datasheet, settings: Settings
) -> Evidence | None:
    if not run or run[0].time < since or (day := prepare_day(state, run, module)) is None:
        return None
    return replace(first_evidence(state, day, module, settings), starts=since)


def _of_resistance(
    state: ModuleState, run: list[Reading], module: Datasheet, settings: Settings
) -> Evidence | None:
    """The mildest of the sweeps speaks for them all."""
    if not run or _may_be_shade(run, state):
        return None
    day = prepare_day(state, [min(run, key=lambda reading: reading.series or 0.0)], module)
    if day is None:
        return None
    evidence = first_evidence(state, day, module, settings)
    evidence = replace(evidence, starts=run[0].time, working_share=None)
    if day.expected is None:
        return evidence
    summary = day.expected.regression.fit_day(day.sample, day.sample.suns > 0).summary
    return replace(evidence, comparison=compare(state, summary, day.expected, evidence))


def _full_sun(state: ModuleState, recent: Sequence[Observation], module: Datasheet) -> float:
    if state.reference:
        return full_sun_current(state, state.reference.scale)
    return module.i_sc or max(o.result.i_sc or 0.0 for o in recent)


def _with_short_timed(state: ModuleState, reading: Reading, module: Datasheet) -> ModuleState:
    reference, since = state.reference, state.shorted_since
    if reference:
        highest = _SUSPECT_VOLTAGE * reference.scale.v_oc
    elif module.i_sc:
        highest = _SUSPECT_VOLTAGE * (module.v_oc or math.inf)
    else:
        highest = 0.0  # nothing tells dim light, which lowers Voc too
    is_low = reading.v_oc and reading.v_oc < highest
    if not (is_low and (working_share([reading], reference, state.history, module) or 1) < 1):
        since = None
    elif since is None or since < (state.day_starts or reading.time):
        since = reading.time
    return state if since == state.shorted_since else replace(state, shorted_since=since)


def _suspects_resistance(reading: Reading, state: ModuleState, module: Datasheet) -> bool:
    """A quick look, which spares nearly every sweep the full comparison."""
    if reading.secant is None or reading.v_oc is None:
        return False
    if reference := state.reference:
        series = reading.secant - SECANT_OF_DIODE * reference.standard.nNsVth / reading.i_sc
        return series > reference.standard.series + (_SUSPECT_RISE - 1) * reference.series_base
    apparent = apparent_ideality_of(module, reading.series or 0.0, reading.leakage or 0.0)
    return reading.secant * reading.i_sc > _SUSPECT_SECANT * reading.v_oc or (apparent or 1) <= 0


def _unbroken_run(recent: Sequence[Observation], least: float, state: ModuleState) -> list[Reading]:
    """The last few sweeps with an Isc of at `least` so many A. Empty if any of them has a step."""
    bright = [reading for reading in measure(recent) if reading.i_sc >= least]
    if len(bright) < _SWEEPS_IN_A_ROW:
        return []
    shortest = _SHORTEST_RUN if state.reference else 0.0
    since = min(bright[-_SWEEPS_IN_A_ROW].time, bright[-1].time - shortest)
    run = [reading for reading in bright if reading.time >= since]
    return run if all(r.depth < HARMLESS_DEPTH and r.secant and r.p_mp for r in run) else []


def _may_be_shade(run: Sequence[Reading], state: ModuleState) -> bool:
    """A dark cell that leaks or breaks down early can pass for a resistor. Days will tell."""
    reference = state.reference
    if reference is None:
        return False
    series, hour = [reading.series or 0.0 for reading in run], 1 << hour_of(run[-1].time)
    return (
        reference.standard.leakage * reference.scale.load > _LEAKY
        or "leakage" in state.latches
        or max(series) > _MOST_SPREAD * min(series)
        or sum(bool(day.shaded_hours & hour) for day in state.patterns[-_LATELY:]) > 1
    )
