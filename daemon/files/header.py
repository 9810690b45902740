"""Reading conditions and dates from the lines outside a table, such as `% T=51`."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from .cells.dates import is_date, looks_like_clock, looks_like_date
from .cells.headings import (
    Match,
    best_named,
    is_plain,
    is_unit,
    meaning_of,
    names_other_quantity,
    split_unit,
    unit_for,
)
from .cells.quantities import SENSORS, Numbers, Role, agree, is_number, is_plausible, unit_in
from .errors import Unreadable
from .sources.rows import SPACES, Row, cell_at, filled, uncommented

_LONGEST = 2000  # characters of a line
_MOST_NOTES = 20  # kept for the next curve, so that a long preamble cannot fill the memory
_DATING = (Role.DATE, Role.TIMESTAMP, Role.TIME)
_GOES_WITH = {Role.DATE: Role.TIME, Role.IRRADIANCE: Role.IRRADIANCE_AFTER}
# Neither the colon of a clock nor a decimal comma sets two things apart.
_SEPARATOR = re.compile(r'[\t;=|"]|(?<!\d)[:,]|:(?!\d\d)|,(?!\d)')
# The space in "G=1000 T=45".
_NEXT_PAIR = re.compile(
    r"([=:] ?[-+\d.,/:]+(?: ?(?:°?[CFK]|\S*W/\S+|suns?|[AP]M))?) (?=[A-Za-z][^=:\t\d]{0,40}[=:])"
)
# "T=45,3" in a file that commas delimit.
_TORN_NUMBER = re.compile(r"([=:] ?[-+]?\d+)\t(?=\d)")
_KEY_THEN_VALUE = re.compile(r"(\D+|.*[)\]]) ([-+]?\d[^(\[]*)")
_FREE_NUMBER = re.compile(r"(?<![\w/^.-])-?\d[\d.,]*")


@dataclass(frozen=True)
class Note:
    """A key of the header. `text` is its value as written, and `value` that in W/m² or °C."""

    role: Role
    match: Match
    key: str
    text: str
    value: float = 0.0


Header = dict[Role, list[Note]]


def best_notes(header: Header, role: Role) -> list[Note]:
    return best_named(header.get(role, []))


def reading_in(header: Header, role: Role) -> Note | None:
    """Return the role's best named note, or None if several disagree."""
    rivals = best_notes(header, role)
    is_agreed = rivals and all(agree(role, rivals[0].value, note.value) for note in rivals)
    return rivals[0] if is_agreed else None


