"""`pvsweep fit`."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from ....model import Datasheet, Method, Result, Sweep, analyse
from ....model.sweep import IRRADIANCE_RANGE, TEMPERATURE_RANGE, Technology
from ...checkup.coefficients import coefficient_mistakes
from ...files import FileCurve, ReadOptions
from ...jobs import Jobs
from ...records import Record, result_record
from ...timestamps import to_timestamp
from ..datasheet_option import datasheet_options, load_sheet
from ..file_options import finite, read_options, read_with_progress
from ..jobs_option import jobs_option
from ..output import json_option, print_json
from .comparison import compare
from .fit_plot import Plot
from .fit_table import ResultTable

_Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def _positive(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter("give a number above 0.")
    return value


def _positive_option(*names: str, unit: str, help: str) -> _Decorator:
    return click.option(*names, metavar=unit, type=float, callback=_positive, help=help)


def _finite_option(name: str, unit: str, help: str) -> _Decorator:
    return click.option(name, metavar=unit, type=float, callback=finite, help=help)


@click.command("fit")
@click.argument("files", nargs=-1, required=True, type=click.Path(dir_okay=False, path_type=Path))
@click.option("--cells", metavar="N", type=click.IntRange(1, 100_000), help="Cells in series.")
@click.option(
    "--temperature",
    metavar="C",
    callback=finite,
    type=click.FloatRange(*TEMPERATURE_RANGE),
    help="Cell temperature in °C, in place of the file's.",
)
@click.option(
    "--irradiance",
    metavar="W",
    callback=finite,
    type=click.FloatRange(0, IRRADIANCE_RANGE[1]),
    help="Irradiance in W/m², in place of the file's.",
)
@click.option(
    "--method",
    type=click.Choice([method.value for method in Method]),
    default=Method.WEIGHTED.value,
    show_default=True,
    help="The estimator.",
)
@datasheet_options
@_positive_option("--p-mp", "--pmp", "p_mp", unit="W", help="Datasheet power. Default: Imp × Vmp.")
@_positive_option("--i-sc", "--isc", "i_sc", unit="A", help="Datasheet short-circuit current.")
@_positive_option("--v-oc", "--voc", "v_oc", unit="V", help="Datasheet open-circuit voltage.")
@_positive_option("--i-mp", "--imp", "i_mp", unit="A", help="Datasheet current at maximum power.")
@_positive_option("--v-mp", "--vmp", "v_mp", unit="V", help="Datasheet voltage at maximum power.")
@_finite_option("--alpha-sc", unit="A/K", help="Temperature coefficient of Isc.")
@_finite_option("--beta-voc", unit="V/K", help="Temperature coefficient of Voc.")
@_finite_option("--gamma-pmp", unit="%/K", help="Temperature coefficient of Pmp.")
@_positive_option("--area", unit="M2", help="Module area in m², for the efficiency.")
@click.option(
    "--technology",
    type=click.Choice([technology.value for technology in Technology]),
    callback=lambda _context, _option, name: name and Technology(name),
    help="The absorber. Default: silicon, which is any crystalline kind.",
)
@read_options
@click.option(
    "--plot",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Draw curve, fit and residuals to a PNG, SVG or PDF file.",
)
@jobs_option
@json_option
def command(
    files: tuple[Path, ...],
    options: ReadOptions,
    method: str,
    plot: Path | None,
    jobs: Jobs,
    as_json: bool,
    **values: Any,  # noqa: ANN401
) -> None:
    """Analyse the I-V curves in FILES: one result for each, in file order.

    With a datasheet and measured conditions, it also says how each curve compares. A flag replaces
    the value of the same name in the --datasheet file.

    Example: pvsweep fit curve.csv --cells 60 --temperature 45 --plot curve.png
    """
    module = _datasheet(values)
    overrides = {
        key: values[key] for key in ("irradiance", "temperature") if values[key] is not None
    }
    if "irradiance" in overrides:
        overrides["irradiance_after"] = None
    drawing = Plot(plot, names_files=len(files) > 1) if plot else None
    curves = read_with_progress(files, options, "Fitting")
    analysis = partial(analyse, module=module, method=Method(method))
    table = ResultTable(names_files=len(files) > 1)
    try:
        for record, sweep, result in _analysed(curves, overrides, analysis, jobs):
            if comparison := compare(result, module):
                record["datasheet"] = comparison
            if as_json:
                print_json(record)
            else:
                table.add(record)
            if drawing:
                drawing.add(record, sweep, result)
    finally:
        # A file that cannot be read does not cost the results before it.
        table.finish()
    if drawing:
        click.echo(drawing.save(), err=True)


def _datasheet(values: dict[str, Any]) -> Datasheet:
    """The --datasheet file's values, overridden by the flags. Impossible ones are refused."""
    sheet = load_sheet(values["datasheet"], values["model"])
    given = (field.name for field in fields(Datasheet) if values.get(field.name) is not None)
    module = Datasheet(**(sheet.keys if sheet else {}) | {name: values[name] for name in given})
    if module.i_mp and module.i_sc and module.i_mp >= module.i_sc:
        raise click.UsageError("--i-mp must be less than --i-sc.")
    if module.v_mp and module.v_oc and module.v_mp >= module.v_oc:
        raise click.UsageError("--v-mp must be less than --v-oc.")
    if module.beta_voc is not None and module.beta_voc >= 0:
        raise click.UsageError("--beta-voc must be negative, in V/K: Voc falls as a cell warms.")
    for mistake in coefficient_mistakes(module):
        message = f"--{mistake.key.replace('_', '-')} {mistake.complaint}"
        if mistake.is_impossible:
            raise click.UsageError(message)
        click.echo(f"Warning: {message}", err=True)
    return module


def _analysed(
    curves: Iterator[tuple[Path, FileCurve]],
    overrides: dict[str, Any],
    analysis: Callable[[Sweep], Result],
    jobs: Jobs,
) -> Iterator[tuple[Record, Sweep, Result]]:
    """Yield each curve's JSON record, its sweep with the overrides, and its result, in order."""
    waiting: deque[tuple[Path, FileCurve, Sweep]] = deque()

    def sweeps() -> Iterator[Sweep]:
        for path, curve in curves:
            sweep = replace(curve.sweep, **overrides) if overrides else curve.sweep
            waiting.append((path, curve, sweep))
            yield sweep

    for position, result in enumerate(jobs.map(analysis, sweeps()), 1):
        path, curve, sweep = waiting.popleft()
        timestamp = None if curve.timestamp is None else to_timestamp(curve.timestamp)
        record = result_record(result, id=position, module=None, timestamp=timestamp)
        yield record | {"file": str(path), "sweep": curve.label}, sweep, result
