"""`pvsweep export`."""

import csv
import gzip
import sys
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import TextIO

import click

from ....firmware_bridge.curve import Correction, operating_point
from ....model.sweep import Sweep
from ...config.schema import Config
from ...pipeline.analyser import SweepAnalyser
from ...records import Record, csv_cell
from ...store.opening import reading
from ...store.store import Store
from ...store.tables.results import Selection
from ..options import (
    chosen_modules,
    config_option,
    module_option,
    period,
    since_option,
    until_option,
)
from ..output import counted, progress
from ..saving import output_option, replacing

_CURVE_COLUMNS = ("irradiance", "irradiance_after", "temperature", "defect", "capacitance")
_HEADER = ("module", "sweep", "timestamp", *_CURVE_COLUMNS, "time", "voltage", "current")
_OPERATING_POINT = ("operating_voltage", "operating_current")


@click.command("export")
@config_option
@module_option
@since_option
@until_option
@output_option("The CSV file, gzipped if it ends in .gz. Default: standard output.")
def command(
    config: Config,
    module: str | None,
    since: datetime | None,
    until: datetime | None,
    output: Path | None,
) -> None:
    """Write one module's curves, in volts and amperes, as a file that `import` and `fit` read.

    Example: pvsweep export -c roof.toml --module east-1 --since 2026-06-01 -o june.csv.gz
    """
    with reading(config.station.database) as store:
        modules = chosen_modules(config, store, module)
        if module is None and len(store.results.modules()) > 1:
            raise click.UsageError(f"A file holds one module. Add --module: {', '.join(modules)}.")
        selection = Selection(module, *period(config, since, until))
        if output is None:
            _write(sys.stdout, store, config, selection)
            return
        opener = gzip.open if output.suffix == ".gz" else open
        with (
            replacing(output, config) as temporary,
            opener(temporary, "wt", encoding="utf-8", newline="") as stream,
        ):
            count = _write(stream, store, config, selection)
    click.echo(f"Wrote {counted(count, 'curve')} to {output}.", err=True)


def _write(stream: TextIO, store: Store, config: Config, selection: Selection) -> int:
    """Write the selected curves as CSV, one row a point, and return how many curves that was.

    A station with an OPET gets two more columns, for the operating point before each sweep.
    """
    analyser = SweepAnalyser(config)
    loading = {tracer.id: tracer.correction() for tracer in config.tracers if tracer.load}
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(_HEADER + _OPERATING_POINT if loading else _HEADER)
    written = expired = 0
    with progress(hidden=stream.isatty()) as bar:
        records, total = store.results.select(selection), store.results.count(selection)
        for record in bar.track(records, total, description="Exporting"):
            if raw := store.raw.get(record["id"]):
                point: Sequence[float | None] = ()
                if loading:
                    correction = loading.get(raw.tracer or "", Correction())
                    point = operating_point(raw.capture(), correction) or (None, None)
                writer.writerows([*row, *point] for row in _rows(record, analyser.sweep(raw)))
                written += 1
            else:
                expired += 1
    if expired:
        click.echo(
            f"Left out {counted(expired, 'curve')} past keep_raw_days, or damaged.", err=True
        )
    return written


def _rows(record: Record, sweep: Sweep) -> Iterator[list[object]]:
    """Yield a row for each point of a sweep. A sweep without points gets one row all the same."""
    curve = [csv_cell(record["module"]), record["id"], record["timestamp"]]
    curve += [getattr(sweep, column) for column in _CURVE_COLUMNS]
    times = [None] * len(sweep.voltage) if sweep.time is None else sweep.time.tolist()
    points = list(zip(times, sweep.voltage.tolist(), sweep.current.tolist(), strict=True))
    for point in points or [(None, None, None)]:
        yield [*curve, *point]
