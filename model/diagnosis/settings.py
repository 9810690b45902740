"""The thresholds a user may set. The described fields are the keys of the `[alarms]` table."""

from dataclasses import dataclass, field
from datetime import UTC, tzinfo

_USUAL_SERIES_WARNING = 15.0
# Percent of the power. The largest natural step in the real series is 0.2.
_USUAL_SERIES_STEP = 0.3


def _percent(default: float, description: str, most: float, least: float = 1) -> float:
    return field(default=default, metadata={"description": description, "ge": least, "le": most})


def _days(default: int, description: str, least: int, most: int) -> int:
    return field(default=default, metadata={"description": description, "ge": least, "le": most})


@dataclass(frozen=True)
class Settings:
    """Changes are in percent of the baseline; days are days with enough bright sweeps."""

    baseline_days: int = _days(14, "the qualifying days a baseline is learned from", 3, 60)
    persistence_days: int = _days(3, "the qualifying days that raise or clear an alarm", 1, 14)
    series_resistance_warning: float = _percent(
        _USUAL_SERIES_WARNING, "a rise of Rs, in percent", 1000
    )
    series_resistance_critical: float = _percent(100.0, "a rise of Rs, in percent", 10000)
    series_resistance_step: float | None = field(
        default=None,
        metadata={
            "description": "the power that a sudden rise of Rs costs, in percent",
            "ge": 0.1,
            "le": 100,
        },
    )
    ideality_warning: float = _percent(10.0, "a rise of the fitted ideality, in percent", 100)
    ideality_critical: float = _percent(30.0, "a rise of the fitted ideality, in percent", 200)
    shunt_warning: float = _percent(3.0, "the power lost to new leakage, in percent", 100)
    shunt_critical: float = _percent(10.0, "the power lost to new leakage, in percent", 100)
    power_loss_warning: float = _percent(10.0, "a loss of power, in percent", 100)
    power_loss_critical: float = _percent(20.0, "a loss of power, in percent", 100)
    power_loss_step: float = _percent(5.0, "a sudden loss of power, in percent", 100)
    power_loss_rate: float = _percent(2.0, "a steady loss of power, in percent a year", 100, 0.1)
    time_zone: tzinfo = UTC  # of the dates and hours in messages

    def least_series_step(self, series_cost: float) -> float:
        """Return the least step of Rs, as a share of the power. Rs itself costs `series_cost`.

        Whoever has raised the warning for Rs does not want to hear of smaller steps either.
        """
        if self.series_resistance_step is not None:
            return self.series_resistance_step / 100
        if self.series_resistance_warning > _USUAL_SERIES_WARNING:
            return self.series_resistance_warning / 100 * series_cost
        return _USUAL_SERIES_STEP / 100
