"""The thresholds a user may set. The field names are the keys of the `[alarms]` table."""

from dataclasses import dataclass, field


def _percent(default: float, description: str, most: float) -> float:
    return field(default=default, metadata={"description": description, "ge": 1, "le": most})


def _days(default: int, description: str, least: int, most: int) -> int:
    return field(default=default, metadata={"description": description, "ge": least, "le": most})


@dataclass(frozen=True)
class Settings:
    """Changes are in percent of the baseline; days are days with enough bright sweeps."""

    baseline_days: int = _days(14, "the qualifying days a baseline is learned from", 3, 60)
    persistence_days: int = _days(3, "the qualifying days that raise or clear an alarm", 1, 14)
    series_resistance_warning: float = _percent(15.0, "a rise of Rs, in percent", 1000)
    series_resistance_critical: float = _percent(100.0, "a rise of Rs, in percent", 10000)
    ideality_warning: float = _percent(10.0, "a rise of the fitted ideality, in percent", 100)
    ideality_critical: float = _percent(30.0, "a rise of the fitted ideality, in percent", 200)
    shunt_warning: float = _percent(3.0, "the power lost to new leakage, in percent", 100)
    shunt_critical: float = _percent(10.0, "the power lost to new leakage, in percent", 100)
    power_loss_warning: float = _percent(10.0, "a loss of power, in percent", 100)
    power_loss_critical: float = _percent(20.0, "a loss of power, in percent", 100)
