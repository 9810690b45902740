"""`pvsweep check`."""

from collections.abc import Iterator
from dataclasses import asdict

import click

from ...checkup.notify import notify_verdicts
from ...checkup.station import check_station
from ...checkup.verdict import Verdict
from ...clock import SystemClock
from ...config.schema import Config
from ...errors import Failure, InputError
from ..options import config_option
from ..output import json_option, print_json, working

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}


@click.command("check")
@config_option
@click.option("--notify", is_flag=True, help="Send a test message to each [[notify]].")
@json_option
def command(config: Config, notify: bool, as_json: bool) -> None:
    """Try the configuration, database, clock, sensors, tracers, modules, broker and notifications.

    Each module is swept once, and that sweep is not stored. It counts as wear of the relay.

    Example: pvsweep check -c roof.toml
    """
    if notify and not config.notify:
        raise InputError("--notify needs a [[notify]] section in the configuration. Add one.")
    failures = 0
    for verdict in _with_progress(_verdicts(config, send_test=notify)):
        failures += verdict.outcome == "failed"
        if as_json:
            print_json(asdict(verdict))
        else:
            outcome = click.style(verdict.outcome.ljust(7), _COLOURS[verdict.outcome])
            click.echo(f"{outcome} {verdict.subject}: {verdict.message}")
    if failures:
        raise Failure(f"{failures} of the checks failed.")


def _verdicts(config: Config, *, send_test: bool) -> Iterator[Verdict]:
    yield from check_station(config, SystemClock())
    yield from notify_verdicts(config.notify, config.station.id, send_test=send_test)


def _with_progress(verdicts: Iterator[Verdict]) -> Iterator[Verdict]:
    """The bar is gone whenever a verdict is printed."""
    while True:
        with working("Checking"):
            verdict = next(verdicts, None)
        if verdict is None:
            return
        yield verdict
