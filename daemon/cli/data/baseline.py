"""`pvsweep baseline`."""

from datetime import UTC, datetime

import click

from ... import trend_text
from ...config.fleet import FleetConfig
from ...config.reader import find_module
from ...config.schema import Config
from ...errors import InputError
from ...local_time import LocalTime
from ...overview import module_overview
from ...pipeline.interventions import restart_baseline
from ...pipeline.pipeline import Pipeline
from ...records import Record
from ...store.opening import reading, writing
from ..fleet import commanding
from ..fleet.options import check_station, station_option
from ..options import chosen_modules, module_option, station_or_fleet_option, stored_time, when
from ..output import json_option, number, print_json, print_table
from .replaying import replay_group

_KEYS = ("module", "baseline_days", "baseline", "trends", "blind_spots")


@click.command("baseline")
@station_or_fleet_option
@station_option
@module_option
@click.option("--restart", is_flag=True, help="Learn it anew, after a repair or a swap.")
@click.option(
    "--since", metavar="WHEN", callback=when, help="With --restart: when that was. Default: now."
)
@click.option("--note", metavar="TEXT", help="With --restart: what was done.")
@json_option
def command(
    config: Config | FleetConfig,
    station: str | None,
    module: str | None,
    restart: bool,
    since: datetime | None,
    note: str | None,
    as_json: bool,
) -> None:
    """Show baselines and the trends against them, or restart one. The history is kept.

    Example: pvsweep baseline -c roof.toml --module east-1 --restart --note "new module"
    """
    check_station(config, station)
    if isinstance(config, FleetConfig):
        if not restart or module is None:
            raise InputError(
                "a fleet's configuration can only restart a baseline. Give --restart, --station ID "
                "and --module ID, or see the fleet's `rates` view."
            )
        start = stored_time(since, UTC)
        commanding.restart_baseline(config, station, module, start, note, as_json=as_json)
        return
    local = config.station.local_time()
    if restart and module is not None:
        _restart(config, find_module(config, module).id, stored_time(since, local.zone), note)
    elif restart or since or note:
        raise click.UsageError("To restart a baseline, give both --restart and --module ID.")
    with reading(config.station.database) as store:
        for id in chosen_modules(config, store, module):
            overview = module_overview(store, id)
            record = {key: overview[key] for key in _KEYS}
            record["restarts"] = store.assessments.restarts(id)
            if as_json:
                print_json(record)
            else:
                _print(overview | record, config.settings().baseline_days, local)


def _restart(config: Config, module: str, since: str | None, note: str | None) -> None:
    with writing(config.station.database) as store:
        with store.transaction():
            restart_baseline(store, module, since, note)
        replay_group(Pipeline(store, config), [module])


def _print(record: Record, days_needed: int, local: LocalTime) -> None:
    baseline = record["baseline"]
    if baseline is None:
        days = f"{record['baseline_days']} of {days_needed}"
        click.echo(f"{record['module']}: learning, {days} qualifying days so far.")
    else:
        period = f"{local.date(baseline['starts'])} to {local.date(baseline['ends'])}"
        click.echo(f"{record['module']}: learned from {period}. At 1000 W/m² and 25 °C:")
        print_table(
            ["", "baseline", "now", "change", "per year (95 % interval)", "step"],
            [
                _row(
                    name,
                    baseline["values"].get(name, 0.0),
                    trend_text.trend_of(record, name),
                    local,
                )
                for name in trend_text.TRENDED
                if name in baseline["values"] or name in record["trends"]
            ],
        )
    for restart in record["restarts"]:
        moment = local.in_full(restart["timestamp"])
        click.echo(f"Restarted at {moment}. {restart['note'] or ''}".strip())
    click.echo("".join(f"{click.wrap_text(spot)}\n" for spot in record["blind_spots"]))


def _row(name: str, value: float, trend: Record, local: LocalTime) -> list[str]:
    return [
        trend_text.label(name),
        f"{value:.4g}",
        number(trend.get("value"), ".4g"),
        trend_text.change(trend),
        trend_text.rate_with_interval(trend),
        trend_text.step(trend, local),
    ]
