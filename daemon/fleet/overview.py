"""The fleet at a glance, for `status`, `alarms` and the report. Times come as a station's do."""

from collections.abc import Sequence
from datetime import datetime
from typing import LiteralString

from ..errors import InputError
from ..records import Record
from ..timestamps import to_timestamp
from . import heartbeat
from .database import Connection, collectors_connected

HEALTHS = ("critical", "warning", "ok", "learning")

_OF_STATION = "station = coalesce(%s, station)"
_ALARM_COLUMNS = """station, id, module, kind, severity, raised_at, cleared_at, message, evidence,
                    acknowledged_at, note"""
_EVERY_ALARM = f"""(SELECT {_ALARM_COLUMNS} FROM alarms UNION ALL
                    SELECT * FROM open_alarms WHERE kind = 'duplicate_name') every"""
_STATIONS = f"""
    SELECT s.*, since AS silent_since, coalesce(alarms, 0) AS alarms
    FROM station_status s LEFT JOIN silent_stations USING (station)
    LEFT JOIN (SELECT station, count(*) AS alarms FROM open_alarms GROUP BY 1) open USING (station)
    WHERE {_OF_STATION} ORDER BY station"""
_REQUESTS = """
    SELECT id, station, task, requested_by, requested_at, expires_at, answered_at, refusal,
        CASE WHEN refusal IS NOT NULL THEN 'refused' WHEN answered_at IS NOT NULL THEN 'done'
             WHEN expires_at > now() THEN 'pending' ELSE 'expired' END AS state
    FROM requests"""
_UNFULFILLED = f"""
    {_REQUESTS} WHERE {_OF_STATION} AND (answered_at IS NULL OR refusal IS NOT NULL)
        AND coalesce(answered_at, expires_at) > now() - interval '1 day' ORDER BY requested_at"""


def status(db: Connection, station: str | None = None) -> Record:
    """Of the fleet or of one station. `blind` says why the rest may be out of date, or is None."""
    check_station(db, station)

    def of_station(query: LiteralString) -> list[Record]:
        return records(db, query, [station])

    counts = of_station(
        f"SELECT health, count(*) FROM module_health WHERE {_OF_STATION} GROUP BY 1"
    )
    recent = "set_aside WHERE received_at > now() - interval '1 day'"
    set_aside = (
        f"SELECT count(*) FROM {recent} AND station IS NOT DISTINCT FROM coalesce(%s, station)"
    )
    collectors, stations = collectors_connected(db), of_station(_STATIONS)
    return {
        "blind": heartbeat.blindness(db, collectors),
        "collectors": collectors,
        "stations": len(stations),
        "modules": dict.fromkeys(HEALTHS, 0) | {row["health"]: row["count"] for row in counts},
        "visits": of_station(f"SELECT * FROM visits WHERE {_OF_STATION} ORDER BY rank"),
        "silent_stations": of_station(
            f"SELECT * FROM silent_stations WHERE {_OF_STATION} ORDER BY since, station"
        ),
        "set_aside": of_station(set_aside)[0]["count"],
        "station_status": stations,
        "requests": of_station(_UNFULFILLED),
    }


def alarms(
    db: Connection, module: str | None, with_cleared: bool, station: str | None = None
) -> list[Record]:
    query = f"""SELECT {_ALARM_COLUMNS} FROM {_EVERY_ALARM if with_cleared else "open_alarms"}
                WHERE {_OF_STATION} AND module IS NOT DISTINCT FROM coalesce(%s, module)
                ORDER BY station, raised_at, id"""
    return records(db, query, [station, module])


def request(db: Connection, id: str) -> Record:
    """A request of remote control. Its `state` is pending, done, refused or expired."""
    return records(db, f"{_REQUESTS} WHERE id = %s", [id])[0]


def notification_state(db: Connection, collector: str) -> Record | None:
    rows = records(db, "SELECT state FROM notifications WHERE collector = %s", [collector])
    return rows[0]["state"] if rows else None


def check_station(db: Connection, station: str | None) -> None:
    """Raises InputError if a station is named that has never been heard."""
    if station is not None and not records(
        db, "SELECT 1 FROM stations WHERE station = %s", [station]
    ):
        raise InputError(f'there is no station "{station}". `pvsweep status` lists them.')


def has_module(db: Connection, module: str, station: str | None) -> bool:
    query = f"SELECT 1 FROM modules WHERE module = %s AND {_OF_STATION} LIMIT 1"
    return bool(records(db, query, [module, station]))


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
