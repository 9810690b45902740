"""A datasheet file on the command line, for `datasheet`, `init` and `fit`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import click

from .output import printable

if TYPE_CHECKING:
    from ..datasheets import Sheet

_Command = TypeVar("_Command", bound=Callable[..., None])

_UNITS = {
    "cells": "in series",
    "p_mp": "W",
    "i_sc": "A",
    "v_oc": "V",
    "i_mp": "A",
    "v_mp": "V",
    "alpha_sc": "A/K",
    "beta_voc": "V/K",
    "gamma_pmp": "%/K",
    "area": "m²",
}

model_option = click.option("--model", metavar="NAME", help="The module's name in the CEC table.")


def datasheet_options(command: _Command) -> _Command:
    """Add --datasheet and --model to a command, which hands both to `load_sheet`."""
    return click.option(
        "--datasheet",
        metavar="FILE",
        type=click.Path(dir_okay=False, path_type=Path),
        help="A PVsyst PAN file, or the CEC table with --model.",
    )(model_option(command))


def load_sheet(path: Path | None, model: str | None) -> "Sheet | None":
    """The module that a datasheet file describes, or None without a file. Prints its warnings."""
    if path is None:
        if model is not None:
            raise click.UsageError("--model names a row of a table. Give that with --datasheet.")
        return None
    from ..datasheets import read_datasheet

    sheet = read_datasheet(path, model)
    for warning in sheet.warnings:
        click.echo(f"Warning: {warning}", err=True)
    return sheet


def as_toml(sheet: "Sheet") -> str:
    """Lines for a `[[module]]` section, with the module's name and the warnings as comments."""
    lines = [f"# {printable(text)}" for text in (sheet.name, *sheet.warnings) if text]
    for key, value in sheet.keys.items():
        lines.append(
            f"{key} = {json.dumps(value)}" + (f"  # {_UNITS[key]}" if key in _UNITS else "")
        )
    return "\n".join(lines)
