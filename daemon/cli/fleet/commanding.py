"""`alarms --ack` and `baseline --restart` for a fleet: asking a station, and waiting."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from ...config.fleet import FleetConfig
from ...errors import Failure, InputError
from ...records import Record
from ..extras import require_extra
from ..output import print_json, printable

if TYPE_CHECKING:
    from ...fleet.database import Connection

_PATIENCE = 15.0  # s; enough for one lost copy of the request to be sent again
_POLL = 0.2


def acknowledge(
    config: FleetConfig, station: str | None, id: int, note: str | None, *, as_json: bool
) -> None:
    require_extra("fleet", "psycopg")
    from ...fleet import remote

    _ask(config, station, note, as_json, lambda db, name: remote.acknowledge(db, name, id, note))


def restart_baseline(
    config: FleetConfig,
    station: str | None,
    module: str,
    since: str | None,
    note: str | None,
    *,
    as_json: bool,
) -> None:
    require_extra("fleet", "psycopg")
    from ...fleet import remote

    def record(db: "Connection", name: str) -> str:
        return remote.restart_baseline(db, name, module, since, note)

    _ask(config, station, note, as_json, record)


def described(request: Record) -> str:
    """One line, such as "pending: acknowledge alarm 3 of roof"."""
    task = request["task"]
    if task["action"] == "acknowledge":
        what = f"acknowledge alarm {task['alarm']} of {request['station']}"
    else:
        what = f"restart the baseline of {task['module']} on {request['station']}"
    refusal = f", because {request['refusal'].removesuffix('.')}" if request["refusal"] else ""
    return printable(f"{request['state']}: {what}{refusal}")


def _ask(
    config: FleetConfig,
    station: str | None,
    note: str | None,
    as_json: bool,
    record: Callable[["Connection", str], str],
) -> None:
    """`record` stores the request and returns its id. A refusal raises Failure."""
    from ...fleet import database, overview
    from ...mqtt.requests import LONGEST_NOTE

    if station is None:
        raise InputError("each station has its own ids. Name the station with --station ID.")
    if len(note or "") > LONGEST_NOTE:
        raise InputError(f"--note is too long. Keep it to {LONGEST_NOTE} characters.")
    with database.writing(config.fleet) as db:
        id = record(db, station)
        obstacle = _obstacle(overview.status(db, station))
        deadline = time.monotonic() + (0 if obstacle else _PATIENCE)
        while (request := overview.request(db, id))["state"] == "pending":
            if time.monotonic() >= deadline:
                break
            time.sleep(_POLL)
    line = described(request)
    if as_json:
        print_json(request)
    if request["refusal"]:
        raise Failure(f"{line}.")
    if not as_json:
        click.echo(f"{line[0].upper()}{line[1:]}.")
    if not as_json and request["state"] == "pending":
        reason = obstacle or "the station has not answered; the access list must allow the request"
        click.echo(
            f"For now {printable(reason)}. It is tried until {request['expires_at']}, and "
            "`pvsweep status` lists it until it is done."
        )


def _obstacle(status: Record) -> str | None:
    """Why no answer can be expected now, or None."""
    is_offline = any(station["status"] == "offline" for station in status["silent_stations"])
    return status["blind"] or ("the station is offline" if is_offline else None)
