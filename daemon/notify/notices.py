"""What changed among the open alarms since people were last told."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from ..records import SEVERITIES, Alarm

Event = Literal["raised", "worsened", "cleared"]
AlarmKey = tuple[str, str | None, str]  # station, module, kind


@dataclass(frozen=True)
class Notice:
    """One change of one alarm. `problems` names the failing devices that a station alarm lists."""

    event: Event
    timestamp: str
    station: str
    module: str | None
    kind: str
    severity: str
    message: str
    id: int | None
    problems: list[str]

    @classmethod
    def raised(cls, station: str, alarm: Alarm) -> "Notice":
        return cls(
            event="raised",
            timestamp=alarm.raised_at,
            station=station,
            module=alarm.module,
            kind=alarm.kind,
            severity=alarm.severity,
            message=alarm.message,
            id=alarm.id,
            problems=sorted(alarm.evidence.get("problems", ())),
        )

    @property
    def key(self) -> AlarmKey:
        return self.station, self.module, self.kind

    @property
    def rank(self) -> int:
        """0 for info, 1 for a warning and 2 for a critical alarm."""
        return SEVERITIES.index(self.severity)


class ToldAlarms:
    """The open alarms that one recipient knows of, each at the worst it has been.

    Only whether an alarm is open counts. Its dates and figures do not, so assessing the history
    again gives no notice unless it changes today's findings.
    """

    def __init__(self, least_severity: str, told: Iterable[Notice] = ()) -> None:
        self._least_rank = SEVERITIES.index(least_severity)
        self.by_key = {notice.key: notice for notice in told}

    def update(
        self, alarms: Iterable[tuple[str, Alarm]], now: str, *, is_complete: bool
    ) -> list[Notice]:
        """Take in the open alarms, with their stations, and return the notices that are due.

        A known alarm that is not among them has cleared, provided that the list `is_complete`.
        """
        current = {(station, alarm.module, alarm.kind): alarm for station, alarm in alarms}
        gone = [key for key in self.by_key if is_complete and key not in current]
        gone_notices = [self.by_key.pop(key) for key in gone]
        notices: list[Notice] = []
        for key, alarm in current.items():
            if key not in self.by_key and (old := _under_old_name(key, alarm, gone_notices)):
                gone_notices.remove(old)
                self.by_key[key] = replace(old, module=alarm.module)
            notices += self._compare(Notice.raised(key[0], alarm), alarm, now)
        return [*notices, *(replace(old, event="cleared", timestamp=now) for old in gone_notices)]

    def _compare(self, new: Notice, alarm: Alarm, now: str) -> Iterator[Notice]:
        old = self.by_key.get(new.key)
        if old is None:
            if new.rank >= self._least_rank and alarm.acknowledged_at is None:
                self.by_key[new.key] = new
                yield new
        elif new.rank > old.rank or not set(new.problems) <= set(old.problems):
            self.by_key[new.key] = replace(
                new,
                severity=SEVERITIES[max(new.rank, old.rank)],
                problems=sorted({*old.problems, *new.problems}),
            )
            if new.rank >= self._least_rank:
                yield replace(new, event="worsened", timestamp=now)
        elif new.id != old.id:
            self.by_key[new.key] = replace(old, id=new.id)


def _under_old_name(key: AlarmKey, alarm: Alarm, gone: list[Notice]) -> Notice | None:
    """The notice of this same alarm from before its module was renamed, if there is one."""
    identity = key[0], alarm.kind, alarm.id
    return next(
        (old for old in gone if old.id and (old.station, old.kind, old.id) == identity), None
    )
