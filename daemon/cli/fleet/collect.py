"""`pvsweep collect`."""

import click

from ...config.fleet import FleetConfig
from ...config.schema import Config
from ...errors import InputError
from ...service.logs import start_logging
from ..extras import require_extra
from ..options import station_or_fleet_option


@click.command("collect")
@station_or_fleet_option
def command(config: Config | FleetConfig) -> None:
    """Mirror every station's results, daily values and alarms from the broker in PostgreSQL,
    until SIGTERM or Ctrl-C.

    Example: pvsweep collect -c fleet.toml
    """
    if not isinstance(config, FleetConfig):
        raise InputError(
            "this is a station's configuration. The collector has a file of its own, with [mqtt] "
            'and with [fleet] database = "postgresql://…".'
        )
    if config.mqtt is None:
        raise InputError("there is no broker to collect from. Add an [mqtt] section.")
    require_extra("fleet", "psycopg")
    if config.notify:
        require_extra("notify", "apprise")
    from ...fleet.collector import Collector

    start_logging(verbose=False)
    Collector(config, config.mqtt).run()
