"""`pvsweep retire`."""

import click

from ...config.fleet import FleetConfig
from ...config.schema import Config
from ...errors import InputError
from ..extras import require_extra
from ..options import station_or_fleet_option
from .options import station_option


@click.command("retire")
@station_or_fleet_option
@click.argument("name", metavar="STATION", required=False)
@station_option
def command(config: Config | FleetConfig, name: str | None, station: str | None) -> None:
    """Take a station that is gone off a fleet's lists, with its modules and alarms. Its rows stay,
    and it comes back if it reports again.

    Example: pvsweep retire -c fleet.toml roof
    """
    if not isinstance(config, FleetConfig):
        raise InputError("this is a station's configuration. Name the fleet's with -c.")
    if len(names := {name, station} - {None}) != 1:
        raise click.UsageError("Name one STATION to retire.")
    require_extra("fleet", "psycopg")
    from ...fleet import database, overview, roster

    station = str(names.pop())
    with database.writing(config.fleet) as db:
        listed = overview.status(db, station)["station_status"]
        roster.retire(db, station)
    click.echo(f"Retired {station}. Its rows stay. Remove its login from the broker.")
    if listed and listed[0]["silent_since"] is None:
        click.echo("It has reported lately, and comes back unless you stop it.")
