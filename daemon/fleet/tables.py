"""The mirrored tables, and what their columns may hold.

The columns are read from the database, so that a new one needs only its migration.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ..records import LARGEST_ID, SEVERITIES, Record
from .database import Connection

_LARGEST_NUMBER = 1e100  # beyond any quantity
_KEYS = {
    "sweeps": ("id", "timestamp", "module"),
    "daily": ("module", "date", "card"),
    "alarms": ("kind", "module", "raised_at", "id"),
}
_COLLECTORS_COLUMNS = ("station", "card", "extra", "revision")


class Malformed(Exception):
    """Its text is the reason for which a message is set aside."""


@dataclass(frozen=True)
class ValueType:
    description: str
    accepts: Callable[[Any], object]

    def check(self, name: str, value: object) -> None:
        if not self.accepts(value):
            raise Malformed(f"{name} is not {self.description}")


def _integer(limit: int) -> ValueType:
    return ValueType(
        "a whole number in range", lambda value: type(value) is int and 0 <= value < limit
    )


def _time(description: str, pattern: str) -> ValueType:
    """PostgreSQL itself would take words such as "now". Years near 0 and 9999 overflow."""
    matches = re.compile(r"[1-8]\d{3}" + pattern, re.ASCII).fullmatch

    def accepts(value: object) -> object:
        try:
            return isinstance(value, str) and matches(value) and datetime.fromisoformat(value)
        except ValueError:
            return False

    return ValueType(description, accepts)


ID = _integer(LARGEST_ID)
OBJECT = ValueType("an object", lambda value: type(value) is dict)
LIST = ValueType("a list", lambda value: type(value) is list)
SEVERITY = ValueType(f"one of {', '.join(SEVERITIES)}", SEVERITIES.__contains__)
# Not 24:00, which would be a second spelling of one key.
TIMESTAMP = _time("a time such as 2026-05-04T12:00:00Z", r"-\d\d-\d\dT(?!24)\d\d:\d\d:\d\dZ")
BY_TYPE = {
    "int8": ID,
    "int4": _integer(2**31),
    "float8": ValueType(
        "a number in range",
        lambda value: type(value) in (float, int) and abs(value) < _LARGEST_NUMBER,
    ),
    "bool": ValueType("0 or 1", lambda value: type(value) in (bool, int) and value in (0, 1)),
    "text": ValueType("text", lambda value: type(value) is str),
    "date": _time("a date such as 2026-05-04", r"-\d\d-\d\d"),
    "timestamptz": TIMESTAMP,
}
_BY_NAME = {
    "evidence": OBJECT,
    "step_details": LIST,
    "severity": SEVERITY,
}
_ANYTHING = ValueType("JSON", lambda _value: True)


@dataclass(frozen=True)
class Table:
    """`key` is unique within a station. `types` has the columns that a station's row fills."""

    name: str
    key: tuple[str, ...]
    types: Mapping[str, ValueType]
    required: frozenset[str]
    columns: tuple[str, ...]

    def checked(self, row: Record, *, key_only: bool) -> Record:
        """What is known of the row, with the keys of a later release gathered in `extra`."""
        known, extra = {}, {}
        for name, value in row.items():
            if (value_type := self.types.get(name)) is None:
                extra[name] = value
            elif value is not None:
                value_type.check(name, value)
                known[name] = value
        required = self.required.intersection(self.key) if key_only else self.required
        if missing := required - known.keys():
            raise Malformed(f"it has no {min(missing)}")
        return known | {"extra": extra} if extra else known


def read_tables(db: Connection) -> dict[str, Table]:
    sql = """SELECT attname AS name, typname AS type, attnotnull AS is_required
             FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
             WHERE attrelid = %s::regclass AND attnum > 0 AND attgenerated = '' ORDER BY attnum"""
    tables = {}
    for name, key in _KEYS.items():
        columns = db.execute(sql, [name]).fetchall()
        filled = [column for column in columns if column["name"] not in _COLLECTORS_COLUMNS]
        tables[name] = Table(
            name,
            key,
            {c["name"]: _BY_NAME.get(c["name"], BY_TYPE.get(c["type"], _ANYTHING)) for c in filled},
            frozenset(column["name"] for column in filled if column["is_required"]),
            tuple(column["name"] for column in columns),
        )
    return tables
