"""Remote control. A command records a request, a collector delivers it, and the station answers.

The database holds the request meanwhile, so the command needs no login on the broker.
"""

import getpass
import json
import time

from psycopg.types.json import Jsonb

from ..errors import InputError
from ..mqtt.requests import Acknowledge, Request, RestartBaseline
from ..mqtt.topics import Message, Topics
from ..records import Record
from ..timestamps import to_timestamp
from . import overview
from .database import Connection
from .messages import Answered

_LIFETIME = "7 days"  # outlasts a weekend's outage; later, whoever asked will have forgotten
_EARLIEST = to_timestamp(0)
_SEND_AGAIN = "10 seconds"
_VALIDITY = 120.0  # s, of each copy that is sent

# One at a time for each station, so that they are carried out in their order.
_DUE = f"""
    UPDATE requests SET sent_at = now()
    FROM (SELECT DISTINCT ON (station) id FROM requests
          WHERE answered_at IS NULL AND expires_at > now() ORDER BY station, requested_at) oldest,
        latest_summaries s
    WHERE requests.id = oldest.id AND s.station = requests.station AND remote_control
        AND (sent_at > now() - interval '{_SEND_AGAIN}') IS NOT TRUE
        AND (SELECT count(*) FROM current_summaries WHERE station = s.station) = 1
    RETURNING requests.id, s.station, run, task,
        uptime + extract(epoch FROM now() - heard_at)::float8 AS uptime,
        extract(epoch FROM expires_at - now())::float8 AS time_left"""
_ALARM = """
    SELECT id AS alarm, module, kind, severity, raised_at FROM (
        SELECT *, 0 AS rank FROM open_alarms UNION ALL
        SELECT station, id, module, kind, severity, raised_at, cleared_at, message, evidence,
            acknowledged_at, note, 1
        FROM alarms JOIN latest_summaries USING (station, card)) known
    WHERE (station, id) = (%s, %s) ORDER BY rank, raised_at DESC LIMIT 1"""


def acknowledge(db: Connection, station: str, id: int, note: str | None) -> str:
    """Record a request to acknowledge an alarm, and return the request's id."""
    _check_obeys(db, station)
    if not (found := overview.records(db, _ALARM, [station, id])):
        raise InputError(f'station "{station}" has no alarm {id}. `pvsweep alarms` lists the ids.')
    return _record(db, station, Acknowledge(**found[0], note=note))


def restart_baseline(
    db: Connection, station: str, module: str, since: str | None, note: str | None
) -> str:
    """Record a request to restart a baseline, and return the request's id."""
    modules = _check_obeys(db, station)["modules"]
    if module not in modules:
        known = ", ".join(modules)
        raise InputError(f'station "{station}" has no module "{module}". Use one of: {known}.')
    if since and not _EARLIEST <= since <= to_timestamp(time.time()):
        raise InputError(
            f"--since {since} is in the future or too long ago. Give the repair's time."
        )
    return _record(db, station, RestartBaseline(module=module, since=since, note=note))


def next_requests(db: Connection) -> list[Message]:
    """The requests that are due to be sent, or to be sent again."""
    messages = []
    for row in db.execute(_DUE):
        expires = row["uptime"] + min(_VALIDITY, row["time_left"])
        request = Request.model_validate_json(json.dumps(row | {"expires": expires}))
        messages.append(Message(Topics(row["station"]).request, request.model_dump_json()))
    return messages


def store_answer(db: Connection, answered: Answered) -> None:
    query = """UPDATE requests SET answered_at = now(), refusal = %s
               WHERE (station, id) = (%s, %s) AND answered_at IS NULL"""
    db.execute(query, [answered.answer.refusal, answered.station, answered.answer.id])


def _check_obeys(db: Connection, station: str) -> Record:
    """Returns the station's summary."""
    overview.check_station(db, station)
    summaries = db.execute(
        "SELECT * FROM current_summaries WHERE station = %s", [station]
    ).fetchall()
    if len(summaries) > 1:
        raise InputError(f'several stations report as "{station}". First give each its own id.')
    if not summaries or not summaries[0]["remote_control"]:
        upgrade = "" if summaries else "upgrade it, "
        raise InputError(
            f'station "{station}" takes no requests. Run this command on the station, or {upgrade}'
            "set [mqtt] remote_control = true there and restart it."
        )
    return summaries[0]


def _record(db: Connection, station: str, task: Acknowledge | RestartBaseline) -> str:
    """The same request is not recorded again while it is pending."""
    values = {"station": station, "task": Jsonb(task.model_dump()), "user": _user()}
    pending = """SELECT id FROM requests WHERE (station, task) = (%(station)s, %(task)s)
                 AND answered_at IS NULL AND expires_at > now()"""
    insert = f"""INSERT INTO requests (station, task, requested_by, expires_at)
                 VALUES (%(station)s, %(task)s, %(user)s, now() + interval '{_LIFETIME}')
                 RETURNING id"""
    rows = db.execute(pending, values).fetchall() or db.execute(insert, values).fetchall()
    return str(rows[0]["id"])


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"
