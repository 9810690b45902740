"""The columns that `--columns` names."""

from ..cells.headings import Match, meaning_of, split_unit, unit_for
from ..cells.units import Role
from ..errors import Unreadable, quoted
from ..sources.rows import Row, cell_at
from .table import Column, Columns, Table

_SKIPPED = ("", "-", "_", "skip", "ignore", "module")


def from_flag(flag: str, table: Table) -> tuple[Columns, set[int]]:
    """The columns that it gives a role, and the indices of all that it mentions.

    `time,voltage,current` names columns in order, and `voltage=CH1` picks one out. A role may
    carry a unit, as in `current[mA]`.
    """
    columns: Columns = {}
    mentioned = set()
    for position, item in enumerate(flag.split(",") if flag else []):
        name, is_picked, place = (part.strip() for part in item.partition("="))
        index = _find(place, table.headings) if is_picked else position
        mentioned.add(index)
        if name.lower() in _SKIPPED:
            continue
        role, unit_text = _named_role(name)
        if index >= table.width:
            raise Unreadable(
                f"--columns puts the {role} in column {index + 1} of only {table.width}."
            )
        if role in columns or any(column.index == index for column in columns.values()):
            raise Unreadable(f"--columns gives the {role}, or its column, twice.")
        unit_text = unit_text or split_unit(cell_at(table.headings, index))[1]
        unit_text = unit_text or cell_at(table.units, index) or cell_at(table.headings, index)
        columns[role] = Column(index, unit_for(role, unit_text), unit_text)
    return columns, mentioned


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
