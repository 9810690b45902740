"""Which column holds what: from the headings, or as `--columns` says."""

from dataclasses import dataclass

from .headings import Match, meaning_of, split_unit, unit_for
from .options import Unreadable, quoted
from .rows import Row
from .units import Role, Unit

CHANNELS = (Role.VOLTAGE, Role.CURRENT)
_SKIPPED = ("", "-", "_", "skip", "ignore", "module")
_HOW_TO_NAME = (
    "Name the columns in order, as in --columns time,voltage,current, with - to skip one."
)


@dataclass(frozen=True)
class Column:
    index: int
    unit: Unit


Columns = dict[Role, Column]


def from_headings(headings: Row, units: Row) -> Columns:
    """Raises Unreadable unless they name one voltage and one current."""
    found: dict[Role, list[tuple[Match, Column]]] = {}
    for index, heading in enumerate(headings):
        if meaning := meaning_of(heading, _cell(units, index)):
            found.setdefault(meaning.role, []).append((meaning.match, Column(index, meaning.unit)))

    columns = {}
    for role, candidates in found.items():
        surest = max(match for match, _ in candidates)
        best = [column for match, column in candidates if match == surest]
        if len(best) > 1 and role in CHANNELS and all(role in found for role in CHANNELS):
            names = " and ".join(quoted(headings[column.index]) for column in best[:2])
            raise Unreadable(
                f"both {names} may be the {role}. "
                f"Choose by heading or number, as in --columns {role}={best[0].index + 1}."
            )
        # "Run time" or "curve type" would cut curves in the wrong places.
        if role not in (Role.SWEEP, Role.DEFECT) or surest == Match.EXACT:
            columns[role] = best[0]
    return columns


def require_channels(columns: Columns, headings: Row) -> None:
    lacking = " or the ".join(role for role in CHANNELS if role not in columns)
    if lacking and not headings:
        raise Unreadable(f"the table has no headings. {_HOW_TO_NAME}")
    if lacking:
        names = ", ".join(quoted(heading) for heading in headings[:8])
        raise Unreadable(f"none of the headings {names} names the {lacking}. {_HOW_TO_NAME}")


def from_flag(flag: str, headings: Row, units: Row, width: int) -> Columns:
    """`time,voltage,current` names columns in order, and `voltage=CH1` picks one out.

    A role may carry a unit, as in `current[mA]`. The other columns are left to their headings.
    """
    items = [item.strip() for item in flag.split(",")]
    columns: Columns = {}
    for position, item in enumerate(items):
        name, is_picked, place = item.partition("=")
        if name.lower() in _SKIPPED:
            continue
        role, unit_text = _named_role(name)
        index = _find(place.strip(), headings) if is_picked else position
        if index >= width:
            raise Unreadable(f"--columns puts the {role} in column {index + 1} of only {width}.")
        if role in columns or any(column.index == index for column in columns.values()):
            raise Unreadable(f"--columns gives the {role}, or its column, twice.")
        unit_text = unit_text or split_unit(_cell(headings, index))[1] or _cell(units, index)
        columns[role] = Column(index, unit_for(role, unit_text))
    listed = {position for position, item in enumerate(items) if "=" not in item}
    columns = _left_to_headings(columns, listed, headings, units) | columns
    for role in CHANNELS:
        if role not in columns:
            raise Unreadable(f"--columns does not say which column is the {role}. Add it.")
    return columns


def _left_to_headings(picked: Columns, listed: set[int], headings: Row, units: Row) -> Columns:
    taken = listed | {column.index for column in picked.values()}
    meanings = [meaning_of(heading, _cell(units, n)) for n, heading in enumerate(headings)]
    left = [
        "" if n in taken or (meaning and meaning.role in picked) else heading
        for n, (heading, meaning) in enumerate(zip(headings, meanings, strict=True))
    ]
    return from_headings(left, [_cell(units, n) if name else "" for n, name in enumerate(left)])


def _named_role(name: str) -> tuple[Role, str]:
    meaning = meaning_of(name)
    if meaning is None or meaning.match != Match.EXACT:
        roles = ", ".join(Role)
        raise Unreadable(f"--columns has {quoted(name)}, which is none of: {roles}, or - to skip.")
    return meaning.role, split_unit(name)[1]


def _find(place: str, headings: Row) -> int:
    if place.isdecimal() and 0 < len(place) < 9 and int(place) > 0:
        return int(place) - 1
    for index, heading in enumerate(headings):
        if place.lower() in (heading.strip().lower(), split_unit(heading)[0].strip().lower()):
            return index
    raise Unreadable(f"--columns names {quoted(place)}, which is no heading or column number.")


def _cell(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""
