"""`pvsweep check`."""

from collections.abc import Iterator
from dataclasses import asdict

import click

from ...checkup.station import check_station
from ...checkup.verdict import Verdict
from ...clock import SystemClock
from ...config.schema import Config
from ...errors import Failure
from ..options import config_option
from ..output import json_option, print_json, working

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}


@click.command("check")
@config_option
@json_option
def command(config: Config, as_json: bool) -> None:
    """Try the configuration, database, clock, sensors, tracers, modules and broker.

    Each module is swept once, and that sweep is not stored. It counts as wear of the relay.

    Example: pvsweep check -c roof.toml
    """
    failures = 0
    for verdict in _with_progress(check_station(config, SystemClock())):
        failures += verdict.outcome == "failed"
        if as_json:
            print_json(asdict(verdict))
        else:
            outcome = click.style(verdict.outcome.ljust(7), _COLOURS[verdict.outcome])
            click.echo(f"{outcome} {verdict.subject}: {verdict.message}")
    if failures:
        raise Failure(f"{failures} of the checks failed.")


def _with_progress(verdicts: Iterator[Verdict]) -> Iterator[Verdict]:
    """The bar is gone whenever a verdict is printed."""
    while True:
        with working("Checking"):
            verdict = next(verdicts, None)
        if verdict is None:
            return
        yield verdict
