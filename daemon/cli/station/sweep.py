"""`pvsweep sweep`."""

from contextlib import closing, suppress

import click

from ....firmware_bridge.curve import operated_relay
from ....firmware_bridge.device import DeviceError
from ...acquisition.rig import Rig
from ...checkup.hardware import stored_cautions, stored_operation
from ...clock import SystemClock
from ...config.reader import find_module
from ...config.schema import Config
from ...errors import Failure, InputError
from ...pipeline.pipeline import Pipeline
from ...pipeline.timekeeper import review_clock
from ...records import Record
from ...service.control import ask_for_sweep
from ...store.files import daemon_is_running
from ...store.opening import reading, writing
from ...store.tables.raw_sweeps import RawSweep
from ..listings import print_results
from ..options import config_option
from ..output import json_option, print_json, working


@click.command("sweep")
@config_option
@click.option("--module", metavar="ID", required=True, help="The module to sweep.")
@json_option
def command(config: Config, module: str, as_json: bool) -> None:
    """Take one sweep now, store it and print its result. A running daemon is asked to take it.

    Example: pvsweep sweep -c roof.toml --module east-1
    """
    if find_module(config, module).tracer is None:
        raise InputError(f'module "{module}" has no tracer. Set tracer in its [[module]].')
    if find_module(config, module).files:
        raise InputError(
            f'the tracer of module "{module}" schedules itself. `pvsweep run` watches its folder.'
        )
    with working("Sweeping"):  # the tracer may have to rest first
        if daemon_is_running(config.station.database):
            record, overload = ask_for_sweep(config.station.database, module)
        else:
            record, overload = _sweep_here(config, module)
    if as_json:
        print_json(record)
    else:
        print_results([record], [module], config.station.local_time())
        if record["reason"]:
            click.echo(record["reason"])
    # A daemon that cannot use its database still answers, and has an alarm for that.
    with suppress(Failure), reading(config.station.database) as store:
        if not as_json and (operation := stored_operation(config, store, record["id"])):
            click.echo(operation)
        for caution in stored_cautions(config, store, record["id"]):
            click.echo(f"Warning: {caution.subject}: {caution.message}", err=True)
    if overload:
        raise Failure(overload)


def _sweep_here(config: Config, module: str) -> tuple[Record, str | None]:
    """What `ask_for_sweep` gives, without a daemon."""
    clock = SystemClock()
    with writing(config.station.database) as store, closing(Rig(config, clock)) as rig:
        try:
            measured = rig.measure(module)
        except DeviceError as error:
            if error.operated_relay:
                store.facts.count_relay_operation(str(find_module(config, module).tracer))
            raise Failure(str(error)) from None
        pipeline = Pipeline(store, config)
        pipeline.finish_pending()
        raw = RawSweep.of(measured.capture, measured.tracer, measured.stamp)
        entry = review_clock(store, clock.stamp()).entry(module, measured.stamp)
        entry = pipeline.admit(entry, raw, operated_relay=operated_relay(measured.capture))
        return pipeline.finish(entry, raw), measured.overload
