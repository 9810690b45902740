"""Following each sweep: keeping the day open, and raising gross faults without waiting for days."""

from collections.abc import Sequence
from dataclasses import replace

from ..sweep import Datasheet, Quality
from . import solar_day
from .case import Case, compare
from .checks.aging import has_risen_grossly, is_huge, series_resistance
from .checks.bypass import bypass_diode, working_share
from .checks.hot_spot import by_apparent_ideality
from .day.bend import with_soft_steps
from .day.readings import Reading, smooth_readings
from .day.survey import full_sun, sound_module
from .latch import raise_now
from .learning.baseline import filled
from .learning.response import Channel, summarise
from .learning.scale import BRIGHT, find_scale
from .learning.standard import Standard, apparent_of
from .records import Kind, Observation, Severity
from .settings import Settings
from .state import ModuleState

RECENT_SWEEPS = 12

_SWEEPS_IN_A_ROW = 3
_SHORTEST_RUN = 600.0  # s
_LEAKY = 0.06  # Isc/Voc
_STEADY = 1.25
_SAME_KNEE = 0.2
_SHORT_OUTLASTS_SHADE = 2 * solar_day.HOUR


def note_sweep(
    state: ModuleState, recent: Sequence[Observation], module: Datasheet, settings: Settings
) -> ModuleState:
    """Take note of the newest of the `recent` sweeps. If nothing changes, return `state` itself."""
    calendar = solar_day.follow(state.calendar, recent)
    if calendar is not state.calendar:
        state = replace(state, calendar=calendar)
    least = BRIGHT * _full_sun(state, recent, module)
    bright = [o for o in recent if (o.result.i_sc or 0.0) >= least]
    if not bright or bright[-1] is not recent[-1]:
        return state
    state = _watch_voltage(state, bright, module, settings)
    return _watch_resistance(state, bright, module, settings)


def _full_sun(state: ModuleState, recent: Sequence[Observation], module: Datasheet) -> float:
    if state.reference:
        return full_sun(state, state.reference.scale)
    return module.i_sc or max(o.result.i_sc or 0.0 for o in recent)


def _watch_voltage(
    state: ModuleState, bright: Sequence[Observation], module: Datasheet, settings: Settings
) -> ModuleState:
    qualities = (Quality.GOOD, Quality.POOR_FIT)
    if not (state.reference or module.i_sc) or _is_critical(state, Kind.BYPASS_DIODE):
        return state
    # A weak cell lowers the fitted nNsVth as far as a short does, and in heat Voc is low anyway.
    bright = with_soft_steps(bright, state.reference.bend if state.reference else 0.0)
    share = working_share(smooth_readings(bright[-1:], qualities), state.reference, module)
    if share is None or share == 1:
        return state if state.short_since is None else replace(state, short_since=None)
    time, since = bright[-1].time, state.short_since
    if since is None or since < (state.day_starts or time):
        return replace(state, short_since=time)
    last = smooth_readings(bright[-_SWEEPS_IN_A_ROW:], qualities)
    if time - since < _SHORT_OUTLASTS_SHADE or len(last) < _SWEEPS_IN_A_ROW or last[0].time < since:
        return state
    share = working_share(last, state.reference, module)
    verdict = bypass_diode(replace(_case(state, last, module, settings), working_share=share))
    findings = raise_now(state.findings, verdict, since) if verdict else state.findings
    return replace(state, findings=findings, short_since=None)


def _watch_resistance(
    state: ModuleState, bright: Sequence[Observation], module: Datasheet, settings: Settings
) -> ModuleState:
    newest = smooth_readings(bright[-1:])
    if not newest or not _is_suspect(newest[0], state, module):
        return state
    # Against a baseline far smaller changes count, so a freak minute must not be enough.
    last = _unbroken_run(bright, _SHORTEST_RUN if state.reference else 0.0)
    if not last:
        return state
    # The mildest of the sweeps speaks for them all.
    case = _case(state, [min(last, key=lambda reading: reading.series)], module, settings)
    if _may_be_shade(case, last):
        return state
    findings = state.findings
    heat = by_apparent_ideality(case)
    is_hot = heat is not None and heat.level == Severity.CRITICAL
    if heat and is_hot:
        findings = raise_now(findings, heat, last[0].time)
    is_gross = is_hot or is_huge(case.fitted) or has_risen_grossly(case)
    if is_gross and (verdict := series_resistance(case)):
        findings = raise_now(findings, verdict, last[0].time)
    return state if findings is state.findings else replace(state, findings=findings)


def _unbroken_run(bright: Sequence[Observation], seconds: float) -> list[Reading]:
    """The last few good sweeps, and all within `seconds`. Empty if any sweep among them steps."""
    good = smooth_readings(bright)
    if len(good) < _SWEEPS_IN_A_ROW:
        return []
    since = min(good[-_SWEEPS_IN_A_ROW].time, good[-1].time - seconds)
    if any(o.result.steps for o in bright if o.time >= since):
        return []
    return [reading for reading in good if reading.time >= since]


def _may_be_shade(case: Case, run: Sequence[Reading]) -> bool:
    """A dark cell that leaks or breaks down early can pass for a resistor. Days will tell."""
    if case.comparison is None:
        return False
    series = [reading.series for reading in run]
    hour = 1 << solar_day.hour_of(run[-1].time)
    return (
        case.sound.leak * case.sound.v_oc > _LEAKY * case.sound.i_sc
        or max(series) > _STEADY * min(series)
        or (abs(case.comparison.change[Channel.IDEALITY]) > _SAME_KNEE and not is_huge(case.fitted))
        or sum(bool(day.mismatched_hours & hour) for day in case.state.patterns[-5:]) > 1
    )


def _is_suspect(reading: Reading, state: ModuleState, module: Datasheet) -> bool:
    """A quick look, which spares nearly every sweep the full comparison."""
    if state.reference and reading.series > 1.3 * state.reference.standard.series:
        return True
    apparent = apparent_of(module, reading.series, reading.leak)
    return is_huge(_model(reading)) or (apparent is not None and apparent <= 0)


def _is_critical(state: ModuleState, kind: Kind) -> bool:
    return any(f.kind == kind and f.severity == Severity.CRITICAL for f in state.findings)


def _model(reading: Reading) -> Standard:
    return Standard(reading.i_sc, reading.v_oc, reading.nNsVth, reading.series, reading.leak)


def _case(
    state: ModuleState, readings: Sequence[Reading], module: Datasheet, settings: Settings
) -> Case:
    reference, comparison = state.reference, None
    scale = reference.scale if reference else find_scale(readings, module)
    if reference:
        summary = summarise(readings, scale, state.response).summary
        comparison = compare(summary, reference, state.response)
    rated = filled(module, reference.datasheet) if reference else module
    sound = sound_module(state, scale, module)
    return Case(state, settings, module, rated, sound, _model(readings[-1]), comparison)
