"""`pvsweep publish`."""

from datetime import datetime

import click

from ...config.schema import Config
from ...errors import InputError
from ...pipeline.change_outbox import queue_history
from ...store.files import daemon_is_running
from ...store.opening import writing
from ...store.tables.results import Selection
from ..options import (
    chosen_modules,
    config_option,
    module_option,
    period,
    since_option,
    until_option,
)
from ..output import counted, working


@click.command("publish")
@config_option
@module_option
@since_option
@until_option
def command(
    config: Config, module: str | None, since: datetime | None, until: datetime | None
) -> None:
    """Queue stored results, daily values and alarms for MQTT again: to fill a subscriber's gap,
    or to join a fleet late. The daemon sends them, and new results go first.

    Example: pvsweep publish -c roof.toml --since 30d
    """
    if config.mqtt is None:
        raise InputError("there is no broker to publish to. Add an [mqtt] section.")
    with writing(config.station.database) as store, working("Queueing"):
        modules = chosen_modules(config, store, module)
        count = queue_history(
            store, config, Selection(module, *period(config, since, until)), modules
        )
        backlog = store.outbox.backlog()
    click.echo(f"Queued {counted(count, 'result')}. The backlog is {counted(backlog, 'message')}.")
    if backlog and not daemon_is_running(config.station.database):
        click.echo("The daemon is not running. They go out once it is.")