class HeaderReader:
    """Collects notes. Each holds for the curves below it, until one of its kind follows."""

    def __init__(self, delimiter: str, numbers: Numbers) -> None:
        self._delimiter, self._numbers = delimiter, numbers
        self.unread: dict[Role, str] = {}  # the first line that names a reading, but gives none
        self._earlier: Header = {}
        self._fresh: list[Note] = []
        self._keys: list[tuple[str, str]] = []
        self._under_keys: list[Note] | None = None

    def for_next_curve(self) -> Header:
        if self._fresh:
            roles = {note.role for note in self._fresh}
            # A new date or irradiance is not to be paired with an old clock or second reading.
            stale = {_GOES_WITH.get(role) for role in roles}
            kept = {role: notes for role, notes in self._earlier.items() if role not in stale}
            self._earlier = kept | {r: [n for n in self._fresh if n.role == r] for r in roles}
        self._fresh, self._keys = [], []
        return self._earlier

    def take(self, row: Row) -> None:
        if sum(map(len, row)) > _LONGEST:
            return
        cells = uncommented(row)
        found = list(self._in_pairs(cells)) or self._in_small_table(cells)
        words, numbers = _FREE_NUMBER.subn(" ", line := " ".join(filled(cells)))
        meaning = meaning_of(words) if numbers and not found else None
        if meaning and meaning.role in SENSORS and meaning.match >= Match.QUALIFIED:
            self.unread.setdefault(meaning.role, line)
        self._fresh = [*self._fresh, *found][-_MOST_NOTES:]

    def _in_pairs(self, cells: Row) -> Iterator[Note]:
        line = (" " if self._delimiter == SPACES else "\t").join(cells).replace("\xa0", " ")
        if self._delimiter == ",":
            line = _TORN_NUMBER.sub(r"\1,", line)
        parts = filled([part.strip() for part in _SEPARATOR.split(_NEXT_PAIR.sub("\\1\t", line))])
        if len(parts) == 1 and looks_like_date(parts[0]) and is_date(parts[0]):
            parts = ["", *parts]
        elif len(parts) == 1 and (pair := _KEY_THEN_VALUE.fullmatch(parts[0])):
            has_unit = unit_in(pair[2]) or split_unit(pair[1])[1]
            # "Temperature 2" names a sensor.
            parts = [pair[1], pair[2]] if has_unit or not is_number(pair[2]) else []
        for position, key in enumerate(parts[:-1]):
            rest = parts[position + 1 : position + 4]
            if is_unit(rest[0]) and len(rest) > 1:
                rest[:2] = rest[1], rest[0]  # as in "Temperature,°C,45"
            if note := self._note(key, rest):
                yield note
            elif names_other_quantity(key) and not is_number(rest[0]):
                return  # as in "STC: G=1000, T=25"

    def _in_small_table(self, cells: Row) -> list[Note]:
        """Return the notes of a row of values under a row of keys. A second row voids them."""
        cells = filled(cells) if self._delimiter == SPACES else cells
        if not any(map(_is_value, cells)):
            if self._keys and self._under_keys is None and all(map(is_unit, filled(cells))):
                self._keys = [(key, cell_at(cells, k)) for k, (key, _) in enumerate(self._keys)]
            else:
                self._keys, self._under_keys = [(key, "") for key in cells], None
            return []
        is_aligned = len(cells) == len(self._keys) or self._delimiter != SPACES
        if not is_aligned or filled(cells[len(self._keys) :]):
            self._keys = []
        pairs = zip(self._keys, cells, strict=False)
        found = [n for (key, unit), cell in pairs if key and (n := self._note(key, [cell, unit]))]
        if self._under_keys is None:
            self._under_keys = found
            return found
        if found:
            self._fresh = [note for note in self._fresh if note not in self._under_keys]
        return []

    def _note(self, key: str, rest: list[str]) -> Note | None:
        """Return the key's note. `rest` is its value, and perhaps a unit or more of a date."""
        text, after = rest[0], cell_at(rest, 1)
        unit_text = unit_in(text) or (after if is_unit(after) else "")
        meaning = meaning_of("temperature" if key == "T" and is_number(text) else key, unit_text)
        if meaning is None:
            return _dating(key, rest, Match.QUALIFIED) if is_plain(key) else None
        role, match = meaning.role, meaning.match
        if role in _DATING and match == Match.EXACT:
            return _dating(key, rest, match, may_be_number=role != Role.TIME)
        # Without a unit, "Irradiance sensor: 2" is no reading.
        is_sure = match == Match.EXACT or (match > Match.SECOND_BEST and is_unit(meaning.unit_text))
        if role in SENSORS and is_sure:
            for numbers in (self._numbers, Numbers(None)):
                with suppress(Unreadable):  # prose, which a note may be
                    value = numbers.read(text, role, unit_for(role, meaning.unit_text))
                    # An instrument without a light sensor writes 0.
                    if is_plausible(role, value) and (value or role == Role.TEMPERATURE):
                        return Note(role, match, key, text, value)
        return None


def _dating(key: str, rest: list[str], match: Match, *, may_be_number: bool = False) -> Note | None:
    for count in range(len(rest), 0, -1):
        text = " ".join(rest[:count]).strip()
        if (may_be_number or looks_like_date(text)) and is_date(text):
            return Note(Role.DATE, match, key, text)
    is_clock = match == Match.EXACT and looks_like_clock(rest[0])
    return Note(Role.TIME, match, key, rest[0]) if is_clock else None


def _is_value(cell: str) -> bool:
    return is_number(cell) or looks_like_clock(cell) or (looks_like_date(cell) and is_date(cell))
