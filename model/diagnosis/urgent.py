"""Severe faults, which a few sweeps in a row may raise without waiting for days."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..sweep import Datasheet
from .assess.values import apparent_ideality_of
from .detect.shorted_diodes import working_share
from .expect.baseline import filled_in
from .expect.channels import Channel
from .expect.losses import is_resistor
from .expect.scale import BRIGHT
from .explain.evidence import Evidence
from .measure import HARMLESS_DEPTH, SECANT_OF_DIODE, SweepFeatures, measure
from .memory import Memory
from .records import Observation
from .settings import Settings
from .solar_day import HOUR, hour_of
from .stages import compare, fitted_resistances, prepare_day
from .state import ModuleState

_SWEEPS_IN_A_ROW = 3
_SHORTEST_RUN = 600.0  # s; against a baseline smaller changes count, so a freak minute must not
_SHORT_OUTLASTS_SHADE = 2 * HOUR
# What makes a sweep worth the full comparison.
_SUSPECT_RISE = 0.4  # of the baseline's Rs
_SUSPECT_SECANT = 0.3  # Voc/Isc
_SUSPECT_VOLTAGE = 0.87  # of the rated Voc
# What lets shade pass for a resistor.
_MOST_SPREAD = 1.25  # the highest fitted Rs of a run over its lowest
_LEAKY = 0.06  # of the power
_SAME_VOLTAGE = 8.0  # K against the thermometer; a resistor leaves Voc alone, and a leak does not


def with_urgent_alarms(
    state: ModuleState, recent: Sequence[Observation], module: Datasheet, settings: Settings
) -> ModuleState:
    """Return the state with what the newest sweeps show to be critical, or else `state` itself."""
    newest, memory = measure(recent[-1:]), state.memory
    least = BRIGHT * _full_sun(memory, recent, module)
    if not newest or newest[0].i_sc < least or memory.working_share < 1:
        return state
    since = _shorted_since(state, newest[0], module)
    if since != state.shorted_since:
        state = replace(state, shorted_since=since)
    if since is None:
        is_due = _suspects_resistance(newest[0], memory, module)
    else:
        is_due = newest[0].time - since >= _SHORT_OUTLASTS_SHADE
    run = _unbroken_run(recent, least, memory) if is_due else []
    if not run or (run[0].time < since if since else _may_be_shade(run, memory)):
        return state
    evidence = _evidence(memory, run, since, module, settings)
    alarms = state.alarms.after_sweeps(evidence) if evidence else state.alarms
    return state if alarms.latches == state.latches else state.with_alarms(alarms)


def _evidence(
    memory: Memory,
    run: list[SweepFeatures],
    shorted_since: float | None,
    module: Datasheet,
    settings: Settings,
) -> Evidence | None:
    """Return what a run shows of a short, or else what its mildest sweep shows of a resistance."""
    chosen = run if shorted_since else [min(run, key=lambda each: each.series or 0.0)]
    if (day := prepare_day(memory, chosen, module)) is None:
        return None
    sheet = filled_in(module, day.model.datasheet) if day.model else module
    evidence = Evidence(shorted_since or run[0].time, settings, sheet, memory, day)
    if shorted_since:
        return replace(evidence, working_share=working_share(day, memory.history, module))
    evidence = replace(evidence, fitted=fitted_resistances(day, day.bright))
    if day.model is None:
        return evidence
    comparison = compare(memory, day.model.mean_of(chosen), day.model)
    keeps_voc = not abs(comparison.change[Channel.HEAT]) > _SAME_VOLTAGE
    is_one = keeps_voc and is_resistor(comparison.change)
    return replace(evidence, comparison=comparison) if is_one else None


def _full_sun(memory: Memory, recent: Sequence[Observation], module: Datasheet) -> float:
    if memory.reference:
        return memory.full_sun_current(memory.reference.scale)
    return module.i_sc or max(o.result.i_sc or 0.0 for o in recent)


def _shorted_since(state: ModuleState, sweep: SweepFeatures, module: Datasheet) -> float | None:
    """Return when today's sweeps began to lack a section's voltage. None if this one has it."""
    memory, since = state.memory, state.shorted_since
    if memory.reference:
        rated = memory.reference.scale.v_oc
    else:  # without `i_sc` nothing tells dim light, which lowers Voc too
        rated = (module.v_oc or math.inf) if module.i_sc else 0.0
    if not (sweep.v_oc and sweep.v_oc < _SUSPECT_VOLTAGE * rated):
        return None
    day = prepare_day(memory, [sweep], module)
    if day is None or (working_share(day, memory.history, module) or 1) == 1:
        return None
    return sweep.time if since is None or since < (state.day_starts or sweep.time) else since


def _suspects_resistance(sweep: SweepFeatures, memory: Memory, module: Datasheet) -> bool:
    """Return the result of a quick look, which spares nearly every sweep the full comparison."""
    if sweep.secant is None or sweep.v_oc is None:
        return False
    if model := memory.reference:
        series = sweep.secant - SECANT_OF_DIODE * model.standard.nNsVth / sweep.i_sc
        return series > model.standard.series + _SUSPECT_RISE * model.series_base
    apparent = apparent_ideality_of(module, sweep.series or 0.0, sweep.leakage or 0.0)
    return sweep.secant * sweep.i_sc > _SUSPECT_SECANT * sweep.v_oc or (apparent or 1) <= 0


def _unbroken_run(
    recent: Sequence[Observation], least: float, memory: Memory
) -> list[SweepFeatures]:
    """Return the last few sweeps with an Isc of at `least` so many A, unless any has a notch."""
    bright = [each for each in measure(recent) if each.i_sc >= least]
    if len(bright) < _SWEEPS_IN_A_ROW:
        return []
    shortest = _SHORTEST_RUN if memory.reference else 0.0
    since = min(bright[-_SWEEPS_IN_A_ROW].time, bright[-1].time - shortest)
    run = [each for each in bright if each.time >= since]
    return run if all(r.depth < HARMLESS_DEPTH and r.secant and r.p_mp for r in run) else []


def _may_be_shade(run: Sequence[SweepFeatures], memory: Memory) -> bool:
    """Return whether a dark cell that leaks could be passing for a resistor. Then days decide."""
    model, recent = memory.reference, memory.history.recent[-1:]
    if model is None:
        return False
    new_leakage = model.changes(recent)[0, Channel.LEAKAGE] if recent else 0.0
    series = [each.series or 0.0 for each in run]
    return bool(
        model.standard.leakage * model.scale.load > _LEAKY
        or new_leakage > _LEAKY / 3
        or max(series) > _MOST_SPREAD * min(series)
        or memory.shade.hours(days=5, least_days=2, least_share=0) & 1 << hour_of(run[-1].time)
    )
