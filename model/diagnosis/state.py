"""All that is remembered of one module. It survives a round trip through JSON."""

from dataclasses import dataclass, field

from .day.mismatch import Pattern
from .latch import Watch
from .learning.baseline import Baseline, Lessons
from .learning.history import History
from .learning.response import SENSOR_CHANNELS, Channel, Response
from .records import Finding, Kind, Trend
from .solar_day import Calendar

_DAYS_OF_A_USABLE_DRAFT = 2


@dataclass(frozen=True)
class ModuleState:
    """`findings` are the open alarms, and `blind_spots` say what cannot be seen.

    `baseline` is None until it is learned. `trends` are keyed by the names of the daily values.
    The fields from `calendar` on are for the diagnosis itself.
    """

    baseline: Baseline | None = None
    trends: dict[str, Trend] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    blind_spots: tuple[str, ...] = ()

    calendar: Calendar = field(default_factory=Calendar)
    lessons: Lessons = ()
    draft: Baseline | None = None
    response: Response = field(default_factory=Response)
    history: History = field(default_factory=History)
    steps: dict[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)  # time, size
    patterns: tuple[Pattern, ...] = ()
    watches: dict[str, Watch] = field(default_factory=dict)
    short_since: float | None = None

    @property
    def day_starts(self) -> float | None:
        return self.calendar.starts

    @property
    def day_ends(self) -> float | None:
        """When the open day is to be closed. It may move while the day is open."""
        return self.calendar.ends

    @property
    def learned_days(self) -> int:
        return self.baseline.days if self.baseline else len(self.lessons)

    @property
    def ignored_channels(self) -> list[Channel]:
        """Those of the sensors that an open alarm names."""
        named = [name for f in self.findings if f.kind == Kind.SENSOR for name in f.evidence]
        return [channel for name, channel in SENSOR_CHANNELS.items() if name in named]

    @property
    def reference(self) -> Baseline | None:
        """The baseline, or a draft of it that is good enough to tell a gross fault by."""
        is_usable = self.draft is not None and self.draft.days >= _DAYS_OF_A_USABLE_DRAFT
        return self.baseline or (self.draft if is_usable else None)
