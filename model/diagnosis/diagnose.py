"""Following each sweep, and closing each day."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..sweep import Datasheet, Quality
from . import energy, solar_day
from .day import full_sun_current, prepare_day
from .examine import examine
from .expect.baseline import QUALIFYING_SWEEPS, filled_in
from .expect.losses import baseline_was_covered
from .expect.scale import BRIGHT
from .measure import HARMLESS_DEPTH, Sweeps, measure
from .outputs.blind_spots import blind_spots
from .outputs.daily import daily_values
from .records import DailyValues, Observation
from .settings import Settings
from .state import ModuleState
from .statistics import medians
from .urgent import with_urgent_alarms

RECENT_SWEEPS = 12

_DIMMEST_BASELINE = 0.6  # suns, at its brightest
_CLEAR_DAYS = 7  # mostly without mismatch, which show that the baseline's was only shade


def note_sweep(
    state: ModuleState, recent: Sequence[Observation], module: Datasheet, settings: Settings
) -> ModuleState:
    """Take note of the newest of the `recent` sweeps. If nothing changes, return `state` itself."""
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
    """Judge the open day by its sweeps of every quality, in time order. No day is left open.

    `neighbours` has that day's sweeps of the rest of its group. A new module takes a new name.
    """
    calendar, date = solar_day.close(state.calendar, observations)
    state = replace(_without_false_baseline(state), calendar=calendar)
    row = DailyValues(date, sweeps=len(observations))
    with np.errstate(all="ignore"):  # NaN stands for what a sweep does not tell
        readings = measure(observations)
        if readings and (day := prepare_day(state, readings, module)):
            others = {name: Sweeps.of(measure(each)) for name, each in (neighbours or {}).items()}
            state, evidence, usable = examine(state, day, others, module, settings)
            least = BRIGHT * day.full_sun * day.scale.i_sc
            bright = [o.result for o in observations if (o.result.i_sc or 0) >= least]
            row = replace(
                row,
                bright_sweeps=len(bright),
                good_sweeps=sum(result.quality == Quality.GOOD for result in bright),
                mismatched_sweeps=sum(bool(result.steps) for result in bright),
                qualifying=usable >= QUALIFYING_SWEEPS,
            )
            state = state.with_alarms(state.alarms.after_day(evidence))
            suns = day.sample.suns / day.full_sun
            daylight = energy.Daylight(day.sample.sweeps, suns, day.loss, evidence.power)
            state = replace(state, costs=energy.with_day(state.costs, state.findings, daylight))
            row = daily_values(row, state, replace(evidence, raised=state.alarms.raised()))
    return _with_power(replace(state, blind_spots=blind_spots(state, module)), row), row


def restart_baseline(state: ModuleState) -> ModuleState:
    """Forget the module, after a repair or a swap. Its alarms clear; the open day stays open."""
    return state if state.is_outdated else ModuleState(calendar=state.calendar)


def reference_datasheet(state: ModuleState, module: Datasheet) -> Datasheet:
    """The configured datasheet, with what it lacks taken from the baseline."""
    return filled_in(module, state.baseline.datasheet) if state.baseline else module


def _without_false_baseline(state: ModuleState) -> ModuleState:
    """One that proves to have been learned under weeks of overcast, or under shade."""
    expected = state.expectation
    if expected is None or state.baseline is None:
        return state
    full_sun, lately = full_sun_current(state, expected.scale), state.patterns[-_CLEAR_DAYS:]
    was_overcast = expected.level.peak_current < _DIMMEST_BASELINE * full_sun
    was_covered = expected.depth >= HARMLESS_DEPTH and all(day.share < 0.5 for day in lately)
    was_covered |= baseline_was_covered(medians(expected.changes(state.history.recent[-2:])))
    if not (was_covered or (was_overcast and not expected.scale.knows_light)):
        return state
    fresh = replace(restart_baseline(state), peak_currents=state.peak_currents)
    return replace(fresh.with_alarms(state.alarms), patterns=state.patterns)


def _with_power(state: ModuleState, row: DailyValues) -> ModuleState:
    """A day that shows only its mismatch feeds no trend, but the power shown must be today's."""
    if row.qualifying or not (state.baseline and row.p_mp and "p_mp" in state.trends):
        return state
    change = row.p_mp - state.baseline.values["p_mp"]
    trend = replace(
        state.trends["p_mp"], value=row.p_mp, change=change, change_percent=row.p_mp_change
    )
    return replace(state, trends=state.trends | {"p_mp": trend})
