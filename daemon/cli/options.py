"""Options that several commands share."""

import re
import time
from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import TypeVar

import click

from ..config.reader import load_config, load_station_or_fleet
from ..config.schema import Config
from ..errors import InputError
from ..overview import module_ids
from ..store.store import Store
from ..timestamps import DAY, to_seconds, to_timestamp

_Command = TypeVar("_Command", bound=Callable[..., None])

LOCAL_CONFIG = Path("pvsweep.toml")
_SYSTEM_CONFIG = Path("/etc/pvsweep/pvsweep.toml")
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": DAY, "w": 7 * DAY, "y": 365.25 * DAY}
_FIRST_TIME, _LAST_TIME = to_seconds("0001-01-01"), to_seconds("9999-12-31")


def config_option(command: _Command) -> _Command:
    """Add -c to a command, which gets the station's loaded configuration as `config`."""
    return _config_option(load_config)(command)


def station_or_fleet_option(command: _Command) -> _Command:
    """Add -c to a command, which gets a station's or a fleet's configuration as `config`."""
    return _config_option(load_station_or_fleet)(command)


def _config_option(load: Callable[[Path], object]) -> Callable[[_Command], _Command]:
    return click.option(
        "-c",
        "--config",
        metavar="FILE",
        type=click.Path(path_type=Path, readable=False),
        callback=lambda _context, _option, path: load(path or _default_config()),
        help=f"The configuration. Default: {LOCAL_CONFIG}, else {_SYSTEM_CONFIG}.",
    )


def _default_config() -> Path:
    use_system = not LOCAL_CONFIG.exists() and _SYSTEM_CONFIG.parent.exists()
    return _SYSTEM_CONFIG if use_system else LOCAL_CONFIG


def when(_context: click.Context, _option: click.Parameter, text: str | None) -> datetime | None:
    """The moment that an option gives as an age, a date or a time. It may lack a zone."""
    if text is None:
        return None
    try:
        if age := re.fullmatch(r"(\d+(?:\.\d+)?) ?([smhdwy])", text.strip()):
            seconds = max(0, time.time() - float(age[1]) * _UNIT_SECONDS[age[2]])
            return datetime.fromtimestamp(seconds, UTC)
        return datetime.fromisoformat(text.strip())
    except (ValueError, OverflowError):
        raise click.BadParameter(
            f"{text!r} is not a time. Give an age (90m, 12h, 30d, 2w, 1y), a date (2026-03-01) "
            "or a time (2026-03-01T12:00)."
        ) from None


def stored_time(moment: datetime | None, zone: tzinfo) -> str | None:
    """The stored UTC timestamp of a moment, which is taken to be in `zone` if it names none."""
    if moment is None:
        return None
    seconds = moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    return to_timestamp(min(max(seconds, _FIRST_TIME), _LAST_TIME))


def period(
    config: Config, since: datetime | None, until: datetime | None
) -> tuple[str | None, str | None]:
    """The timestamps of --since and --until, which are in the station's zone by default."""
    zone = config.station.local_time().zone
    return stored_time(since, zone), stored_time(until, zone)


module_option = click.option("--module", metavar="ID", help="Only this module.")
since_option = click.option(
    "--since", metavar="WHEN", callback=when, help="From this age (30d), date or time on."
)
until_option = click.option("--until", metavar="WHEN", callback=when, help="Before this.")


def chosen_modules(config: Config, store: Store, module: str | None) -> list[str]:
    """The id given with --module, or else all ids. Raises InputError for an unknown one."""
    known = module_ids(config, store)
    if module is None:
        return known
    if module not in known:
        raise InputError(f'there is no module "{module}". Use one of: {", ".join(known)}.')
    return [module]
