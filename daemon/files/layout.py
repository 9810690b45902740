"""Working out a file's table from its first lines."""

import itertools
import re
from contextlib import suppress
from dataclasses import dataclass

from .columns import CHANNELS, Column, Columns, from_flag, from_headings, require_channels
from .dates import looks_like_clock, looks_like_date
from .numbers import Numbers, is_list, is_missing, is_number
from .options import ReadOptions, Unreadable
from .rows import DELIMITERS, SPACES, Row, is_comment, read_rows
from .units import BASE_UNIT, Role, Unit, role_of_unit

_MOST_HEADING_ROWS = 4  # between the headings and the data: units, rules, channel settings
_MOST_COLUMNS = 2000
_FEWEST_ROWS_A_CURVE = 4
_COMMENT_MARK = re.compile(r"^(#+|%+|//|!)\s*")

NumberedRows = list[tuple[int, Row]]


@dataclass(frozen=True)
class Layout:
    """`first_line` is that of the first row of data, and `sample` the first rows from there.

    With `stamps_each_sample`, a new timestamp does not begin a new curve.
    """

    delimiter: str
    headings: Row
    first_line: int
    columns: Columns
    numbers: Numbers
    has_lists: bool
    stamps_each_sample: bool
    sample: list[Row]


@dataclass(frozen=True)
class _Table:
    """The first lines as one delimiter cuts them."""

    delimiter: str
    headings: Row
    units: Row
    heading_line: int
    data: NumberedRows
    is_named: bool

    def merit(self) -> tuple[bool, float]:
        shares = [_numeric_count(row) / sum(map(bool, row)) for _, row in self.data[:50]]
        return self.is_named, sum(shares) * (0.9 if self.delimiter == SPACES else 1.0)


def find_layout(lines: list[str], options: ReadOptions) -> Layout:
    if not any(line.strip() for line in lines):
        raise Unreadable("the file is empty.")
    used = [mark for mark in DELIMITERS if any(mark in line for line in lines)]
    table = max((_cut(lines, mark) for mark in used or ","), key=_Table.merit)
    if not table.data:
        if table.is_named:
            raise Unreadable("there are headings, but no rows of numbers under them.")
        raise Unreadable(
            "no table of numbers was found. It needs a column each for voltage and current, "
            "set apart by commas, semicolons, tabs or spaces."
        )
    sample = [row for _, row in table.data]
    try:
        columns = _columns(table, sample, options)
    except Unreadable as error:
        raise Unreadable(str(error), table.heading_line or table.data[0][0]) from None

    has_lists = any(is_list(cell) for cell in _cells(sample, columns[Role.VOLTAGE]))
    measured = [columns[role] for role in (*CHANNELS, Role.TIME) if role in columns]
    cells = (cell for column in measured for cell in _cells(sample, column))
    return Layout(
        table.delimiter,
        table.headings,
        table.heading_line + 1 if table.is_named else table.data[0][0],
        columns,
        Numbers(options.decimal, cells),
        has_lists,
        not has_lists and _stamps_each_sample(sample, columns),
        sample,
    )


def as_headings(row: Row) -> Row:
    """Headings are often written as a comment."""
    first = _COMMENT_MARK.sub("", row[0])
    if first or row[0] == first:
        return [cell.strip() for cell in (first, *row[1:])]
    return [cell.strip() for cell in row]


def _cut(lines: list[str], delimiter: str) -> _Table:
    rows: NumberedRows = []
    with suppress(Unreadable):  # it is the wrong delimiter, or the lines end within a row
        for number, row in read_rows(lines, delimiter):
            if any(cell.strip() for cell in row):
                rows.append((number, row[:_MOST_COLUMNS]))
    is_data = [_is_data(row) for _, row in rows]
    starts = [k for k, flag in enumerate(is_data) if flag and not (k and is_data[k - 1])]

    def table(heading: int | None, start: int, is_named: bool) -> _Table:
        data = list(itertools.compress(rows[start:], is_data[start:]))
        if heading is None:
            return _Table(delimiter, [], [], 0, data, False)
        # Curves with no samples have rows, but no numbers in them.
        data = data or [row for row in rows[heading + 1 :] if any(map(looks_like_date, row[1]))]
        units = next((row for _, row in rows[heading + 1 : start] if _is_units(row)), [])
        headings = _headings(rows[heading][1], delimiter)
        return _Table(
            delimiter, headings, _headings(units, delimiter), rows[heading][0], data, is_named
        )

    # A summary may precede the curve, so the table is the first whose headings name both channels.
    for start in [*starts, len(rows)]:
        for heading in _rows_above(start, is_data, rows):
            if _names_channels(candidate := table(heading, start, True)):
                return candidate
    if not starts:
        return table(None, len(rows), False)
    start = max(starts, key=lambda k: sum(1 for _ in itertools.takewhile(bool, is_data[k:])))
    width = len(rows[start][1])
    fitting = [k for k in _rows_above(start, is_data, rows) if len(rows[k][1]) >= width - 1 > 0]
    named = [k for k in fitting if not _is_units(rows[k][1])]
    return table(named[-1] if named else fitting[-1] if fitting else None, start, False)


