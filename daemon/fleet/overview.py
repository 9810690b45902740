"""The fleet at a glance, for `status`, `alarms` and the report. Times come as a station's do."""

from collections.abc import Sequence
from datetime import datetime
from typing import LiteralString

from ..records import Record
from ..timestamps import to_timestamp
from .database import Connection, collectors_connected

HEALTHS = ("critical", "warning", "ok", "learning")


def status(db: Connection) -> Record:
    counts = records(db, "SELECT health, count(*) FROM module_health GROUP BY health")
    present = "stations WHERE status IS DISTINCT FROM 'removed'"
    recent = "set_aside WHERE received_at > now() - interval '1 day'"
    return {
        "collectors": collectors_connected(db),
        "stations": records(db, f"SELECT count(*) FROM {present}")[0]["count"],
        "modules": dict.fromkeys(HEALTHS, 0) | {row["health"]: row["count"] for row in counts},
        "visits": records(db, "SELECT * FROM visits ORDER BY rank"),
        "silent_stations": records(db, "SELECT * FROM silent_stations ORDER BY since, station"),
        "set_aside": records(db, f"SELECT count(*) FROM {recent}")[0]["count"],
    }


def alarms(db: Connection, module: str | None, with_cleared: bool) -> list[Record]:
    query = f"""SELECT station, id, module, kind, severity, raised_at, cleared_at, message,
                    evidence, acknowledged_at, note
                FROM {"alarms" if with_cleared else "open_alarms"}
                WHERE %s::text IS NULL OR module = %s ORDER BY station, raised_at, id"""
    return records(db, query, [module, module])


def has_module(db: Connection, module: str) -> bool:
    return bool(records(db, "SELECT 1 FROM modules WHERE module = %s LIMIT 1", [module]))


def records(
    db: Connection, query: LiteralString, parameters: Sequence[object] = ()
) -> list[Record]:
    return [
        {
            name: to_timestamp(value.timestamp()) if isinstance(value, datetime) else value
            for name, value in row.items()
        }
        for row in db.execute(query, parameters)
    ]
