"""From a module's sweeps to its baseline, trends and alarms."""

from .diagnose import close_day, reference_datasheet, restart_baseline
from .gross import RECENT_SWEEPS, note_sweep
from .learning.baseline import Baseline
from .records import DailyValues, Finding, Kind, Observation, Severity, Trend
from .settings import Settings
from .state import ModuleState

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
