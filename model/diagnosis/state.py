"""All that is stored of one module's diagnosis. It survives a round trip through JSON."""

from dataclasses import dataclass, field, replace

from .alarms import Alarms, Latch
from .energy import Costs
from .memory import Memory
from .records import STATE_VERSION, Baseline, Finding, Trend
from .solar_day import Calendar


@dataclass(frozen=True)
class ModuleState:
    """`findings` are the open alarms, and `blind_spots` say what cannot be seen.

    `shorted_since` is when today's sweeps began to lack a section's voltage. A state of an earlier
    `version` keeps only what people are shown, and stands still until its history has been
    assessed again.
    """

    version: int = STATE_VERSION
    memory: Memory = field(default_factory=Memory)
    findings: tuple[Finding, ...] = ()
    blind_spots: tuple[str, ...] = ()
    calendar: Calendar = field(default_factory=Calendar)
    latches: dict[str, Latch] = field(default_factory=dict)
    costs: Costs = field(default_factory=dict)
    shorted_since: float | None = None

    @property
    def is_outdated(self) -> bool:
        return self.version != STATE_VERSION

    @property
    def baseline(self) -> Baseline | None:
        """None until it is learned."""
        return self.memory.baseline

    @property
    def trends(self) -> dict[str, Trend]:
        """By the names of the daily values."""
        return self.memory.trends

    @property
    def day_starts(self) -> float | None:
        return self.calendar.starts

    @property
    def day_ends(self) -> float | None:
        """When the open day is to be closed. It may move while the day is open."""
        return self.calendar.ends

    @property
    def learned_days(self) -> int:
        return self.baseline.days if self.baseline else len(self.memory.training)

    @property
    def alarms(self) -> Alarms:
        return Alarms(self.findings, self.latches)

    def with_alarms(self, alarms: Alarms) -> "ModuleState":
        return replace(self, findings=alarms.findings, latches=dict(alarms.latches))
