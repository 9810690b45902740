"""Closing a day: learn from it, compare it with the baseline, and settle the alarms."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from ..sweep import Datasheet
from . import solar_day
from .case import Case, compare
from .checks import verdicts
from .checks.aging import has_risen_grossly
from .checks.hot_spot import KEPT_PATTERNS
from .daily import blind_spots, daily_values
from .day.bend import with_soft_steps
from .day.mismatch import find_pattern
from .day.survey import Survey, full_sun, sound_module, survey
from .latch import settle
from .learning.baseline import QUALIFYING_SWEEPS, add_lesson, filled, learn
from .learning.history import History
from .learning.response import summarise
from .learning.trends import with_trends
from .records import DailyValues, Kind, Observation
from .settings import Settings
from .state import ModuleState

_DULLEST_BASELINE = 0.5  # suns, at its brightest
_SPOILS_THE_SLOPES = {Kind.IDEALITY, Kind.SHUNT, Kind.HOT_SPOT, Kind.TRACER}


def close_day(
    state: ModuleState, observations: Sequence[Observation], module: Datasheet, settings: Settings
) -> tuple[ModuleState, DailyValues]:
    """Judge the open day by its sweeps of every quality, in time order. No day is left open."""
    calendar, date = solar_day.close(state.calendar, observations)
    state = replace(_without_dull_baseline(state), calendar=calendar)
    observations = with_soft_steps(observations, state.reference.bend if state.reference else None)
    found = survey(state, observations, module) if observations else None
    if found is None:
        state = replace(state, blind_spots=blind_spots(state, module))
        return state, DailyValues(date, sweeps=len(observations))

    case = _open_case(state, observations, found, module, settings)
    if _is_smooth(found, case):
        case = _with_day(case, found) if state.baseline else _with_lesson(case, found)
    row = daily_values(date, observations, found, case)
    began = case.pattern.starts if case.pattern else observations[0].time
    findings, watches = settle(
        state.findings, state.watches, verdicts(case), began, settings.persistence_days
    )
    state = replace(case.state, findings=findings, watches=watches)
    return _with_power(replace(state, blind_spots=blind_spots(state, module)), row), row


def restart_baseline(state: ModuleState) -> ModuleState:
    """Forget the module, after a repair or a swap. Its alarms clear; the open day stays open."""
    return ModuleState(calendar=state.calendar)


def reference_datasheet(state: ModuleState, module: Datasheet) -> Datasheet:
    """The configured datasheet, with what it lacks taken from the baseline."""
    return filled(module, state.baseline.datasheet) if state.baseline else module


def _without_dull_baseline(state: ModuleState) -> ModuleState:
    """With nothing to tell the light by, weeks of overcast can pass for sunshine until it comes."""
    baseline = state.baseline
    if baseline is None or baseline.scale.knows_light:
        return state
    if baseline.level.peak_current > _DULLEST_BASELINE * full_sun(state, baseline.scale):
        return state
    return replace(restart_baseline(state), findings=state.findings, patterns=state.patterns)


def _open_case(
    state: ModuleState,
    observations: Sequence[Observation],
    found: Survey,
    module: Datasheet,
    settings: Settings,
) -> Case:
    sound = sound_module(state, found.scale, module)
    pattern = find_pattern(observations, found.full_sun, found.scale, sound)
    if pattern:
        state = replace(state, patterns=(*state.patterns, pattern)[-KEPT_PATTERNS:])
    return Case(
        state,
        settings,
        module,
        rated=filled(module, state.reference.datasheet) if state.reference else module,
        sound=sound,
        fitted=None if pattern and pattern.all_day else found.fitted,
        pattern=pattern,
        working_share=found.working_share,
        stuck=found.stuck,
    )


def _is_smooth(found: Survey, case: Case) -> bool:
    """On a day of mismatch, the sweeps that pass for good are only those that hide it best."""
    is_whole = case.working_share == 1 and case.fitted is not None
    return is_whole and len(found.bright) >= QUALIFYING_SWEEPS


def _with_lesson(case: Case, found: Survey) -> Case:
    """Add the day to the baseline, unless a gross fault has come since the first days."""
    state, wanted = case.state, case.settings.baseline_days
    if draft := state.reference:
        day = summarise(found.bright, draft.scale, state.response)
        compared = replace(case, comparison=compare(day.summary, draft, state.response))
        if has_risen_grossly(compared):
            return compared
    lessons = add_lesson(state.lessons, found.bright, found.full_sun, wanted)
    learned = learn(lessons, case.datasheet)
    state = replace(state, lessons=lessons, draft=learned.baseline, response=learned.response)
    if len(lessons) >= wanted:
        history = reduce(History.with_day, learned.days, History())
        state = replace(state, baseline=learned.baseline, history=history, lessons=(), draft=None)
    rated = filled(case.datasheet, learned.baseline.datasheet)
    comparison = compare(learned.days[-1], learned.baseline, learned.response)
    return replace(case, state=with_trends(state, rated), rated=rated, comparison=comparison)


def _with_day(case: Case, found: Survey) -> Case:
    state = case.state
    assert state.baseline is not None
    day = summarise(found.bright, found.scale, state.response)
    comparison = compare(day.summary, state.baseline, state.response)
    response, history = state.response, state.history
    is_stray = response.is_stray(day.summary, history.recent)
    if not (is_stray or _SPOILS_THE_SLOPES & {finding.kind for finding in state.findings}):
        response = response.taught(day, history.recent[-1])
    history = history.with_day(day.summary, is_stray=is_stray)
    state = replace(state, response=response, history=history)
    return replace(case, state=with_trends(state, case.rated), comparison=comparison)


def _with_power(state: ModuleState, row: DailyValues) -> ModuleState:
    """Days of lasting mismatch feed no trend, but the power shown must still be today's."""
    if not (state.baseline and row.loss_mismatch and row.p_mp and "p_mp" in state.trends):
        return state
    change = row.p_mp - state.baseline.values["p_mp"]
    trend = replace(
        state.trends["p_mp"], value=row.p_mp, change=change, change_percent=row.p_mp_change
    )
    return replace(state, trends=state.trends | {"p_mp": trend})
