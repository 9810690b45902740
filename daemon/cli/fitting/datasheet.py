"""`pvsweep datasheet`."""

from pathlib import Path

import click

from ..datasheet_option import as_toml, load_sheet, model_option
from ..output import json_option, print_json


@click.command("datasheet")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@model_option
@json_option
def command(file: Path, model: str | None, as_json: bool) -> None:
    """Print a module's keys for [[module]], from a PVsyst PAN file or the CEC table.

    Example: pvsweep datasheet "CEC Modules.csv" --model "Canadian Solar Inc. CS6K-300MS"
    """
    sheet = load_sheet(file, model)
    assert sheet
    if as_json:
        print_json(sheet.keys)
    else:
        click.echo(as_toml(sheet))
