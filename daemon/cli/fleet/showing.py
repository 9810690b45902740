"""`status`, `alarms` and `report` for a fleet. A station must run them without psycopg."""

import time
from pathlib import Path

import click

from ...config.fleet import FleetConfig
from ...errors import InputError
from ...records import Record
from ..extras import require_extra
from ..output import counted, number, print_json, print_table, printable, reading_width
from ..saving import replacing

_MOST_VISITS_SHOWN = 20
_MOST_SILENT_SHOWN = 10


def status(config: FleetConfig, *, as_json: bool, as_screen: bool) -> tuple[str, str]:
    """Returns the verdict and the line for `--check`."""
    require_extra("fleet", "psycopg")
    from ...fleet import database, overview

    with database.reading(config.fleet) as db:
        status = overview.status(db)
    if as_json:
        print_json(status)
    if as_screen:
        _print_screen(status)
    return _verdict(status)


def alarms(config: FleetConfig, module: str | None, with_cleared: bool) -> list[Record]:
    require_extra("fleet", "psycopg")
    from ...fleet import database, overview

    with database.reading(config.fleet) as db:
        if module is not None and not overview.has_module(db, module):
            raise InputError(f'no station has a module "{module}". Give its id alone.')
        return overview.alarms(db, module, with_cleared)


def write_report(config: FleetConfig, output: Path, module: str | None) -> None:
    if module is not None:
        raise InputError("one module's report needs its curves. Write that on its station.")
    require_extra("fleet", "psycopg", "jinja2")
    from ...fleet import database, report

    with replacing(output, None) as temporary, database.reading(config.fleet) as db:
        temporary.write_text(report.render(db, time.time()), encoding="utf-8")


def _print_screen(status: Record) -> None:
    health = status["modules"]
    size = f"{counted(status['stations'], 'station')} and {counted(sum(health.values()), 'module')}"
    shares = ", ".join(f"{count} {word}" for word, count in health.items() if count)
    click.echo(f"Fleet of {size}{': ' + shares if shares else ''}\n")
    if visits := status["visits"]:
        headings = ["station", "module", "severity", "W lost", "since", "alarms"]
        _print_first(headings, list(map(_visit_row, visits)), _MOST_VISITS_SHOWN)
    else:
        click.echo("No alarm calls for a visit.\n")
    if silent := status["silent_stations"]:
        rows = [[s["station"], s["status"] or "–", s["since"]] for s in silent]
        _print_first(["silent station", "status", "since"], rows, _MOST_SILENT_SHOWN)
    click.echo(f"collectors  {status['collectors'] or 'none'} running")
    click.echo(f"set aside   {counted(status['set_aside'], 'message')} in the last day")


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
        ("critical", not status["collectors"], "no collector is running"),
        *((w, w in severities, f"{severities.count(w)} {w}") for w in ("critical", "warning")),
        ("warning", silent, counted(silent, "silent station")),
    ]
    found = [(verdict, text) for verdict, holds, text in findings if holds]
    text = "; ".join(text for _, text in found) or "no alarm needs attention"
    counts = f"visits={len(severities)} silent={silent} set_aside={status['set_aside']}"
    return found[0][0] if found else "ok", f"{text} | {counts}"
