"""Finding the tables among a file's rows, and the headings that belong to each."""

import itertools
import re

from ..cells.dates import looks_like_clock, looks_like_date
from ..cells.headings import is_unit, meaning_of, names_other_quantity
from ..cells.numbers import count_numbers, is_missing, is_number
from ..cells.units import CHANNELS, Role, role_of_unit
from ..sources.rows import MOST_COLUMNS, SPACES, NumberedRow, Row, filled, is_comment, uncommented
from .table import Table

FIRST_ROWS = 600  # in which the table must begin
LONG_SAMPLE = 20_000  # rows: enough to get past a night's curves, or the wait for a trigger
_MOST_ROWS_ABOVE = 24  # between headings and data: units, rules, settings, curves with no samples
_LEGEND = re.compile(r"(?:label|column|col) ?(\d{1,3}):?", re.IGNORECASE)


def best_table(rows: list[NumberedRow], delimiter: str) -> Table:
    """The first of the highest rank. Of tables without names, the longest."""
    tables = find_tables(rows, delimiter) or [Table(0, 0)]
    return max(tables, key=lambda t: (t.rank, 0 if t.is_named else len(t.data)))


def find_tables(numbered: list[NumberedRow], delimiter: str) -> list[Table]:
    """Blocks of rows under the same headings make one table."""
    rows = [(line, row[:MOST_COLUMNS]) for line, row in numbered]
    tables: list[Table] = []
    table, start, text_start = None, 0, 0
    for holds_data, group in itertools.groupby(rows, key=lambda row: is_data(row[1])):
        block = [row for _, row in group]
        if holds_data:
            fresh = _table_over(block, rows[text_start:start], delimiter)
            fresh.start += text_start
            fresh.line = fresh.line or rows[start][0]
            if table is None or not _goes_on(table, fresh, block[0]):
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
    if is_comment(row) or count_numbers(row) < 2:
        return False
    # An oscilloscope's row of units may carry its settings too.
    return is_number(row[0]) or sum(role_of_unit(cell) is not None for cell in row[1:3]) < 2


def is_units(row: Row) -> bool:
    cells = [cell for cell in uncommented(row) if not is_missing(cell) and not is_number(cell)]
    return 0 < len(cells) <= 2 * sum(role_of_unit(cell) is not None for cell in cells)


def begins_other_table(text: Row, above: Row, below: Row) -> bool:
    """Whether the text between two rows of numbers is new headings, rather than a remark."""
    words, width = [cell for cell in text if not is_missing(cell)], len(filled(below))
    if len(words) < 2 or any(map(is_number, words)) or not width - 1 <= len(words) <= len(below):
        return False
    if len(words) == width != len(filled(above)):
        return True
    return not is_comment(text) and sum(map(_names_quantity, words)) > len(words) / 2


def _names_quantity(cell: str) -> bool:
    if meaning := meaning_of(cell):
        return meaning.role != Role.SWEEP
    return names_other_quantity(cell) or cell.endswith((")", "]"))  # as a unit does


def _goes_on(table: Table, fresh: Table, first: Row) -> bool:
    """Whether the rows that begin with `first` are more of the table above them."""
    last = table.data[-1]
    if table.is_named:
        return not (fresh.is_named or begins_other_table(fresh.headings, last, first))
    return not fresh.headings and list(map(is_number, last)) == list(map(is_number, first))


def _table_over(block: list[Row], text: list[NumberedRow], delimiter: str) -> Table:
    """The headings of a block, from the text above it. The nearest that suit it are taken."""
    upwards = (k for k in reversed(range(len(text))) if _may_be_headings(text[k][1]))
    tables = [_headed(text, k, delimiter) for k in itertools.islice(upwards, _MOST_ROWS_ABOVE)]
    tables = [table for table in tables if not all(map(is_missing, table.headings))]
    width = max(map(len, block[:5]), default=MOST_COLUMNS)
    if named := [table for table in tables if _stands_over(table, width, delimiter)]:
        return next((table for table in named if not _is_only_units(table)), named[0])
    if legend := _legend([row for _, row in text]):
        return Table(len(text), 0, legend)
    fitting = [t for t in tables if len(t.headings) >= width - 1 > 0 and t.headings[0][-1:] != ":"]
    table = next((t for t in fitting if not is_units(t.headings)), fitting[0] if fitting else None)
    if table is None or table.is_named:  # by a title's words, which stand over no numbers
        return Table(len(text), 0)
    table.start = len(text)
    return table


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
    """Headings that are listed one to a line, as in `Column 1: Voltage [V]`."""
    entries = ((_LEGEND.fullmatch(uncommented(row)[0]), row[1:]) for row in text)
    names = {int(match[1]): " ".join(rest) for match, rest in entries if match}
    return [names.get(number, "") for number in range(1, max(names, default=0) + 1)]
