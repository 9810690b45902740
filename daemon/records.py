"""Results and alarms in the one form that JSON, MQTT and SQL share."""

import json
from dataclasses import asdict, dataclass, fields, replace
from enum import StrEnum
from typing import Any

from ..model.result import Result

Record = dict[str, Any]

RESULT_FIELDS = tuple(field.name for field in fields(Result))
SEVERITIES = ("info", "warning", "critical")
# The last level of a topic that tells of a changed row, and the table of that row.
CHANGED_TABLES = {"correction": "sweeps", "daily": "daily", "episode": "alarms"}
LARGEST_ID = 2**53  # what every reader of JSON can hold; a larger one is damaged


class ClockStatus(StrEnum):
    """How far a sweep's timestamp can be trusted."""

    SYNCED = "synced"
    CORRECTED = "corrected"
    UNVERIFIED = "unverified"
    ESTIMATED = "estimated"
    IMPORTED = "imported"
    WRONG = "wrong"


@dataclass(frozen=True)
class Alarm:
    """One episode, from raising to clearing. `module` is None for the station as a whole."""

    module: str | None
    kind: str
    severity: str
    raised_at: str
    cleared_at: str | None
    message: str
    evidence: Record
    acknowledged_at: str | None = None
    note: str | None = None
    id: int | None = None

    def updated(self, severity: str, message: str, evidence: Record) -> "Alarm":
        """An alarm that gets worse needs acknowledging again. Its note stays."""
        alarm = replace(self, severity=severity, message=message, evidence=evidence)
        is_worse = SEVERITIES.index(severity) > SEVERITIES.index(self.severity)
        return replace(alarm, acknowledged_at=None) if is_worse else alarm


def result_record(result: Result, *, id: int, module: str | None, timestamp: str | None) -> Record:
    record: Record = {"id": id, "module": module, "timestamp": timestamp}
    record |= {name: getattr(result, name) for name in RESULT_FIELDS}
    record["step_details"] = [asdict(step) for step in result.step_details]
    return record


def alarm_record(alarm: Alarm) -> Record:
    return {"id": alarm.id} | asdict(alarm)


def compact_json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)
