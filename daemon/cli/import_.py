"""`pvsweep import`."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import click
from rich.progress import Progress

from ..config.reader import find_module
from ..config.schema import Config
from ..errors import InputError
from ..files import ReadOptions, read_curves
from ..pipeline.announcing import announce
from ..pipeline.importing import ImportSummary, Incoming, Spool, import_curve
from ..pipeline.pipeline import Pipeline
from ..store.opening import writing
from ..timestamps import DAY, to_seconds, to_timestamp
from .file_options import read_options
from .options import config_option
from .output import json_option, print_json, progress
from .reanalyse import replay_with_progress

# A logger whose clock was never set counts from 1970.
_EARLIEST_REAL_TIME = to_seconds("1980-01-01")


@click.command("import")
@config_option
@click.option("--module", metavar="ID", required=True, help="The module the curves belong to.")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False))
@click.option("--publish", is_flag=True, help="Queue the results and alarms for MQTT too.")
@click.option("--file-times", is_flag=True, help="Date undated curves by their file's time.")
@read_options
@json_option
def command(
    config: Config,
    module: str,
    files: tuple[Path, ...],
    publish: bool,
    file_times: bool,
    options: ReadOptions,
    as_json: bool,
) -> None:
    """Put curve files through the daemon's pipeline, in time order. Repeats are skipped.

    Example: pvsweep import -c roof.toml --module east-1 march.csv april.csv
    """
    is_live = find_module(config, module).tracer is not None
    if publish and config.mqtt is None:
        raise InputError("--publish needs an [mqtt] section in the configuration.")
    with closing(Spool()) as spool, writing(config.station.database) as store:
        with progress() as bar:
            spool.extend(_read(files, options, file_times, bar))
        if is_live and spool.newest > time.time() + DAY:
            raise InputError(
                f"a curve is dated {to_timestamp(spool.newest)}, which would put it after this "
                "module's coming sweeps. Check the files' dates and this machine's clock."
            )
        summary = _import(Pipeline(store, config), module, spool, publish)
        open_alarms = [alarm.kind for alarm in store.alarms.open_for(module)]
    if as_json:
        counts = {"imported": summary.qualities.total(), "repeated": summary.repeated}
        print_json({"module": module, **counts, "qualities": dict(summary.qualities)})
    else:
        _print(summary, module, open_alarms)
    if summary.undated:
        click.echo(
            f"{summary.undated} curves have no usable timestamp. They are stored, but feed no "
            "trend: that needs a timestamp column, or --file-times.",
            err=True,
        )


def _read(
    files: Sequence[Path], options: ReadOptions, file_times: bool, bar: Progress
) -> Iterator[Incoming]:
    task = bar.add_task("Reading", total=len(files))
    for done, path in enumerate(files):

        def show(share: float, done: int = done) -> None:
            bar.update(task, completed=done + share)

        for curve in read_curves(path, options, show):
            if curve.timestamp is None:
                yield Incoming(curve.sweep, path.stat().st_mtime, is_dated=file_times)
            else:
                yield Incoming(curve.sweep, curve.timestamp, curve.timestamp > _EARLIEST_REAL_TIME)


def _import(pipeline: Pipeline, module: str, spool: Spool, publish: bool) -> ImportSummary:
    summary = ImportSummary()
    pipeline.finish_pending()
    with progress() as bar:
        for curve in bar.track(spool.in_time_order(), spool.count, description="Importing"):
            import_curve(pipeline, module, curve, summary, publish=publish)
    replay_with_progress(pipeline, module)
    now = to_timestamp(time.time())
    pipeline.close_days(module, now, publish=False)
    if publish:
        with pipeline.store.transaction():
            announce(pipeline.store, module, now)
    return summary


def _print(summary: ImportSummary, module: str, open_alarms: list[str]) -> None:
    qualities = ", ".join(f"{count} {name}" for name, count in summary.qualities.most_common())
    imported = f"Imported {summary.qualities.total()} sweeps of {module}"
    click.echo(f"{imported}: {qualities}." if qualities else f"{imported}.")
    if summary.repeated:
        click.echo(f"Skipped {summary.repeated} that were already stored.")
    if open_alarms:
        click.echo(f"Open alarms: {', '.join(open_alarms)}. See `pvsweep alarms`.")
