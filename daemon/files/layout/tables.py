"""Finding the tables among a file's rows, with their headings and first rows."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from ....model.sweep import Floats
from ..cells.dates import looks_like_clock, looks_like_date
from ..cells.headings import (
    Match,
    is_unit,
    meaning_of,
    names_other_quantity,
    unit_for,
    with_pairs_spaced,
)
from ..cells.quantities import (
    BASE_UNIT,
    CHANNELS,
    Numbers,
    Role,
    Unit,
    count_numbers,
    is_list,
    is_missing,
    is_number,
    role_of_unit,
    unit_in,
)
from ..errors import Unreadable
from ..sources.rows import (
    MOST_COLUMNS,
    SPACES,
    NumberedRow,
    Row,
    Rows,
    cell_at,
    filled,
    is_comment,
    uncommented,
)
from .shapes import FEWEST_POINTS, curve_pairs, is_curve

SAMPLE_CELLS = 50  # looked at to tell how a column or a row is written
MOST_TRIED = 12  # columns of each channel, or twice as many without a name
_BY_DAY = 0.9  # a quantile above the night's readings, and below outliers
_UNIX_TIME = re.compile(r"\d{10}(\d{3})?([.,]\d*)?")
FIRST_ROWS = 600  # in which the table must begin
LONG_SAMPLE = 20_000  # rows: enough to get past a night's curves, or the wait for a trigger
_MOST_ROWS_ABOVE = 24  # between headings and data: units, rules, settings, curves with no samples
_LEGEND = re.compile(r"(?:label|column|col) ?(\d{1,3}):?", re.IGNORECASE)


class Rank(IntEnum):
    """How much a table looks like one of curves. A named one has headings for both channels."""

    NONE = 0
    NAMED_SHORT = 1
    UNNAMED_CURVE = 2
    NAMED = 3
    NAMED_CURVE = 4


@dataclass(frozen=True)
class Column:
    index: int
    unit: Unit = BASE_UNIT
    unit_text: str = ""
    match: Match = Match.EXACT


Columns = dict[Role, Column]


@dataclass
class Table:
    """A table's headings and first rows, which are all of it if `is_whole`.

    `start` counts the rows before its body, and `titles` is the row above its headings.
    """

    start: int
    line: int
    headings: Row = field(default_factory=list)
    units: Row = field(default_factory=list)
    titles: Row = field(default_factory=list)
    data: list[Row] = field(default_factory=list)
    is_whole: bool = False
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
            return Rank.UNNAMED_CURVE if any(self.curve_pairs(range(self.width))) else Rank.NONE
        voltages, currents = (self.candidates[role][:MOST_TRIED] for role in CHANNELS)
        if any(map(self.has_lists, voltages)) or any(
            is_curve(self.values(voltage), self.values(current))
            for voltage, current in itertools.product(voltages, currents)
        ):
            return Rank.NAMED_CURVE
        return Rank.NAMED if len(self.data) >= FEWEST_POINTS else Rank.NAMED_SHORT

    def curve_pairs(self, indices: Iterable[int]) -> Iterator[tuple[int, int]]:
        return curve_pairs({k: self.values(Column(k)) for k in sorted(indices)[: 2 * MOST_TRIED]})

    def heading(self, column: Column) -> str:
        return cell_at(self.headings, column.index)

    def cells(self, column: Column) -> list[str]:
        return [cell_at(row, column.index) for row in self.data]

    def has_lists(self, column: Column) -> bool:
        return any(is_list(cell) for cell in self.cells(column) if not is_number(cell))

    def has_instants(self, column: Column) -> bool:
        """Return whether a column holds dates or clock times, not seconds into a sweep."""
        cells = [cell for cell in self.cells(column) if not is_missing(cell)]
        if not cells or is_list(cells[0]):
            return False
        if sum(map(is_number, cells)) < len(cells) / 2 or looks_like_date(cells[0]):
            return True
        return bool(_UNIX_TIME.fullmatch(cells[0].strip())) and count_runs(cells) < len(cells) / 2

    def values(self, column: Column) -> Floats:
        """Return the column in its base unit, with lists joined, and NaN for other text."""
        if column.index not in self._values:
            cells = self.cells(column)
            numbers = Numbers(None, cells[:SAMPLE_CELLS])
            self._values[column.index] = np.array(
                [x for c in cells for x in _leniently(c, numbers)]
            )
        with np.errstate(all="ignore"):
            return self._values[column.index] * column.unit.factor + column.unit.offset

    def level(self, column: Column) -> float:
        """Return what a sensor reads by day, in W/m² or °C, or NaN if it has no reading."""
        values = self.finite(column)
        return float(np.quantile(values, _BY_DAY, method="lower")) if values.size else math.nan

    def finite(self, column: Column) -> Floats:
        values = self.values(column)
        return values[np.isfinite(values)]


def preferring(columns: Iterable[Column], is_good: Callable[[Column], bool]) -> list[Column]:
    """Return the good columns, or all if none is: a file may begin at night."""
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


def first_table(rows: Rows) -> Table:
    """Return the table to begin with, with a long sample if columns compete for a role."""
    table = best_table(rows.peek(FIRST_ROWS), rows.delimiter)
    if not rows.is_all_seen and any(len(rivals) > 1 for rivals in table.candidates.values()):
        longer = find_tables(rows.peek(LONG_SAMPLE), rows.delimiter)
        table = next((other for other in longer if other.start == table.start), table)
    table.is_whole = rows.is_all_seen
    return table


def best_table(rows: list[NumberedRow], delimiter: str) -> Table:
    """Return the first table of the highest rank, or of unnamed ones the longest."""
    tables = find_tables(rows, delimiter) or [Table(0, 0)]
    return max(tables, key=lambda t: (t.rank, 0 if t.is_named else len(t.data)))


def find_tables(numbered: list[NumberedRow], delimiter: str) -> list[Table]:
    """Return the tables. Blocks under the same headings make one."""
    rows = [(line, row[:MOST_COLUMNS]) for line, row in numbered]
    tables: list[Table] = []
    table, start, text_start = None, 0, 0
    for holds_data, group in itertools.groupby(rows, key=lambda row: is_data(row[1])):
        block = [row for _, row in group]
        if holds_data:
            fresh = _table_over(block, rows[text_start:start], delimiter)
            fresh.start += text_start
            fresh.line = fresh.line or rows[start][0]
            if table is None or not _continues(table, fresh, block[0]):
                same = (t for t in tables if t.headings and t.headings == fresh.headings)
                table = next(same, fresh)
                tables += [fresh] if table is fresh else []
            table.data += block
            text_start = start + len(block)
        start += len(block)
    if not any(table.is_named for table in tables):
        # Curves with no samples have rows, but no numbers in them.
        empty = _table_over([], rows[text_start:], delimiter)
        empty.start += text_start
        empty.data = [row for _, row in rows[empty.start :] if any(map(looks_like_date, row))]
        tables += [empty] if empty.is_named else []
    return tables


def is_data(row: Row) -> bool:
    if is_comment(row) or (count_numbers(row[:2]) < 2 and count_numbers(row) < 2):
        return False
    # An oscilloscope's row of units may carry its settings too.
    return is_number(row[0]) or sum(role_of_unit(cell) is not None for cell in row[1:3]) < 2


def is_units(row: Row) -> bool:
    cells = [cell for cell in uncommented(row) if not is_missing(cell) and not is_number(cell)]
    return 0 < len(cells) <= 2 * sum(role_of_unit(cell) is not None for cell in cells)


def begins_other_table(text: Row, above: Row, below: Row) -> bool:
    words, width = [cell for cell in text if not is_missing(cell)], len(filled(below))
    if len(words) < 2 or any(map(is_number, words)) or not width - 1 <= len(words) <= len(below):
        return False
    if len(words) == width != len(filled(above)):
        return True
    return not is_comment(text) and sum(map(names_quantity, words)) > len(words) / 2


def names_quantity(cell: str) -> bool:
    if meaning := meaning_of(cell):
        return meaning.role != Role.SWEEP
    return names_other_quantity(cell) or cell.endswith((")", "]"))  # as a unit does


def _continues(table: Table, fresh: Table, first: Row) -> bool:
    last = table.data[-1]
    if table.is_named:
        return not (fresh.is_named or begins_other_table(fresh.headings, last, first))
    return not fresh.headings and list(map(is_number, last)) == list(map(is_number, first))


def _table_over(block: list[Row], text: list[NumberedRow], delimiter: str) -> Table:
    """Return a table with the nearest headings that suit the block."""
    upwards = (k for k in reversed(range(len(text))) if _may_be_headings(text[k][1]))
    tables = [_headed(text, k, delimiter) for k in itertools.islice(upwards, _MOST_ROWS_ABOVE)]
    tables = [table for table in tables if not all(map(is_missing, table.headings))]
    width = max(map(len, block[:5]), default=MOST_COLUMNS)
    if named := [table for table in tables if _stands_over(table, width, delimiter)]:
        return min(named, key=_is_only_units)
    start = len(text)
    while start and len(row := text[start - 1][1]) == width and _is_damaged_sample(row):
        start -= 1  # to be refused, not skipped
    if legend := _legend([row for _, row in text]):
        return Table(start, 0, legend)
    fitting = [t for t in tables if len(t.headings) >= width - 1 > 0 and t.headings[0][-1:] != ":"]
    table = min(fitting, key=lambda t: is_units(t.headings), default=None)
    if table is None or table.is_named:  # by a title's words, which stand over no numbers
        return Table(start, 0)
    return replace(table, start=start)


def _is_damaged_sample(row: Row) -> bool:
    return is_number(row[0]) and all(re.match(r"\W*\d", cell) for cell in row)


def _may_be_headings(row: Row) -> bool:
    return not any(is_number(cell) or looks_like_clock(cell) for cell in row[:2])


def _headed(text: list[NumberedRow], position: int, delimiter: str) -> Table:
    def cells(row: Row) -> Row:
        bare = uncommented(row) if row else []
        return filled(bare) if delimiter == SPACES else bare

    line, headings = text[position]
    below = text[position + 1 : position + _MOST_ROWS_ABOVE]
    units = next((row for _, row in below if is_units(row)), [])
    titles = text[position - 1][1] if position else []
    return Table(position + 1, line, cells(headings), cells(units), cells(titles))


def _stands_over(table: Table, width: int, delimiter: str) -> bool:
    # A title such as "current and voltage" has the words, but not over the numbers.
    if not table.is_named or (delimiter == SPACES and len(table.headings) > width):
        return False
    return all(table.candidates[role][0].index < width for role in CHANNELS)


def _is_only_units(table: Table) -> bool:
    return all(is_unit(table.heading(table.candidates[role][0])) for role in CHANNELS)


def _legend(text: list[Row]) -> Row:
    """Return the headings that are listed one to a line, as `Column 1: Voltage [V]`."""
    entries = ((_LEGEND.fullmatch(uncommented(row)[0]), row[1:]) for row in text)
    names = {int(match[1]): " ".join(rest) for match, rest in entries if match}
    return [names.get(number, "") for number in range(1, max(names, default=0) + 1)]
