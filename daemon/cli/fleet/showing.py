"""`status`, `alarms` and `report` for a fleet. A station must run them without psycopg."""

import time
from pathlib import Path

import click

from ...config.fleet import FleetConfig
from ...errors import InputError
from ...notify.notifier import queue_status
from ...records import Record
from ..extras import require_extra
from ..output import counted, number, print_json, print_table, printable, reading_width
from ..saving import replacing
from .commanding import described

_MOST_VISITS_SHOWN = 20
_MOST_SILENT_SHOWN = 10
_MOST_STATIONS_SHOWN = 60


def status(
    config: FleetConfig, station: str | None = None, *, as_json: bool, as_screen: bool
) -> tuple[str, str]:
    """Returns the verdict and the line for `--check`."""
    require_extra("fleet", "psycopg")
    from ...fleet import database, overview

    with database.reading(config.fleet) as db:
        status = overview.status(db, station)
        queues = overview.notification_state(db, config.fleet.collector)
    status["notify"] = queue_status(config.notify, queues)
    if as_json:
        print_json(status)
    if as_screen:
        _print_screen(status, station)
    return _verdict(status)


def alarms(
    config: FleetConfig, station: str | None, module: str | None, with_cleared: bool
) -> list[Record]:
    """If the fleet is blind, it says so on standard error."""
    require_extra("fleet", "psycopg")
    from ...fleet import database, heartbeat, overview

    with database.reading(config.fleet) as db:
        overview.check_station(db, station)
        if module is not None and not overview.has_module(db, module, station):
            subject = f'station "{station}" has no' if station else "no station has a"
            raise InputError(f'{subject} module "{module}". Give its id alone.')
        if blind := heartbeat.blindness(db, database.collectors_connected(db)):
            click.echo(_blind_warning(blind), err=True)
        return overview.alarms(db, module, with_cleared, station)


def write_report(
    config: FleetConfig, output: Path, module: str | None, station: str | None = None
) -> None:
    if module is not None:
        raise InputError("one module's report needs its curves. Write that on its station.")
    require_extra("fleet", "psycopg", "jinja2")
    from ...fleet import database, report

    with replacing(output, None) as temporary, database.reading(config.fleet) as db:
        temporary.write_text(report.render(db, time.time(), station), encoding="utf-8")


def _blind_warning(reason: str) -> str:
    text = click.wrap_text(f"BLIND: {printable(reason)}. This may be out of date.", reading_width())
    return click.style(f"{text}\n", "red")


def _print_screen(status: Record, station: str | None) -> None:
    if status["blind"]:
        click.echo(_blind_warning(status["blind"]))
    health = status["modules"]
    subject = (
        f"Station {station}" if station else f"Fleet of {counted(status['stations'], 'station')}"
    )
    shares = ", ".join(f"{count} {word}" for word, count in health.items() if count)
    modules = f"{'with' if station else 'and'} {counted(sum(health.values()), 'module')}"
    click.echo(f"{subject} {modules}{': ' + shares if shares else ''}\n")
    if visits := status["visits"]:
        headings = ["station", "module", "severity", "W lost", "since", "alarms"]
        _print_first(headings, list(map(_visit_row, visits)), _MOST_VISITS_SHOWN)
    elif not status["blind"]:
        click.echo("No alarm calls for a visit.\n")
    if silent := status["silent_stations"]:
        rows = [[s["station"], s["status"] or "–", s["since"]] for s in silent]
        _print_first(["silent station", "status", "since"], rows, _MOST_SILENT_SHOWN)
    if stations := status["station_status"]:
        headings = ["station", "status", "version", "clock", "backlog", "GB free", "alarms", "copy"]
        _print_first(headings, list(map(_station_row, stations)), _MOST_STATIONS_SHOWN)
    click.echo(f"collectors  {status['collectors'] or 'none'} running")
    click.echo(f"set aside   {counted(status['set_aside'], 'message')} in the last day")
    for queue in status["notify"]:
        problem = queue["problem"] or "no failure"
        click.echo(f"notify      {queue['name']}: {queue['waiting']} waiting; {problem}")
    for request in status["requests"]:
        click.echo(f"request     {described(request)}")


def _station_row(station: Record) -> list[str]:
    is_silent = station["silent_since"] and station["status"] != "offline"
    return [
        station["station"],
        "silent" if is_silent else station["status"] or "–",
        printable(station["version"] or "–"),
        printable(station["clock"] or "–"),
        number(station["backlog"], "d"),
        number(station["free_bytes"] and station["free_bytes"] / 1e9, ".1f"),
        str(station["alarms"]),
        station["copy"],
    ]


def _visit_row(visit: Record) -> list[str]:
    return [
        visit["station"],
        visit["module"] or "(station)",
        visit["severity"],
        number(visit["loss_watts"], "z.0f"),
        visit["since"][:10],
        printable(visit["alarms"]) + " (acknowledged)" * visit["acknowledged"],
    ]


def _print_first(headings: list[str], rows: list[list[str]], most: int) -> None:
    print_table(headings, rows[:most], reading_width())
    if len(rows) > most:
        click.echo(f"And {len(rows) - most} more, which --json lists.")
    click.echo()


def _verdict(status: Record) -> tuple[str, str]:
    severities = [visit["severity"] for visit in status["visits"]]
    silent = len(status["silent_stations"])
    findings = [
        ("critical", status["blind"], printable(status["blind"] or "")),
        *((w, w in severities, f"{severities.count(w)} {w}") for w in ("critical", "warning")),
        ("warning", silent, counted(silent, "silent station")),
        *(
            ("warning", q["problem"], f"notify {q['name']}: {q['problem']}")
            for q in status["notify"]
        ),
    ]
    found = [(verdict, text) for verdict, holds, text in findings if holds]
    all_clear = "no alarm needs attention" if status["stations"] else "no station is reporting"
    text = "; ".join(text for _, text in found).replace("|", "/") or all_clear
    counts = f"visits={len(severities)} silent={silent} set_aside={status['set_aside']}"
    return found[0][0] if found else "ok", f"{text} | {counts}"
