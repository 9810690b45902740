"""Results and alarms in the one form that JSON, MQTT, SQL and CSV share."""

import json
from dataclasses import asdict, dataclass, fields, replace
from enum import StrEnum
from typing import Any

from ..model.result import Result

Record = dict[str, Any]

RESULT_FIELDS = tuple(field.name for field in fields(Result))
SEVERITIES = ("info", "warning", "critical")
# For each kind of message about a changed row: its topic's last level, and the row's table.
CHANGED_TABLES = {"correction": "sweeps", "daily": "daily", "episode": "alarms"}
LARGEST_ID = 2**53  # the most that every JSON reader holds exactly; a larger id means damage
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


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
        """A copy with these values. If it is worse, it needs acknowledging again."""
        alarm = replace(self, severity=severity, message=message, evidence=evidence)
        is_worse = SEVERITIES.index(severity) > SEVERITIES.index(self.severity)
        return replace(alarm, acknowledged_at=None) if is_worse else alarm


def result_record(result: Result, *, id: int, module: str | None, timestamp: str | None) -> Record:
    """A result as a flat dictionary, with the keys that JSON, MQTT and SQL use."""
    record: Record = {"id": id, "module": module, "timestamp": timestamp}
    record |= {name: getattr(result, name) for name in RESULT_FIELDS}
    record["step_details"] = [asdict(step) for step in result.step_details]
    return record


def alarm_record(alarm: Alarm) -> Record:
    return {"id": alarm.id} | asdict(alarm)


def compact_json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def csv_cell(value: object) -> object:
    """The value for a CSV cell: a list or dictionary as JSON, and anything else as it is.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    if isinstance(value, list | dict):
        return compact_json(value)
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
