"""What a message says. Who says it is taken from the topic alone, which the broker guards."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

# Five times as fast as json, and strict about NaN, half a surrogate pair and endless nesting.
from pydantic_core import from_json, to_json

from ..config.section import checked_id
from ..mqtt.requests import Answer
from ..mqtt.topics import STATION_LEVEL, id_of
from ..records import CHANGED_TABLES, SEVERITIES, ClockStatus, Record
from .tables import BY_TYPE, ID, LIST, OBJECT, SEVERITY, TIMESTAMP, Malformed, Table, ValueType

LARGEST_PAYLOAD = 128 * 1024  # a state takes 8 kB, and an alarm that lists 200 problems 50 kB
_LARGEST_SUMMARY = 1024 * 1024  # an alarm takes 150 bytes of it
ANSWER_LEAVES = (f"/{STATION_LEVEL}/compared", f"/{STATION_LEVEL}/answer")
_SUMMARY_LEAF = f"/{STATION_LEVEL}/summary"
_STANDING = ("pvsweep/+/status", "pvsweep/+/+/state", "pvsweep/+/+/alarm/+")
# An access list that was written for the first release may allow only these.
ESSENTIAL_FILTERS = (*_STANDING, *(f"pvsweep/+/+/{leaf}" for leaf in ("sweep", *CHANGED_TABLES)))
_CONDITION = ("pvsweep/+/bridge", f"pvsweep/+{_SUMMARY_LEAF}")
RETAINED_FILTERS = (*_STANDING, *_CONDITION)
FILTERS = (*ESSENTIAL_FILTERS, *_CONDITION, *(f"pvsweep/+{leaf}" for leaf in ANSWER_LEAVES))

# `sweep` and `alarm` carry no revision. They get one below any real one, and a higher one for a
# later stage of the row: a result once its clock is corrected, an alarm as it worsens and clears.
_FIRST_STAGE, _LAST_STAGE = -1 - len(SEVERITIES), -1

_STATE_KEYS = {"timestamp": TIMESTAMP, "alarms": LIST, "baseline": OBJECT, "trends": OBJECT}
_CARD = ValueType(
    "a short word", lambda value: type(value) is str and re.fullmatch(r"\w{1,64}", value)
)
_TEXT = BY_TYPE["text"]
_SUMMARY_KEYS = {
    "run": _CARD,
    "uptime": ValueType("seconds", lambda value: type(value) in (int, float) and 0 <= value < 1e10),
    "version": _TEXT,
    "time": _TEXT,
    "remote_control": BY_TYPE["bool"],
    "modules": ValueType(
        "a list of ids", lambda value: type(value) is list and all(type(v) is str for v in value)
    ),
    "alarms": LIST,
}
_OPTIONAL_SUMMARY_KEYS = {"card": _CARD, "clock": _TEXT} | dict.fromkeys(
    ("backlog", "free_bytes", "database_bytes", "lowest_id", "highest_id", "last_change"), ID
)
_LISTED_ALARM_KEYS = {"kind": _TEXT, "severity": SEVERITY, "raised_at": TIMESTAMP}
_OPTIONAL_LISTED_ALARM_KEYS = {"id": ID, "module": _TEXT, "acknowledged_at": TIMESTAMP}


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
class Bridge:
    """What a broker on the station says of its link to ours, or what its will does."""

    station: str
    is_down: bool


@dataclass(frozen=True)
class Summary:
    """`json` is its row in `summaries`, or None once the retained summary has been cleared.

    `alarms` holds the module, kind and time of raising of each open alarm.
    """

    station: str
    json: str | None = None
    alarms: frozenset[tuple[str | None, str, str]] = frozenset()


@dataclass(frozen=True, eq=False)
class Answered:
    station: str
    is_comparison: bool
    answer: Answer


@dataclass(frozen=True)
class SetAside:
    station: str | None
    reason: str


Content = Change | State | Status | Bridge | Summary | Answered | SetAside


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
        if len(payload) > LARGEST_PAYLOAD and len(payload) > (limit := largest_payload(topic)):
            raise Malformed(f"it is too large: the limit is {limit} bytes")
        content = _content(station, levels, payload, tables)
    except Malformed as reason:
        content = SetAside(station, str(reason))
    return None if content is None else Parsed(topic, payload, content)


def largest_payload(topic: str) -> int:
    return _LARGEST_SUMMARY if topic.endswith(_SUMMARY_LEAF) else LARGEST_PAYLOAD


def json_array(items: Iterable[Change | State]) -> str:
    return f"[{','.join(item.json for item in items)}]"


def _content(
    station: str, levels: list[str], payload: bytes, tables: Mapping[str, Table]
) -> Content | None:
    match levels:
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
    return _of_the_station(station, levels, payload)


def _of_the_station(station: str, levels: list[str], payload: bytes) -> Content:
    match levels:
        case ["status"]:
            if payload not in (b"online", b"offline", b""):
                raise Malformed("it is neither online nor offline")
            return Status(station, payload.decode() or "removed")
        case ["bridge"]:
            if payload not in (b"0", b"1", b""):
                raise Malformed("it is neither 0 nor 1")
            return Bridge(station, is_down=payload == b"0")
        case [_, "summary"]:
            return _summary(station, _object(payload)) if payload else Summary(station)
        case [_, "compared" | "answer" as leaf]:
            try:
                return Answered(station, leaf == "compared", Answer.model_validate_json(payload))
            except ValueError:
                raise Malformed("it is not an answer to a request") from None
    raise Malformed("its topic is not one of a station's")


def _summary(station: str, given: Record) -> Summary:
    row = _picked(given, _SUMMARY_KEYS, _OPTIONAL_SUMMARY_KEYS)
    for alarm in row["alarms"]:
        OBJECT.check("an alarm", alarm)
    row["alarms"] = [
        _picked(alarm, _LISTED_ALARM_KEYS, _OPTIONAL_LISTED_ALARM_KEYS) for alarm in row["alarms"]
    ]
    keys = ((alarm.get("module"), alarm["kind"], alarm["raised_at"]) for alarm in row["alarms"])
    return Summary(station, _encoded(row | {"station": station}), frozenset(keys))


def _picked(
    given: Record, required: Mapping[str, ValueType], optional: Mapping[str, ValueType]
) -> Record:
    """The known keys that have a value, each checked."""
    types = {name: optional[name] for name in optional if given.get(name) is not None} | {
        **required
    }
    for name, value_type in types.items():
        value_type.check(name, given.get(name))
    return {name: given[name] for name in types}


def _state(station: str, module: str, payload: bytes) -> State:
    row: Record = {"station": station, "module": module, "is_removed": not payload}
    row |= _picked(_object(payload) if payload else {}, {}, _STATE_KEYS)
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
