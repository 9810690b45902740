"""The entry points: following each sweep, and closing each day."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..sweep import Datasheet
from . import energy, learning, outputs, solar_day
from .expect.baseline import filled_in
from .explain.evidence import Evidence
from .measure import FeatureArrays, measure
from .records import DailyValues, Observation
from .settings import Settings
from .stages import examine, prepare_day
from .state import ModuleState
from .unjudged import unjudged_after
from .urgent import with_urgent_alarms

RECENT_SWEEPS = 12


def note_sweep(
    state: ModuleState, recent: Sequence[Observation], module: Datasheet, settings: Settings
) -> ModuleState:
    """Return the state after the newest of the `recent` sweeps, or `state` itself if unchanged."""
    if state.is_outdated:
        return state
    if (calendar := solar_day.follow(state.calendar, recent)) is not state.calendar:
        state = replace(state, calendar=calendar)
    with np.errstate(all="ignore"):
        return with_urgent_alarms(state, recent, module, settings)


def close_day(
    state: ModuleState,
    observations: Sequence[Observation],
    module: Datasheet,
    settings: Settings,
    neighbours: Mapping[str, Sequence[Observation]] | None = None,
) -> tuple[ModuleState, DailyValues]:
    """Judge the open day by its sweeps of every quality, and return the state and the day's row.

    `neighbours` has that day's sweeps of the rest of its group. A new module takes a new name.
    """
    calendar, date = solar_day.close(state.calendar, observations)
    state, row = replace(state, calendar=calendar), DailyValues(date, sweeps=len(observations))
    if not observations:
        return state, row
    with np.errstate(all="ignore"):  # NaN stands for what a sweep does not tell
        features = measure(observations)
        day = prepare_day(state.memory, features, module) if features else None
        evidence = Evidence(observations[0].time, settings, module, state.memory)
        if day:
            others = {n: FeatureArrays.of(measure(each)) for n, each in (neighbours or {}).items()}
            evidence = examine(state.memory, day, others, module, settings)
            row = outputs.daily_values(row, observations, evidence)
        unjudged = unjudged_after(evidence, [each.result for each in observations])
        memory = replace(evidence.memory, unjudged=unjudged)
        state, evidence = replace(state, memory=memory), replace(evidence, memory=memory)
        if _may_learn_again(state):
            state = replace(state, memory=learning.forgotten(state.memory, evidence.starts))
        else:
            state = state.with_alarms(state.alarms.after_day(evidence))
        costs = energy.with_day(state.costs, state.findings, state.alarms.easing, evidence)
        state = replace(state, costs=costs)
    spots = outputs.blind_spots(state.memory, module, settings, observations[-1].time)
    return replace(state, blind_spots=spots), row


def restart_baseline(state: ModuleState) -> ModuleState:
    """Forget the module, after a repair or a swap. Its alarms clear; the open day stays open."""
    return state if state.is_outdated else ModuleState(calendar=state.calendar)


def reference_datasheet(state: ModuleState, module: Datasheet) -> Datasheet:
    """Return the configured datasheet, with what it lacks taken from the baseline."""
    return filled_in(module, state.baseline.datasheet) if state.baseline else module


def _may_learn_again(state: ModuleState) -> bool:
    """Return whether the last two days show a false baseline, and it holds no warning open."""
    if state.baseline is None or state.alarms.has_warning:
        return False
    return learning.is_false_baseline(state.memory, state.memory.history.recent[-2:])
