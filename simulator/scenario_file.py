"""Reading and checking the keys of a scenario file."""

import dataclasses
import difflib
import math
from collections.abc import Callable, Collection, Mapping
from datetime import UTC, date, datetime
from typing import Any, TypeVar

from .physics.catalogue import DEFAULT_MODULE, MODULES
from .physics.faults import FAULTS, Fault
from .physics.weather import CLIMATES

T = TypeVar("T")


def scenario_settings(document: Mapping[str, object]) -> dict[str, Any]:
    """The arguments of `Scenario` that the file sets."""
    _require_known(document, _READERS)
    settings: dict[str, Any] = {key: _READERS[key](key, value) for key, value in document.items()}
    settings["faults"] = settings.pop("fault", ())
    if settings.pop("landscape", False):
        module = settings.get("module", DEFAULT_MODULE)
        settings["module"] = dataclasses.replace(module, landscape=True)
    return settings


def _require_known(table: Mapping[str, object], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, n=1)
            fix = f"Did you mean {close[0]}?" if close else f"Use {', '.join(known)}."
            raise ValueError(f"{key} is not a key here. {fix}")


def _choice(key: str, value: object, choices: Mapping[str, T]) -> T:
    if not isinstance(value, str) or value not in choices:
        names = ", ".join(f'"{name}"' for name in choices)
        found = "missing" if value is None else repr(value)
        raise ValueError(f"{key} is {found}. Use one of {names}.")
    return choices[value]


def _number(key: str, value: object, least: float, most: float, *, whole: bool = False) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or (whole and isinstance(value, float))
        or not least <= value <= most
    ):
        span = f"of {least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
        span += ", without quotes" if isinstance(value, str) else ""
        raise ValueError(f"{key} is {value!r}. Use a {'whole ' * whole}number {span}.")
    return value


def _flag(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{key} is {value!r}. Use true or false, without quotes.")
    return value


def _value(field: dataclasses.Field[Any], value: object) -> float:
    if field.type is bool:
        return _flag(field.name, value)
    return _number(field.name, value, *field.metadata["range"], whole=field.type is int)


def _start(key: str, value: object) -> float:
    if isinstance(value, datetime):
        return value.replace(tzinfo=value.tzinfo or UTC).timestamp()
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day, tzinfo=UTC).timestamp()
    raise ValueError(f"{key} is {value!r}. Use a date without quotes, such as 2025-04-01.")


def _faults(key: str, value: object) -> tuple[Fault, ...]:
    if not isinstance(value, list) or not all(isinstance(table, dict) for table in value):
        raise ValueError(f"{key} is not a list of tables. Start each with [[{key}]].")
    faults = []
    for number, table in enumerate(value, start=1):
        try:
            faults.append(_fault(table))
        except ValueError as error:
            raise ValueError(f"[[{key}]] number {number}: {error}") from None
    return tuple(faults)


def _fault(table: dict[str, object]) -> Fault:
    kind = _choice("kind", table.get("kind"), FAULTS)
    fields = {field.name: field for field in dataclasses.fields(kind)}
    _require_known(table, ["kind", *fields])
    fault = kind(
        **{key: _value(field, table[key]) for key, field in fields.items() if key in table}
    )
    if fault.until <= fault.day:
        raise ValueError(f"until is {fault.until:g}. Use a day after day {fault.day:g}.")
    return fault


_READERS: dict[str, Callable[[str, object], object]] = {
    "module": lambda key, value: _choice(key, value, MODULES),
    "landscape": _flag,
    "climate": lambda key, value: _choice(key, value, CLIMATES),
    "start": _start,
    "latitude": lambda key, value: _number(key, value, -90, 90),
    "longitude": lambda key, value: _number(key, value, -180, 180),
    "seed": lambda key, value: _number(key, value, 0, math.inf, whole=True),
    "fault": _faults,
}
