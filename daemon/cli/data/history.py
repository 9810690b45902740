"""`pvsweep history`."""

from datetime import UTC, datetime

import click

from ....model.sweep import Quality
from ...config.schema import Config
from ...store.opening import reading
from ...store.tables.results import Selection
from ..listings import print_csv, print_days, print_results
from ..options import (
    chosen_modules,
    config_option,
    module_option,
    period,
    since_option,
    stored_time,
    until_option,
)
from ..output import json_option, print_json


@click.command("history")
@config_option
@module_option
@since_option
@until_option
@click.option(
    "--quality",
    "qualities",
    multiple=True,
    type=click.Choice([quality.value for quality in Quality]),
    help="Only sweeps of this quality. May be repeated.",
)
@click.option("--daily", is_flag=True, help="One row a day, corrected to standard conditions.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@json_option
def command(
    config: Config,
    module: str | None,
    since: datetime | None,
    until: datetime | None,
    qualities: tuple[str, ...],
    daily: bool,
    as_csv: bool,
    as_json: bool,
) -> None:
    """List stored results, oldest first.

    Example: pvsweep history -c roof.toml --module east-1 --since 30d --daily
    """
    if as_csv and as_json:
        raise click.UsageError("Give --csv or --json, not both.")
    if daily and qualities:
        raise click.UsageError("A day has no quality. Leave out --quality or --daily.")
    selection = Selection(module, *period(config, since, until), qualities)
    if daily:  # a row has a date and no time, so there is nothing to shift
        selection = Selection(module, stored_time(since, UTC), stored_time(until, UTC))
    with reading(config.station.database) as store:
        modules = chosen_modules(config, store, module)
        records = store.assessments.days(selection) if daily else store.results.select(selection)
        if as_json:
            for record in records:
                print_json(record)
        elif as_csv:
            print_csv(records, list(store.db.table("daily" if daily else "sweeps").columns_dict))
        elif daily:
            print_days(records, modules, grouped=any(map(config.neighbours, modules)))
        else:
            print_results(records, modules, config.station.local_time())
