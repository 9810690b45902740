"""All that is remembered of one module. It survives a round trip through JSON."""

from dataclasses import dataclass, field, replace

from .alarms import Alarms, Latch
from .detect.group import Group
from .detect.history import History
from .detect.mismatch import Pattern
from .detect.step_changes import StepChange
from .detect.two_levels import TwoLevels
from .energy import Costs
from .expect.baseline import Expectation, Training
from .records import Baseline, Finding, Trend
from .solar_day import Calendar

_DAYS_OF_A_USABLE_DRAFT = 2  # of a baseline


@dataclass(frozen=True)
class ModuleState:
    """`findings` are the open alarms, and `blind_spots` say what cannot be seen.

    `baseline` is None until it is learned. `trends` are keyed by the names of the daily values.
    A state that `is_outdated` was written by an earlier diagnosis: it has only these four, and
    stands still until the history has been assessed again. The other fields are the diagnosis's
    own. `peak_currents` are those of the brightest days so far. `shorted_since` is when today's
    sweeps began to lack a section's voltage.
    """

    baseline: Baseline | None = None
    trends: dict[str, Trend] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    blind_spots: tuple[str, ...] = ()
    is_outdated: bool = False

    calendar: Calendar = field(default_factory=Calendar)
    training: Training = ()
    expectation: Expectation | None = None
    peak_currents: tuple[float, ...] = ()
    history: History = field(default_factory=History)
    steps: tuple[StepChange, ...] = ()
    two_levels: TwoLevels = field(default_factory=TwoLevels)
    patterns: tuple[Pattern, ...] = ()
    group: Group = field(default_factory=Group)
    latches: dict[str, Latch] = field(default_factory=dict)
    costs: Costs = field(default_factory=dict)
    shorted_since: float | None = None

    @property
    def day_starts(self) -> float | None:
        return self.calendar.starts

    @property
    def day_ends(self) -> float | None:
        """When the open day is to be closed. It may move while the day is open."""
        return self.calendar.ends

    @property
    def learned_days(self) -> int:
        return self.baseline.days if self.baseline else len(self.training)

    @property
    def reference(self) -> Expectation | None:
        """The expectation, once it rests on enough days to tell a severe fault by."""
        is_usable = self.expectation and self.expectation.days >= _DAYS_OF_A_USABLE_DRAFT
        return self.expectation if is_usable else None

    @property
    def alarms(self) -> Alarms:
        return Alarms(self.findings, self.latches)

    def with_alarms(self, alarms: Alarms) -> "ModuleState":
        return replace(self, findings=alarms.findings, latches=dict(alarms.latches))
