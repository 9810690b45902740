"""`pvsweep rating`."""

from datetime import datetime

import click

from ....model.rating.sweeps import NoRating
from ... import rating_text
from ...config.schema import Config
from ...errors import InputError
from ...local_time import LocalTime
from ...rating import ModuleRating, rate_module, rating_record
from ...store.opening import reading
from ..options import (
    chosen_modules,
    config_option,
    module_option,
    period,
    since_option,
    until_option,
)
from ..output import json_option, print_json, print_table


@click.command("rating")
@config_option
@module_option
@since_option
@until_option
@json_option
def command(
    config: Config,
    module: str | None,
    since: datetime | None,
    until: datetime | None,
    as_json: bool,
) -> None:
    """Say what a module gives at 1000 W/m² and 25 °C, and whether that meets its datasheet.

    It needs measured irradiance and temperature. The default period is the last year, or the time
    since the module last changed.

    Example: pvsweep rating -c roof.toml --module east-1 --since 90d
    """
    refusals = []
    with reading(config.station.database) as store:
        modules = chosen_modules(config, store, module)
        for id in modules:
            try:
                rated = rate_module(config, store, id, *period(config, since, until))
            except NoRating as reason:
                refusals.append(f'Module "{id}" cannot be rated: {reason}')
                continue
            if as_json:
                print_json(rating_record(rated))
            else:
                _print(rated, config.station.local_time())
    if len(refusals) == len(modules):
        raise InputError("\n".join(refusals))
    for refusal in refusals:
        click.echo(refusal, err=True)


def _print(rated: ModuleRating, local: LocalTime) -> None:
    click.echo(f"{rated.module}: {rating_text.headline(rated)}")
    for text in (rating_text.explanation(rated), *rated.doubts, *rated.notes):
        click.echo(click.wrap_text(text))
    click.echo(f"\nAt 1000 W/m² and 25 °C, from {rating_text.period(rated, local)}:")
    print_table(rating_text.VALUE_HEADINGS, rating_text.value_rows(rated))
    click.echo()
    print_table(rating_text.BUDGET_HEADINGS, rating_text.budget_rows(rated))
    click.echo()
