"""Cutting lines into rows of cells."""

import csv
import io
import itertools
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from operator import itemgetter
from typing import Self

from ..cells.quantities import is_spreadsheet_error
from ..errors import Unreadable
from .text import LONGEST_LINE

SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)
_COMMENT_MARKS = ("#", "%", "//", "!")

MOST_COLUMNS = 2000
MOST_CHARACTERS_AHEAD = 1_000_000

Row = list[str]
NumberedRow = tuple[int, Row]

_COMMENT_MARK = re.compile(r"^(#+|%+|//|!)\s*")
_BARE_LIST = re.compile(r"\[\s*[-+.\d][^\[\]]*\]")
_UNIT_APART = re.compile(r" ([(\[][^\d)\]][^)\]]{0,12}[)\]])")
_CLOCK_APART = re.compile(r"(\d[-/.]\d{1,4}) (\d{1,2}:\d\d(?::[\d.]+)?)(?: ([AP]M)\b)?")
_NUMBERED_LABEL = re.compile(r"#\d+")
_TOTALS = frozenset(("total", "totals", "sum", "summe", "mean", "average"))
_GLUE = "\N{NO-BREAK SPACE}"


class Rows:
    """A stream of rows that can be looked into and added to at the front."""

    def __init__(self, source: Iterable[NumberedRow], delimiter: str) -> None:
        self.delimiter = delimiter
        self.is_all_seen = False
        self._source = iter(source)
        self._text = source if isinstance(source, TextRows) else None
        self._ahead: deque[NumberedRow] = deque()

    def __iter__(self) -> Iterator[NumberedRow]:
        while row := self._ahead.popleft() if self._ahead else next(self._source, None):
            yield row

    def put_back(self, *rows: NumberedRow) -> None:
        self._ahead.extendleft(reversed(rows))

    def look(self, count: int) -> list[Row]:
        """Return the next rows without using them up."""
        self._ahead.extend(itertools.islice(self._source, max(count - len(self._ahead), 0)))
        return list(map(itemgetter(1), itertools.islice(self._ahead, count)))

    def columns(self, most: int) -> tuple[int, Callable[[int, int], Row]]:
        """Return how many rows are at hand, and a function for a column of the first n.

        A column ends early at a row that is too short for it.
        """
        if grid := self._text and self._text.grid:
            if grid.rows_left and not self._ahead:
                return min(most, grid.rows_left), grid.column
            most = min(most, len(self._ahead) or 1)  # to come back to the grid soon
        rows = self.look(most)
        return len(rows), partial(_column, rows)

    def skip(self, count: int) -> None:
        if self._ahead:
            self._ahead = deque(itertools.islice(self._ahead, count, None))
        elif self._text and self._text.grid:
            self._text.grid.skip(count)

    def peek(self, count: int) -> list[NumberedRow]:
        """Like `look`, but with line numbers, and fewer rows if they are very long."""
        seen, size = [], 0
        for row in self:
            seen.append(row)
            size += sum(map(len, row[1])) + len(row[1])
            if len(seen) >= count or size > MOST_CHARACTERS_AHEAD:
                break
        else:
            self.is_all_seen = True
        self.put_back(*seen)
        return seen


def _column(rows: list[Row], count: int, index: int) -> list[str]:
    cells: list[str] = []
    with suppress(IndexError):
        cells.extend(map(itemgetter(index), rows[:count]))
    return cells


