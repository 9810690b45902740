"""`pvsweep import`."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import click

from ...checkup.mistakes import measured_mistakes
from ...config.reader import find_module
from ...config.schema import Config, ModuleConfig
from ...errors import InputError
from ...files import ReadOptions
from ...jobs import Jobs
from ...pipeline.alarm_outbox import announce
from ...pipeline.importing import (
    EARLIEST_REAL_TIME,
    ImportSummary,
    Incoming,
    Spool,
    import_curves,
    withdraw_curve,
    without_repeats,
)
from ...pipeline.pipeline import Pipeline
from ...store.opening import writing
from ...store.tables.results import to_result
from ...timestamps import DAY, to_timestamp
from ..file_options import read_options, read_with_progress
from ..jobs_option import jobs_option
from ..options import config_option
from ..output import counted, json_option, print_json, progress
from .replaying import replay_group


@click.command("import")
@config_option
@click.option("--module", metavar="ID", required=True, help="The module the curves belong to.")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False))
@click.option("--publish", is_flag=True, help="Queue the results and alarms for MQTT too.")
@click.option("--file-times", is_flag=True, help="Date undated curves by their file's time.")
@click.option("--undo", is_flag=True, help="Remove what this same command had imported.")
@read_options
@jobs_option
@json_option
def command(
    config: Config,
    module: str,
    files: tuple[Path, ...],
    publish: bool,
    file_times: bool,
    undo: bool,
    options: ReadOptions,
    jobs: Jobs,
    as_json: bool,
) -> None:
    """Put curve files through the daemon's pipeline, in time order. Repeats are skipped,
    so an interrupted import can simply be run again.

    Example: pvsweep import -c roof.toml --module east-1 march.csv april.csv
    """
    target = find_module(config, module)
    if publish and config.mqtt is None:
        raise InputError("--publish needs an [mqtt] section in the configuration.")
    with closing(Spool()) as spool, writing(config.station.database) as store:
        curves, summary = _read(files, options, file_times), ImportSummary()
        spool.extend(curves if undo else without_repeats(store, module, curves, summary), jobs)
        pipeline = Pipeline(store, config)
        if undo:
            _undo(pipeline, module, spool, jobs, as_json)
            return
        future = to_timestamp(spool.newest) if spool.newest > time.time() + DAY else None
        if future and target.tracer:
            raise InputError(
                f"a curve is dated {future}, which would put it after this module's coming "
                "sweeps. Check the files' dates and this machine's clock."
            )
        _import(pipeline, module, spool, jobs, summary, publish)
        open_alarms = [alarm.kind for alarm in store.alarms.open_for(module)]
    if as_json:
        counts = {"imported": summary.qualities.total(), "repeated": summary.repeated}
        print_json({"module": module, **counts, "qualities": dict(summary.qualities)})
    else:
        _print(summary, module, open_alarms)
    if doubts := list(_doubts(summary, target, future)):
        click.echo(
            "\n".join([*doubts, "To take this import back, repeat it with --undo."]), err=True
        )


def _doubts(summary: ImportSummary, module: ModuleConfig, future: str | None) -> Iterator[str]:
    """Yield a sentence for each sign that these were the wrong files, or were read wrongly."""
    if summary.undated:
        yield (
            f"{counted(summary.undated, 'curve')} without a usable timestamp will feed no trend: "
            "that needs a timestamp column, or --file-times."
        )
    if future:
        yield f"A curve is dated {future}, which is in the future."
    if summary.strongest:
        for mistake in measured_mistakes(
            module.id, module.datasheet(), to_result(summary.strongest)
        ):
            yield mistake.message


def _read(files: Sequence[Path], options: ReadOptions, file_times: bool) -> Iterator[Incoming]:
    for path, curve in read_with_progress(files, options, "Reading"):
        if curve.timestamp is None:
            yield Incoming(curve.sweep, path.stat().st_mtime, is_dated=file_times)
        else:
            yield Incoming(curve.sweep, curve.timestamp, curve.timestamp > EARLIEST_REAL_TIME)


def _import(
    pipeline: Pipeline, module: str, spool: Spool, jobs: Jobs, summary: ImportSummary, publish: bool
) -> None:
    pipeline.finish_pending()
    with progress() as bar:
        curves = bar.track(spool.in_time_order(), spool.count, description="Importing")
        import_curves(pipeline, module, curves, jobs, summary, publish=publish)
    _catch_up(pipeline, module, jobs)
    if publish:
        with pipeline.store.transaction():
            announce(pipeline.store, module, to_timestamp(time.time()))
            pipeline.store.changes.follow([module])


def _undo(pipeline: Pipeline, module: str, spool: Spool, jobs: Jobs, as_json: bool) -> None:
    with progress() as bar:
        curves = bar.track(spool.in_time_order(), spool.count, description="Removing")
        removed = sum(withdraw_curve(pipeline.store, module, curve) for curve in curves)
    _catch_up(pipeline, module, jobs)
    if as_json:
        print_json({"module": module, "removed": removed})
    else:
        click.echo(f"Removed {counted(removed, 'sweep')} of {module}.")


def _catch_up(pipeline: Pipeline, module: str, jobs: Jobs) -> None:
    """Assess again whatever the change made stale, and then the days that have since ended."""
    replay_group(pipeline, [module], jobs)
    pipeline.close_days(module, to_timestamp(time.time()), publish=False)


def _print(summary: ImportSummary, module: str, open_alarms: list[str]) -> None:
    qualities = ", ".join(f"{count} {name}" for name, count in summary.qualities.most_common())
    imported = f"Imported {counted(summary.qualities.total(), 'sweep')} of {module}"
    click.echo(f"{imported}: {qualities}." if qualities else f"{imported}.")
    if summary.repeated:
        click.echo(f"Skipped {counted(summary.repeated, 'repeat')}.")
    if open_alarms:
        click.echo(f"Open alarms: {', '.join(open_alarms)}. See `pvsweep alarms`.")
