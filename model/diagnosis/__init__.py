"""From a module's sweeps to its baseline, trends and alarms."""

from .diagnose import RECENT_SWEEPS, close_day, note_sweep, reference_datasheet, restart_baseline
from .records import DailyValues, Finding, Kind, Observation, Severity, Trend
from .settings import Settings
from .state import Baseline, ModuleState, Parameters

__all__ = [
    "RECENT_SWEEPS",
    "Baseline",
    "DailyValues",
    "Finding",
    "Kind",
    "ModuleState",
    "Observation",
    "Parameters",
    "Settings",
    "Severity",
    "Trend",
    "close_day",
    "note_sweep",
    "reference_datasheet",
    "restart_baseline",
]
