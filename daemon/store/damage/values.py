"""What each column may hold. SQLite has no checksums, so nothing read from it is taken on trust.

A parser returns the value as the code uses it, or raises one of `UNREADABLE`. A column is known
by its name, or else by its declared type, so a new one is checked without an entry here.
"""

import json
import re
import zlib
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from functools import cache
from typing import Any

from pydantic_core import from_json

from ....model.result import Source, Step
from ....model.sweep import Quality
from ...records import CHANGED_TABLES, LARGEST_ID, SEVERITIES, ClockStatus, Record, compact_json
from ..migrations import layout
from ..states import decode_state

Parser = Callable[[Any], Any]

UNREADABLE = (ValueError, TypeError, LookupError, RecursionError, zlib.error)
_LARGEST_NUMBER = 1e100  # beyond any quantity, and its square does not overflow
_LONGEST_TIME = 3e10  # s; nearly a thousand years
_CHECKSUM = "crc32"
_STRICT_JSON = json.JSONEncoder(allow_nan=False, ensure_ascii=False)


def text_or_bytes(stored: bytes) -> str | bytes:
    """A connection's `text_factory`. The default one fails the whole query on a stray byte."""
    try:
        return stored.decode()
    except UnicodeDecodeError:
        return stored


@cache
def parsers(table: str) -> dict[str, Parser]:
    """The parser for each of a table's columns, by name."""
    found = {}
    for name, declared, is_required, place_in_key in layout()[table].columns:
        parse = _BY_NAME.get(f"{table}.{name}") or _BY_NAME.get(name) or _BY_TYPE[declared]
        found[name] = parse if is_required or place_in_key else _or(None, parse)
    return found


def encode_fact(fact: Record) -> str:
    """The fact as JSON with a checksum, since it has no fixed shape that could be checked."""
    return compact_json(fact | {_CHECKSUM: _checksum(fact)})


def _checksum(fact: Record) -> int:
    return zlib.crc32(compact_json(fact).encode())


def _checked(is_valid: Callable[[Any], object]) -> Parser:
    def parse(value: object) -> object:
        if not is_valid(value):
            raise ValueError
        return value

    return parse


def _or(blank: str | None, parse: Parser) -> Parser:
    return lambda value: value if value == blank else parse(value)


def _one_of(choices: Iterable[object]) -> Parser:
    return _checked(frozenset(choices).__contains__)


def _number_below(limit: float) -> Parser:
    def parse(value: float) -> float:
        if not -limit < value < limit:
            raise ValueError
        return value

    return parse


def _time(pattern: str) -> Parser:
    """A parser for a year and `pattern`. It refuses extreme years, whose sums overflow."""
    matches = re.compile(r"[1-8]\d{3}" + pattern, re.ASCII).fullmatch
    return _checked(lambda value: matches(value) and datetime.fromisoformat(value))


def _shaped(**fields: Parser) -> Parser:
    """A parser for a JSON object that has exactly these keys."""

    def parse(value: Mapping[str, object]) -> Record:
        if set(_object(value)) != set(fields):
            raise ValueError
        return {key: fields[key](item) for key, item in value.items()}

    return parse


def _json(parse: Parser) -> Parser:
    def parse_text(text: object) -> object:
        value = json.loads(_text(text))
        # Python reads NaN, 1e999 and half a surrogate pair, which nobody can be sent.
        _STRICT_JSON.encode(value).encode()
        return parse(value)

    return parse_text


_text = _checked(lambda value: type(value) is str)
_name = _checked(lambda value: type(value) is str and value and value.isprintable())
_integer = _checked(lambda value: type(value) is int)
_count = _checked(lambda value: type(value) is int and 0 <= value < LARGEST_ID)
_number = _number_below(_LARGEST_NUMBER)
_seconds = _number_below(_LONGEST_TIME)
_object = _checked(lambda value: type(value) is dict)
_list = _checked(lambda value: type(value) is list)
_date = _time(r"-\d\d-\d\d")
_timestamp = _time(r"-\d\d-\d\dT\d\d:\d\d:\d\dZ")
_severity = _one_of(SEVERITIES)
_clock = _one_of(ClockStatus)
_problem = _shaped(severity=_severity, message=_text)


def _steps(steps: list[Record]) -> list[Record]:
    for step in (Step(**step) for step in _list(steps)):
        _number(step.voltage)
        _number(step.depth)
    return steps


def _evidence(evidence: Record) -> Record:
    for problem in _object(_object(evidence).get("problems", {})).values():
        _problem(problem)
    return evidence


def _samples(packed: bytes) -> bytes:
    samples = _object(from_json(zlib.decompress(packed)))
    for series in (samples["voltage"], samples["current"], samples.get("time", [])):
        _list(series)
    _object(samples.get("details", {}))
    return packed


# Format 1 had these two facts, and no checksum.
_clock_fact = _shaped(
    boot=_text,
    boot_time=_seconds,
    shown_boot_time=_number,
    status=_clock,
    floor=_or(None, _seconds),
    first_id=_count,
)
_broker_fact = _shaped(connected=bool, protocol=_or(None, _text), problem=_or(None, _text))


def _fact(fact: Record) -> Record:
    if _CHECKSUM not in _object(fact):
        return dict((_clock_fact if "boot" in fact else _broker_fact)(fact))
    if fact.pop(_CHECKSUM) != _checksum(fact):
        raise ValueError
    return fact


_alarm = _shaped(
    id=_or(None, _count),
    module=_or(None, _name),
    kind=_name,
    severity=_severity,
    raised_at=_timestamp,
    cleared_at=_or(None, _timestamp),
    message=_text,
    evidence=_evidence,
    acknowledged_at=_or(None, _timestamp),
    note=_or(None, _text),
)

_BY_TYPE = {"TEXT": _text, "INTEGER": _integer, "REAL": _number}
_BY_NAME: dict[str, Parser] = {
    **dict.fromkeys(("id", "sweep", "operations", "seq"), _count),
    **dict.fromkeys(("module", "tracer", "source", "kind", "name"), _name),
    **dict.fromkeys(("timestamp", "raised_at", "cleared_at", "acknowledged_at"), _timestamp),
    **dict.fromkeys(("date", "last_date"), _date),
    **dict.fromkeys(("irradiance_source", "temperature_source"), _one_of(Source)),
    "quality": _one_of(Quality),
    "clock": _clock,
    "severity": _severity,
    **dict.fromkeys(("time", "uptime"), _seconds),
    "step_details": _json(_steps),
    "evidence": _json(_evidence),
    "samples": _samples,
    "state": decode_state,
    "announced.module": _or("", _name),
    "announced.payload": _json(_alarm),
    "changes.key": _json(_object),
    "changes.kind": _one_of(CHANGED_TABLES),
    "changes.module": _or("", _name),
    "changes.revision": _seconds,
    "facts.value": _json(_fact),
    "module_states.timestamp": _or("", _timestamp),
    "outbox.alarm": _json(_alarm),
    "outbox.kind": _one_of(("alarm", "sweep", "curve", "repeat", *CHANGED_TABLES)),
}
