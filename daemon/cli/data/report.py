"""`pvsweep report`."""

import time
from pathlib import Path

import click

from ...config.fleet import FleetConfig
from ...config.schema import Config
from ...store.opening import reading
from ..extras import require_extra
from ..fleet import showing as fleet
from ..fleet.options import check_station, station_option
from ..options import chosen_modules, module_option, station_or_fleet_option
from ..output import progress
from ..saving import output_option, replacing


@click.command("report")
@station_or_fleet_option
@station_option
@module_option
@output_option("The file to write. Default: report.html.", default="report.html")
def command(
    config: Config | FleetConfig, station: str | None, module: str | None, output: Path
) -> None:
    """Write one HTML file that works offline: which modules need a visit, and why.

    Example: pvsweep report -c roof.toml -o roof.html
    """
    check_station(config, station)
    if isinstance(config, FleetConfig):
        fleet.write_report(config, output, module, station)
    else:
        write_report(config, output, module)
    click.echo(f"Wrote {output}.")


def write_report(config: Config, output: Path, module: str | None = None) -> None:
    require_extra("report", "matplotlib", "jinja2")
    from ...report.page import module_section, render

    with replacing(output, config) as temporary, reading(config.station.database) as store:
        with progress() as bar:
            ids = bar.track(chosen_modules(config, store, module), description="Drawing")
            sections = [module_section(config, store, id) for id in ids]
        page = render(config, sections, store.alarms.open_for(None), time.time())
        temporary.write_text(page, encoding="utf-8")
