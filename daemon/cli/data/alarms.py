"""`pvsweep alarms`."""

from collections.abc import Sequence

import click

from ...config.fleet import FleetConfig
from ...config.schema import Config
from ...local_time import LocalTime
from ...pipeline.interventions import acknowledge
from ...records import Alarm, Record, alarm_record
from ...store.opening import reading, writing
from ..fleet import commanding
from ..fleet import showing as fleet
from ..fleet.options import check_station, station_option
from ..options import chosen_modules, module_option, station_or_fleet_option
from ..output import json_option, print_json, printable, screen_width

_SEVERITY_COLOURS = {"warning": "yellow", "critical": "red"}


@click.command("alarms")
@station_or_fleet_option
@station_option
@module_option
@click.option("--all", "with_cleared", is_flag=True, help="Cleared alarms too.")
@click.option(
    "--ack", metavar="ID", type=click.IntRange(1, 2**62), help="Acknowledge the alarm with this id."
)
@click.option("--note", metavar="TEXT", help="With --ack: what was found or done.")
@json_option
def command(
    config: Config | FleetConfig,
    station: str | None,
    module: str | None,
    with_cleared: bool,
    ack: int | None,
    note: str | None,
    as_json: bool,
) -> None:
    """List open alarms, or acknowledge one. In a fleet, --ack needs --station.

    Example: pvsweep alarms -c roof.toml --ack 3 --note "connector replaced"
    """
    if note is not None and ack is None:
        raise click.UsageError("--note needs --ack ID.")
    check_station(config, station)
    if isinstance(config, FleetConfig):
        if ack is not None:
            commanding.acknowledge(config, station, ack, note, as_json=as_json)
            return
        records, local = fleet.alarms(config, station, module, with_cleared), LocalTime()
    else:
        alarms = _listed(config, module, with_cleared) if ack is None else [_ack(config, ack, note)]
        records, local = list(map(alarm_record, alarms)), config.station.local_time()
    for record in records:
        if as_json:
            print_json(record)
        else:
            _print_alarm(record, local)
    if not records and not as_json:
        click.echo("No alarms." if with_cleared else "No open alarms.")


def print_alarms(alarms: Sequence[Alarm], local: LocalTime) -> None:
    for alarm in alarms:
        _print_alarm(alarm_record(alarm), local)


def _print_alarm(alarm: Record, local: LocalTime) -> None:
    cleared = f", cleared {local.in_full(alarm['cleared_at'])}" if alarm["cleared_at"] else ""
    severity = click.style(alarm["severity"], _SEVERITY_COLOURS.get(alarm["severity"]))
    subject = f"{alarm.get('station', '')} #{alarm['id'] or '–'} {alarm['module'] or '(station)'}"
    kind = printable(alarm["kind"])
    raised = local.in_full(alarm["raised_at"])
    click.echo(f"{subject.lstrip()}: {kind}, {severity}, {raised}{cleared}")
    click.echo(_indented(alarm["message"]))
    if alarm["acknowledged_at"]:
        moment = local.in_full(alarm["acknowledged_at"])
        click.echo(_indented(f"Acknowledged {moment}. {alarm['note'] or ''}"))


def _indented(text: str) -> str:
    return click.wrap_text(printable(text), min(screen_width(), 100), "    ", "    ")


def _listed(config: Config, module: str | None, with_cleared: bool) -> list[Alarm]:
    with reading(config.station.database) as store:
        chosen_modules(config, store, module)
        alarms = store.alarms.all() if with_cleared else store.alarms.open()
    return [alarm for alarm in alarms if module in (None, alarm.module)]


def _ack(config: Config, id: int, note: str | None) -> Alarm:
    with writing(config.station.database) as store, store.transaction():
        return acknowledge(store, id, note)
