"""Serve an emulated board on a pty, for trying the firmware by hand."""

from pathlib import Path

import click

from .board import VARIANTS, Board
from .hosts import on_pty
from .module import Module


@click.command(help=__doc__)
@click.option("--link", type=Path, required=True, help="Where the port appears.")
@click.option("--variant", type=click.Choice(VARIANTS), default="emr")
@click.option("--irradiance", type=click.FloatRange(1, 2000), default=900, help="In W/m².")
@click.option("--resets", is_flag=True, help="Reset when the port opens, as an Uno does on USB.")
def main(link, variant, irradiance, resets):
    with on_pty(Board(variant, Module(irradiance)), link, 2.0 if resets else None) as server:
        while server.is_serving(after=1):
            pass


main()
