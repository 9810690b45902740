"""`--station`, for the commands that take a fleet's configuration."""

import click

from ...config.fleet import FleetConfig
from ...config.schema import Config
from ...errors import InputError

station_option = click.option(
    "--station", metavar="ID", help="With a fleet's configuration: only this station."
)


def check_station(config: Config | FleetConfig, station: str | None) -> None:
    """Raises InputError if a station's own configuration is given with another station's id."""
    if isinstance(config, Config) and station not in (None, config.station.id):
        raise InputError(
            f'this is the configuration of station "{config.station.id}". For --station, name the '
            "fleet's with -c."
        )
