"""A table's first rows, what its columns hold, and how much it looks like one of curves."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from ....model.sweep import Floats
from ..cells.dates import looks_like_date
from ..cells.headings import Match, meaning_of, unit_for, with_pairs_spaced
from ..cells.numbers import Numbers, count_numbers, is_list, is_missing, is_number, unit_in
from ..cells.units import BASE_UNIT, CHANNELS, Role, Unit, role_of_unit
from ..errors import Unreadable
from ..sources.rows import Row, cell_at, filled
from .shapes import FEWEST_POINTS, curve_pairs, is_curve

SAMPLE_CELLS = 50  # looked at to tell how a column or a row is written
MOST_TRIED = 12  # columns of each channel, or twice as many without a name
_UNIX_TIME = re.compile(r"\d{10}(\d{3})?([.,]\d*)?")


class Rank(IntEnum):
    """How much a table looks like one of curves. It is named if its headings name both channels."""

    NONE = 0
    NAMED_SHORT = 1
    UNNAMED_CURVE = 2
    NAMED = 3
    NAMED_CURVE = 4


@dataclass(frozen=True)
class Column:
    """`unit_text` is the unit as the file or the flag spells it."""

    index: int
    unit: Unit = BASE_UNIT
    unit_text: str = ""
    match: Match = Match.EXACT


Columns = dict[Role, Column]


@dataclass
class Table:
    """`start` counts the rows up to its body, and `titles` is the row above its headings."""

    start: int
    line: int
    headings: Row = field(default_factory=list)
    units: Row = field(default_factory=list)
    titles: Row = field(default_factory=list)
    data: list[Row] = field(default_factory=list)
    _values: dict[int, Floats] = field(default_factory=dict)

    @cached_property
    def candidates(self) -> dict[Role, list[Column]]:
        """The columns whose headings suit each role."""
        found: dict[Role, list[Column]] = {}
        for index, heading in enumerate(with_pairs_spaced(self.headings)):
            if meaning := meaning_of(heading, cell_at(self.units, index)):
                unit = unit_for(meaning.role, meaning.unit_text)
                column = Column(index, unit, meaning.unit_text, meaning.match)
                found.setdefault(meaning.role, []).append(column)
        return found

    @property
    def is_named(self) -> bool:
        return all(role in self.candidates for role in CHANNELS)

    @property
    def width(self) -> int:
        return max(map(len, self.data), default=0)

    @cached_property
    def rank(self) -> Rank:
        if not self.is_named:
            return Rank.UNNAMED_CURVE if any(self.curve_pairs()) else Rank.NONE
        voltages, currents = (self.candidates[role][:MOST_TRIED] for role in CHANNELS)
        if any(map(self.has_lists, voltages)) or any(
            is_curve(self.values(voltage), self.values(current))
            for voltage, current in itertools.product(voltages, currents)
        ):
            return Rank.NAMED_CURVE
        return Rank.NAMED if len(self.data) >= FEWEST_POINTS else Rank.NAMED_SHORT

    def score(self) -> tuple[Rank, float]:
        """Of two ways to cut the same lines, the better makes more of the cells numbers."""
        shares = (count_numbers(row) / (len(filled(row)) or 1) for row in self.data[:SAMPLE_CELLS])
        return self.rank, sum(shares)

    def curve_pairs(self) -> Iterator[tuple[int, int]]:
        indices = range(min(self.width, 2 * MOST_TRIED) if self.data else 0)
        return curve_pairs({index: self.values(Column(index)) for index in indices})

    def heading(self, column: Column) -> str:
        return cell_at(self.headings, column.index)

    def cells(self, column: Column) -> list[str]:
        return [cell_at(row, column.index) for row in self.data]

    def has_lists(self, column: Column) -> bool:
        return any(is_list(cell) for cell in self.cells(column) if not is_number(cell))

    def has_instants(self, column: Column) -> bool:
        """Whether a column of times holds dates or clock times, and not seconds into a sweep."""
        cells = [cell for cell in self.cells(column) if not is_missing(cell)]
        if not cells or is_list(cells[0]):
            return False
        if sum(map(is_number, cells)) < len(cells) / 2 or looks_like_date(cells[0]):
            return True
        return bool(_UNIX_TIME.fullmatch(cells[0].strip())) and count_runs(cells) < len(cells) / 2

    def values(self, column: Column) -> Floats:
        """In the base unit, lists one after another, and NaN for what cannot be read."""
        if column.index not in self._values:
            cells = self.cells(column)
            numbers = Numbers(None, cells[:SAMPLE_CELLS])
            self._values[column.index] = np.array(
                [x for c in cells for x in _leniently(c, numbers)]
            )
        with np.errstate(all="ignore"):
            return self._values[column.index] * column.unit.factor + column.unit.offset

    def finite(self, column: Column) -> Floats:
        values = self.values(column)
        return values[np.isfinite(values)]


def preferring(columns: Iterable[Column], is_good: Callable[[Column], bool]) -> list[Column]:
    """The good ones, or all if none is: the file may begin at night, or before a trigger."""
    columns = list(columns)
    return columns if len(columns) < 2 else list(filter(is_good, columns)) or columns


def count_runs(cells: list[str]) -> int:
    return sum(1 for _ in itertools.groupby(cells))


def _leniently(cell: str, numbers: Numbers) -> list[float]:
    try:
        return [numbers.plain(cell)]
    except ValueError:
        role = role_of_unit(unit_in(cell)) or Role.VOLTAGE
    try:
        if is_list(cell):
            return numbers.read_list(cell, role, BASE_UNIT)
        return [numbers.read(cell, role)]
    except Unreadable as error:
        if error.fix:  # either decimal mark gives the same shape
            return _leniently(cell, Numbers("comma"))
        return [math.nan]
