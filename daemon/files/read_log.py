"""Telling the user what the reader understood, so that no guess is silent."""

from collections.abc import Callable, Hashable

from .cells.quantities import (
    BASE_UNIT,
    BASE_UNIT_NAMES,
    SENSORS,
    Role,
    find_unit,
    is_number,
    unit_in,
)
from .errors import listed, quoted
from .header import Header, Note, best_notes, reading_in
from .layout.columns import Layout
from .layout.tables import Column, Table


class ReadLog:
    """Says each kind of thing once, however many curves and files it holds for."""

    def __init__(self, write: Callable[[str], None] | None = None) -> None:
        self._write = write
        self._said: set[Hashable] = set()
        self.place = ""

    def say(self, topic: Hashable, text: str) -> None:
        if self._write and topic not in self._said:
            self._said.add(topic)
            self._write(f"{self.place}: {text}")

    def columns(self, layout: Layout) -> None:
        table = layout.table
        parts = []
        for role in Role:
            if columns := list(dict.fromkeys(c[role] for c in layout.curves if role in c)):
                names = listed([_name(table, column) for column in columns])
                parts.append(f"{role} from {names}{_unit(table, role, columns[0])}")
        text = "; ".join(parts) + "."
        if len(layout.curves) > 1:
            text = f"{len(layout.curves)} curves side by side: {text}"
        used = layout.used_indices()
        offered = (column for columns in table.candidates.values() for column in columns)
        if unused := [_name(table, column) for column in offered if column.index not in used]:
            text += f" Not used: {listed(unused)}."
        self.say(text, text)

    def header(self, header: Header, roles: list[Role], dating: list[Note]) -> None:
        """Say what the header gave: readings for these `roles`, and the date in `dating`."""
        used = [note for role in roles if (note := reading_in(header, role))] + dating
        if used:
            topic = tuple((note.role, note.key) for note in used)
            self.say(topic, f"from the header, {'; '.join(map(_stated, used))}.")
        for role in roles:
            if (rivals := best_notes(header, role)) and not reading_in(header, role):
                flag = "--temperature" if role == Role.TEMPERATURE else "--irradiance"
                self.say(
                    ("differing", role),
                    f"the header gives {listed([_stated(note) for note in rivals])}. "
                    f"They differ, so none is used. `fit` takes the right one as {flag}.",
                )


def _stated(note: Note) -> str:
    is_reading = note.role in SENSORS
    value = f"{note.value:.5g} {BASE_UNIT_NAMES[note.role]}" if is_reading else quoted(note.text)
    return f"{note.role} {value}" + (f" ({quoted(note.key)})" if note.key else "")


def _name(table: Table, column: Column) -> str:
    heading = table.heading(column)
    is_unique = heading and table.headings.count(heading) == 1
    return quoted(heading) if is_unique else f"column {column.index + 1}"


def _unit(table: Table, role: Role, column: Column) -> str:
    if role not in BASE_UNIT_NAMES:
        return ""
    own = next((unit_in(cell) for cell in table.cells(column) if is_number(cell)), "")
    text = own or column.unit_text
    if column.unit != BASE_UNIT or find_unit(text, role):
        return f" in {' '.join(text.split()).strip('()[]')}"
    return f", taken as {BASE_UNIT_NAMES[role]}"
