"""`pvsweep check`."""

from collections.abc import Iterator
from dataclasses import asdict

import click

from ...checkup.notify import notify_verdicts
from ...checkup.station import check_station
from ...checkup.verdict import Verdict
from ...clock import SystemClock
from ...config.fleet import FleetConfig
from ...config.schema import Config
from ...errors import Failure, InputError
from ..options import station_or_fleet_option
from ..output import json_option, print_json, working

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}


@click.command("check")
@station_or_fleet_option
@click.option("--notify", is_flag=True, help="Send a test message to each [[notify]].")
@json_option
def command(config: Config | FleetConfig, notify: bool, as_json: bool) -> None:
    """Try the configuration, database, clock, sensors, tracers, modules, broker and notifications.

    Each module is swept once, and that sweep is not stored. It counts as wear of the relay.

    Of a fleet's configuration, only the notifications are tried.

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


def _verdicts(config: Config | FleetConfig, *, send_test: bool) -> Iterator[Verdict]:
    if isinstance(config, FleetConfig):
        sender = "fleet"
        rest = "`pvsweep status` says whether the database and the collector work."
        yield Verdict("configuration", "ok", f"Valid, for a fleet. {rest}")
    else:
        sender = config.station.id
        yield from check_station(config, SystemClock())
    yield from notify_verdicts(config.notify, sender, send_test=send_test)


def _with_progress(verdicts: Iterator[Verdict]) -> Iterator[Verdict]:
    """The bar is gone whenever a verdict is printed."""
    while True:
        with working("Checking"):
            verdict = next(verdicts, None)
        if verdict is None:
            return
        yield verdict