def _rows_above(start: int, is_data: list[bool], rows: NumberedRows) -> list[int]:
    """Those that may be the headings, from the top. Curves with no samples may lie between."""
    above = itertools.takewhile(lambda k: not is_data[k], range(start - 1, -1, -1))
    wordy = (k for k in above if not any(map(is_number, rows[k][1][:2])))
    return sorted(itertools.islice(wordy, _MOST_HEADING_ROWS + 20))


def _headings(row: Row, delimiter: str) -> Row:
    headings = as_headings(row) if row else []
    is_bare_mark = headings and not _COMMENT_MARK.sub("", headings[0])
    return headings[1:] if is_bare_mark and delimiter == SPACES else headings


def _names_channels(table: _Table) -> bool:
    try:
        columns = from_headings(table.headings, table.units)
    except Unreadable:
        return True  # too many of them, which is for the user to settle
    if not all(role in columns for role in CHANNELS):
        return False
    # A title such as "current and voltage" has the words, but not over the numbers.
    widths = [len(row) for _, row in table.data[:5]]
    return not widths or table.delimiter != SPACES or len(table.headings) <= max(widths)


def _is_data(row: Row) -> bool:
    if is_comment(row) or _numeric_count(row) < 2:
        return False
    # An oscilloscope's row of units may carry its settings too.
    return is_number(row[0]) or sum(role_of_unit(cell) is not None for cell in row[1:3]) < 2


def _is_units(row: Row) -> bool:
    cells = [cell for cell in as_headings(row) if not is_missing(cell) and not is_number(cell)]
    return 0 < len(cells) <= 2 * sum(role_of_unit(cell) is not None for cell in cells)


def _numeric_count(row: Row) -> int:
    return sum(is_number(cell) or is_list(cell) for cell in row)


def _cells(sample: list[Row], column: Column) -> list[str]:
    return [row[column.index] for row in sample if column.index < len(row)]


def _columns(table: _Table, sample: list[Row], options: ReadOptions) -> Columns:
    if options.columns:
        width = max(map(len, sample))
        columns = from_flag(options.columns, table.headings, table.units, width)
    else:
        columns = from_headings(table.headings, table.units)
        require_channels(columns, table.headings)
        _require_heading_for_each(table)
    _settle_time(columns, table, sample, is_told=bool(options.columns))
    return columns


def _require_heading_for_each(table: _Table) -> None:
    """Otherwise the headings may stand over the wrong numbers."""
    width = len(table.headings)
    surplus = [any(map(is_number, row[width:])) for _, row in table.data]
    if sum(surplus) > len(surplus) / 2:
        raise Unreadable(
            f"the rows have more numbers than the {width} headings. If commas mark decimals as "
            "well as columns, save the file with semicolons. Otherwise name all with --columns."
        )


def _settle_time(columns: Columns, table: _Table, sample: list[Row], *, is_told: bool) -> None:
    """A column called `time` or `T` may be the sample's time, the curve's, or a temperature."""
    time = columns.get(Role.TIME)
    cells = [cell for cell in _cells(sample, time) if not is_missing(cell)] if time else []
    if time and cells and not is_list(cells[0]):
        heading = table.headings[time.index] if time.index < len(table.headings) else ""
        if _are_instants(cells):
            columns.setdefault(Role.TIMESTAMP, columns.pop(Role.TIME))
        elif heading.lower() == "t" and not is_told and not _rises(cells):
            columns.setdefault(Role.TEMPERATURE, Column(columns.pop(Role.TIME).index, BASE_UNIT))
        elif interval := _sample_interval(table):
            columns[Role.TIME] = Column(time.index, Unit(interval))
    if Role.DATE in columns:
        stamps = _cells(sample, columns[Role.TIMESTAMP]) if Role.TIMESTAMP in columns else []
        if not stamps:
            columns[Role.TIMESTAMP] = columns.pop(Role.DATE)
        elif not looks_like_clock(stamps[0]):
            del columns[Role.DATE]


def _are_instants(cells: list[str]) -> bool:
    if sum(map(is_number, cells)) < len(cells) / 2 or looks_like_date(cells[0]):
        return True
    is_unix = re.fullmatch(r"\d{10}(\d{3})?([.,]\d*)?", cells[0].strip())
    return bool(is_unix) and _runs(cells) < len(cells) / 2


def _rises(cells: list[str]) -> bool:
    numbers = Numbers(None, cells)
    values = [numbers.read(cell, Role.TIME) for cell in cells if is_number(cell)]
    return sum(a < b for a, b in itertools.pairwise(values)) > 0.8 * (len(values) - 1)


def _sample_interval(table: _Table) -> float | None:
    """Rigol's oscilloscopes count samples, and give the interval under the heading `Increment`."""
    for heading, cell in zip(table.headings, table.units, strict=False):
        if heading.lower() == "increment" and is_number(cell):
            return Numbers(None).read(cell, Role.TIME)
    return None


def _stamps_each_sample(sample: list[Row], columns: Columns) -> bool:
    if Role.TIMESTAMP not in columns:
        return False
    stamps = [cell for cell in _cells(sample, columns[Role.TIMESTAMP]) if cell.strip()]
    if Role.SWEEP in columns:
        labels = _cells(sample, columns[Role.SWEEP])
        if _runs(labels) >= _runs(stamps):
            return False
    return _runs(stamps) > max(len(sample) / _FEWEST_ROWS_A_CURVE, 2)


def _runs(cells: list[str]) -> int:
    return sum(1 for _ in itertools.groupby(cells))
