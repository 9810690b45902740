"""What a message says. Who says it is taken from the topic alone, which the broker guards."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

# Five times as fast as json, and strict about NaN, half a surrogate pair and endless nesting.
from pydantic_core import from_json, to_json

from ..config.section import checked_id
from ..mqtt.topics import STATION_LEVEL, id_of
from ..records import CHANGED_TABLES, SEVERITIES, ClockStatus, Record
from .tables import ID, LIST, OBJECT, TIMESTAMP, Malformed, Table, ValueType

LARGEST_PAYLOAD = 128 * 1024  # a state takes 8 kB, and an alarm that lists 200 problems 50 kB
RETAINED_FILTERS = ("pvsweep/+/status", "pvsweep/+/+/state", "pvsweep/+/+/alarm/+")
FILTERS = (*RETAINED_FILTERS, *(f"pvsweep/+/+/{leaf}" for leaf in ("sweep", *CHANGED_TABLES)))

# `sweep` and `alarm` carry no revision. They get one below any real one, and a higher one for a
# later stage of the row: a result once its clock is corrected, an alarm as it worsens and clears.
_FIRST_STAGE, _LAST_STAGE = -1 - len(SEVERITIES), -1

_STATE_KEYS = {"timestamp": TIMESTAMP, "alarms": LIST, "baseline": OBJECT, "trends": OBJECT}
_CARD = ValueType(
    "a short word", lambda value: type(value) is str and re.fullmatch(r"\w{1,64}", value)
)


@dataclass(frozen=True, eq=False)
class Change:
    """A row to write or to remove. `json` is `row` for PostgreSQL, and `key` its key as JSON."""

    station: str
    table: str
    key: str
    revision: int
    is_removal: bool
    row: Record
    json: str


@dataclass(frozen=True)
class State:
    """`json` is the module's row in `modules`."""

    station: str
    module: str
    timestamp: str | None
    is_removed: bool
    json: str


@dataclass(frozen=True)
class Status:
    """`removed` once the retained status has been cleared."""

    station: str
    status: str


@dataclass(frozen=True)
class SetAside:
    station: str | None
    reason: str


Content = Change | State | Status | SetAside


@dataclass(frozen=True)
class Parsed:
    topic: str
    payload: bytes
    content: Content


def parse(topic: str, payload: bytes, tables: Mapping[str, Table]) -> Parsed | None:
    """None for a message that says nothing, as when a retained alarm is cleared away."""
    station = None
    station_level, *levels = topic.partition("/")[2].split("/")
    try:
        station = _id(station_level)
        content = _content(station, levels, payload, tables)
    except Malformed as reason:
        content = SetAside(station, str(reason))
    return None if content is None else Parsed(topic, payload, content)


def json_array(items: Iterable[Change | State]) -> str:
    return f"[{','.join(item.json for item in items)}]"


def _content(
    station: str, levels: list[str], payload: bytes, tables: Mapping[str, Table]
) -> Content | None:
    if len(payload) > LARGEST_PAYLOAD:
        raise Malformed(f"it is too large: the limit is {LARGEST_PAYLOAD} bytes")
    match levels:
        case ["status"]:
            if payload not in (b"online", b"offline", b""):
                raise Malformed("it is neither online nor offline")
            return Status(station, payload.decode() or "removed")
        case [module, "state"]:
            return _state(station, _id(module), payload)
        case [module, "sweep"]:
            row = _row(tables["sweeps"], module, _object(payload))
            revision = _LAST_STAGE if row.get("clock") == ClockStatus.CORRECTED else _FIRST_STAGE
            return _change(station, tables["sweeps"], row, revision)
        case [module, "alarm", _kind]:
            return _alarm(station, tables["alarms"], module, payload) if payload else None
        case [module, leaf] if leaf in CHANGED_TABLES:
            return _revised(station, tables[CHANGED_TABLES[leaf]], module, _object(payload))
    raise Malformed("its topic is not one of a station's")


def _state(station: str, module: str, payload: bytes) -> State:
    row: Record = {"station": station, "module": module, "is_removed": not payload}
    state = _object(payload) if payload else {}
    for name, value_type in _STATE_KEYS.items():
        if state.get(name) is not None:
            value_type.check(name, state[name])
            row[name] = state[name]
    if baseline := row.pop("baseline", None):
        TIMESTAMP.check("the baseline's start", baseline.get("starts"))
        row["baseline_starts"] = baseline["starts"]
    return State(station, module, row.get("timestamp"), not payload, _encoded(row))


def _alarm(station: str, table: Table, module: str, payload: bytes) -> Change:
    row = _row(table, module, _object(payload))
    stage = _LAST_STAGE if "cleared_at" in row else _FIRST_STAGE + SEVERITIES.index(row["severity"])
    return _change(station, table, row, stage)


def _revised(station: str, table: Table, module: str, message: Record) -> Change:
    for name, value_type in (("revision", ID), ("card", _CARD), ("row", OBJECT)):
        value_type.check(name, message.get(name))
    is_removal = message.get("removed") is True
    row = _row(table, module, message["row"], key_only=is_removal) | {"card": message["card"]}
    return _change(station, table, row, message["revision"], is_removal)


def _row(table: Table, level: str, given: Record, *, key_only: bool = False) -> Record:
    module = None if level == STATION_LEVEL else _id(level)
    if given.get("module", module) != module:
        raise Malformed("its module is not that of its topic")
    return table.checked(given | {"module": module}, key_only=key_only)


def _change(
    station: str, table: Table, row: Record, revision: int, is_removal: bool = False
) -> Change:
    key = _encoded({name: row.get(name) for name in table.key})
    row |= {"station": station, "revision": revision}
    return Change(station, table.name, key, revision, is_removal, row, _encoded(row))


def _id(level: str) -> str:
    try:
        return checked_id(id_of(level) or "")
    except ValueError:
        raise Malformed("its topic holds an id that no configuration can have") from None


def _object(payload: bytes) -> Record:
    try:
        value: Record = from_json(payload, allow_inf_nan=False)
    except ValueError:
        raise Malformed("it is not JSON") from None
    OBJECT.check("it", value)
    return value


def _encoded(row: Record) -> str:
    return to_json(row).decode()
