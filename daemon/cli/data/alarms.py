"""`pvsweep alarms`."""

import time
from collections.abc import Sequence
from dataclasses import replace

import click

from ...config.schema import Config
from ...errors import InputError
from ...records import Alarm, alarm_record
from ...store.opening import reading, writing
from ...timestamps import to_timestamp
from ..options import chosen_modules, config_option, module_option
from ..output import console, json_option, print_json

_SEVERITY_COLOURS = {"warning": "yellow", "critical": "red"}


@click.command("alarms")
@config_option
@module_option
@click.option("--all", "with_cleared", is_flag=True, help="Cleared alarms too.")
@click.option(
    "--ack", metavar="ID", type=click.IntRange(1, 2**62), help="Acknowledge the alarm with this id."
)
@click.option("--note", metavar="TEXT", help="With --ack: what was found or done.")
@json_option
def command(
    config: Config,
    module: str | None,
    with_cleared: bool,
    ack: int | None,
    note: str | None,
    as_json: bool,
) -> None:
    """List open alarms, or acknowledge one.

    Example: pvsweep alarms -c roof.toml --ack 3 --note "connector replaced"
    """
    if note is not None and ack is None:
        raise click.UsageError("--note needs --ack ID.")
    alarms = _listed(config, module, with_cleared) if ack is None else [_ack(config, ack, note)]
    if as_json:
        for alarm in alarms:
            print_json(alarm_record(alarm))
    elif alarms:
        print_alarms(alarms)
    else:
        click.echo("No alarms." if with_cleared else "No open alarms.")


def print_alarms(alarms: Sequence[Alarm]) -> None:
    for alarm in alarms:
        cleared = f", cleared {alarm.cleared_at}" if alarm.cleared_at else ""
        severity = click.style(alarm.severity, _SEVERITY_COLOURS.get(alarm.severity))
        subject = alarm.module or "(station)"
        click.echo(f"#{alarm.id} {subject}: {alarm.kind}, {severity}, {alarm.raised_at}{cleared}")
        click.echo(_indented(alarm.message))
        if alarm.acknowledged_at:
            click.echo(_indented(f"Acknowledged {alarm.acknowledged_at}. {alarm.note or ''}"))


def _indented(text: str) -> str:
    return click.wrap_text(
        text, min(console().width, 100), initial_indent="    ", subsequent_indent="    "
    )


def _listed(config: Config, module: str | None, with_cleared: bool) -> list[Alarm]:
    with reading(config.station.database) as store:
        chosen_modules(config, store, module)
        alarms = store.alarms.all() if with_cleared else store.alarms.open()
    return [alarm for alarm in alarms if module in (None, alarm.module)]


def _ack(config: Config, id: int, note: str | None) -> Alarm:
    with writing(config.station.database) as store, store.transaction():
        alarm = store.alarms.get(id)
        if alarm is None:
            raise InputError(f"there is no alarm {id}. `pvsweep alarms --all` lists their ids.")
        notes = "\n".join(text for text in (alarm.note, note) if text)
        now = to_timestamp(time.time())
        return store.alarms.save(replace(alarm, acknowledged_at=now, note=notes or None))