class TextRows:
    """Yields each row that is not empty, with the number of its last line.

    `grid` is the block of lines being read, if it is a regular one.
    """

    def __init__(self, blocks: Iterable[str], delimiter: str) -> None:
        csv.field_size_limit(LONGEST_LINE)
        self.grid: _Grid | None = None
        self._rows = itertools.chain.from_iterable(self._batches(iter(blocks), delimiter))

    def __iter__(self) -> Iterator[NumberedRow]:
        return self._rows

    def _batches(self, blocks: Iterator[str], delimiter: str) -> Iterator[Iterable[NumberedRow]]:
        """Yield a block's rows at once, until quotes or lists require going line by line."""
        lines_before = 0
        for block in blocks:
            if delimiter == SPACES or '"' in block or ("[" in block and _BARE_LIST.search(block)):
                self.grid = None
                yield _with_quotes(itertools.chain([block], blocks), delimiter, lines_before)
                return
            self.grid = _Grid.if_regular(block, delimiter, lines_before + 1)
            yield self.grid or _line_by_line(block, delimiter, lines_before)
            lines_before += block.count("\n")


def _line_by_line(block: str, delimiter: str, lines_before: int) -> Iterator[NumberedRow]:
    lines = block.removesuffix("\n").split("\n")
    rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    return itertools.compress(enumerate(rows, lines_before + 1), map(any, rows))


def _with_quotes(blocks: Iterable[str], delimiter: str, lines_before: int) -> Iterator[NumberedRow]:
    prepare = _single_spaced if delimiter == SPACES else _lists_quoted
    lines = itertools.chain.from_iterable(map(io.StringIO, blocks))
    reader = csv.reader(map(prepare, lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(row):
                yield lines_before + reader.line_num, row
    except csv.Error as error:
        message = f"the table is malformed ({error}). Look for a quote that is not closed."
        raise Unreadable(message, lines_before + reader.line_num) from error


def is_comment(row: Row) -> bool:
    if not row[0].startswith(_COMMENT_MARKS):
        return False
    return not (is_spreadsheet_error(row[0]) or _NUMBERED_LABEL.fullmatch(row[0]))


def names_total(row: Row) -> bool:
    return row[0].lower() in _TOTALS


def uncommented(row: Row) -> Row:
    first = _COMMENT_MARK.sub("", row[0])
    return [cell.strip() for cell in (first, *row[1:])]


def cell_at(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def filled(row: Row) -> Row:
    return [cell for cell in row if cell.strip()]


def _lists_quoted(line: str) -> str:
    if "[" in line and '"' not in line:
        return _BARE_LIST.sub(r'"\g<0>"', line)
    return line


def _single_spaced(line: str) -> str:
    """Keep `Voltage (V)` and `2019-03-01 11:50` in one cell each."""
    line = _UNIT_APART.sub(rf"{_GLUE}\1", " ".join(line.split()))
    if ":" in line:
        line = _CLOCK_APART.sub(rf"\1{_GLUE}\2\3", line)
    return _lists_quoted(line) + "\n"


class _Grid:
    """A block of lines with equally many cells, split at once and read by row or column."""

    def __init__(self, cells: list[str], width: int, first_line: int) -> None:
        self._cells, self._width, self._first_line = cells, width, first_line
        self._stride = width + 1  # a line's end is a cell too
        self._size = len(cells) // self._stride
        self._used = 0

    @classmethod
    def if_regular(cls, block: str, delimiter: str, first_line: int) -> Self | None:
        lines = block.count("\n")
        marked = block.replace("\n", f"{delimiter}\n{delimiter}")
        if not block.endswith("\n") or block.startswith(" ") or f"{delimiter} " in marked:
            return None
        cells = marked.split(delimiter)
        width = cells.index("\n")
        is_regular = cells[width :: width + 1] == ["\n"] * lines
        return cls(cells, width, first_line) if is_regular else None

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        while (used := self._used) < self._size:
            self._used += 1
            row = self._cells[used * self._stride : used * self._stride + self._width]
            if any(row):
                yield self._first_line + used, row

    @property
    def rows_left(self) -> int:
        return self._size - self._used

    def column(self, count: int, index: int) -> list[str]:
        start, stride = self._used * self._stride + index, self._stride
        return self._cells[start : start + count * stride : stride] if index < self._width else []

    def skip(self, count: int) -> None:
        self._used += count
