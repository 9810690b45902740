"""From a module's sweeps to its baseline, trends and alarms, in stages that run one way.

`measure` reads a few numbers off each sweep. `expect` knows what this module gives in any light
and temperature, and so what each sweep has lost. `detect` sets aside what shade and snow explain,
and finds changes in the rest. `assess` decides which instruments to trust and prices the day.
`explain` holds the signatures, which name a cause. `alarms` then opens, holds and clears.

A limit whose comment derives nothing is empirical: `benchmarks/diagnosis.py` scores a change to it.
"""

from typing import TYPE_CHECKING

from ..lazy import loader
from .records import Baseline, DailyValues, Finding, Kind, Observation, Severity, Trend
from .settings import Settings

if TYPE_CHECKING:
    from .diagnose import (
        RECENT_SWEEPS,
        close_day,
        note_sweep,
        reference_datasheet,
        restart_baseline,
    )
    from .state import ModuleState
else:
    # Commands that only show what is stored start sooner without the stages and their state.
    _STAGES = (
        "RECENT_SWEEPS",
        "close_day",
        "note_sweep",
        "reference_datasheet",
        "restart_baseline",
    )
    __getattr__ = loader(__name__, dict.fromkeys(_STAGES, ".diagnose") | {"ModuleState": ".state"})

__all__ = [
    "RECENT_SWEEPS",
    "Baseline",
    "DailyValues",
    "Finding",
    "Kind",
    "ModuleState",
    "Observation",
    "Settings",
    "Severity",
    "Trend",
    "close_day",
    "note_sweep",
    "reference_datasheet",
    "restart_baseline",
]
