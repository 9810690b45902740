"""The steps that move a module's state on."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from ..sweep import Datasheet
from .records import DailyValues, Observation
from .settings import Settings
from .state import ModuleState

RECENT_SWEEPS = 12


def note_sweep(
    state: ModuleState, recent: Sequence[Observation], module: Datasheet, settings: Settings
) -> ModuleState:
    if state.day_ends is not None:
        return state
    starts = recent[-1].time // 86400 * 86400
    return replace(state, day_starts=starts, day_ends=starts + 86400)


def close_day(
    state: ModuleState, observations: Sequence[Observation], module: Datasheet, settings: Settings
) -> tuple[ModuleState, DailyValues]:
    date = datetime.fromtimestamp(state.day_starts or 0, UTC).date().isoformat()
    return replace(state, day_starts=None, day_ends=None), DailyValues(date, len(observations))


def restart_baseline(state: ModuleState) -> ModuleState:
    return ModuleState(day_starts=state.day_starts, day_ends=state.day_ends)


def reference_datasheet(state: ModuleState, module: Datasheet) -> Datasheet:
    return module
