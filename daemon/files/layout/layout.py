"""Everything that must be known of a table before its rows are read."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from ..cells.dates import looks_like_clock
from ..cells.headings import split_series, split_unit
from ..cells.numbers import Numbers, is_missing, is_number
from ..cells.units import CHANNELS, Role, Unit
from ..options import ReadOptions, Unreadable
from ..sources.rows import DELIMITERS, SPACES, NumberedRow, Rows, TextRows, cell_at, filled
from ..sources.transposing import may_run_along, transposed
from .choice import LEAST_TICKS, Choice
from .flag import from_flag
from .folding import folded, spread_channels
from .shapes import FEWEST_POINTS, rises
from .tables import Column, Columns, Table, best_table, count_runs, find_tables

FIRST_ROWS = 600  # in which the table must begin
LONG_SAMPLE = 20_000  # rows: enough to get past a night's curves, or the wait for a trigger
_FEWEST_ROWS_A_CURVE = 4


@dataclass(frozen=True)
class Layout:
    """`curves` has the columns of each curve that stands side by side, and `names` their labels.

    With `stamps_each_sample`, a new timestamp does not begin a new curve.
    """

    table: Table
    curves: list[Columns]
    names: list[str]
    numbers: Numbers
    has_lists: bool
    stamps_each_sample: bool


def find_delimiter(blocks: list[str]) -> str:
    if not any(block.strip() for block in blocks):
        raise Unreadable("the file is empty.")

    def merit(delimiter: str) -> tuple[int, float]:
        rows: list[NumberedRow] = []
        with suppress(Unreadable):  # it is the wrong delimiter, or the lines end within a row
            rows.extend(itertools.islice(TextRows(blocks, delimiter), FIRST_ROWS))
        promise, share = best_table(upright(rows, delimiter).peek(FIRST_ROWS), delimiter).merit()
        return promise, share * (0.9 if delimiter == SPACES else 1.0)

    used = [mark for mark in DELIMITERS if any(mark in block for block in blocks)] or [","]
    return max(used, key=merit) if len(used) > 1 else used[0]


def upright(source: Iterable[NumberedRow], delimiter: str) -> Rows:
    """The rows, rearranged if the curves run along them."""
    rows = Rows(source, delimiter)
    first = rows.peek(FIRST_ROWS)
    if any(len(row) >= 2 * FEWEST_POINTS for _, row in first):
        table = best_table(first, delimiter)
        if spread := spread_channels(table):
            return Rows(folded(rows, table, spread), delimiter)
    if not may_run_along(first):
        return rows
    turned = list(itertools.islice(transposed(first), FIRST_ROWS))
    along, down = (best_table(some, delimiter) for some in (turned, first))
    is_along = along.promise and (along.promise, len(along.data)) > (down.promise, len(down.data))
    return Rows(transposed(rows), delimiter) if is_along else rows


def first_table(rows: Rows) -> Table:
    """The table to begin with. Its sample is a long one where columns compete for a role."""
    table = best_table(rows.peek(FIRST_ROWS), rows.delimiter)
    if not rows.is_all_seen and any(len(rivals) > 1 for rivals in table.candidates.values()):
        longer = find_tables(rows.peek(LONG_SAMPLE), rows.delimiter)
        return next((other for other in longer if other.start == table.start), table)
    return table


def layout_of(table: Table, options: ReadOptions, *, is_whole: bool) -> Layout:
    """`is_whole` says that the table's sample is all of it."""
    if not table.data:
        if table.is_named:
            raise Unreadable("there are headings, but no rows of numbers under them.")
        raise Unreadable(
            "no table of numbers was found. It needs a column each for voltage and current, "
            "set apart by commas, semicolons, tabs or spaces."
        )
    flag = options.columns or ""
    try:
        if table.is_named and not flag:
            _require_heading_for_each(table)
        curves = Choice(table, flag, is_whole=is_whole).curves()
    except Unreadable as error:
        raise error.at(table.line) from None
    for columns in curves:
        _settle_time(columns, table, is_told=Role.TIME in from_flag(flag, table)[0])
        _settle_date(columns, table)

    first = curves[0]
    has_lists = table.has_lists(first[Role.VOLTAGE])
    measured = [first[role] for role in (*CHANNELS, Role.TIME) if role in first]
    cells = (cell for column in measured for cell in table.cells(column)[:FIRST_ROWS])
    return Layout(
        table,
        curves,
        list(_names(table, curves)) if len(curves) > 1 else [""],
        Numbers(options.decimal, cells),
        has_lists,
        not has_lists and _stamps_each_sample(table, first),
    )


def _names(table: Table, curves: list[Columns]) -> Iterator[str]:
    """From the currents' headings if they differ, or the titles above them, or else numbers."""
    headings = [table.heading(curve[Role.CURRENT]) for curve in curves]
    if len({split_series(heading)[1] for heading in headings}) == len(curves):
        return (split_unit(heading)[0].strip() for heading in headings)
    firsts = [min(curve[role].index for role in CHANNELS) for curve in curves]
    titles = filled([cell_at(table.titles, index) for index in firsts])
    return iter(titles) if len(set(titles)) == len(curves) else map(str, range(1, len(curves) + 1))


def _require_heading_for_each(table: Table) -> None:
    """Otherwise the headings may stand over the wrong numbers."""
    width = len(table.headings)
    surplus = [any(map(is_number, row[width:])) for row in table.data]
    if sum(surplus) > len(surplus) / 2:
        raise Unreadable(
            f"the rows have more numbers than the {width} headings. If commas mark decimals as "
            "well as columns, save the file with semicolons. Otherwise name all with --columns."
        )


def _settle_time(columns: Columns, table: Table, *, is_told: bool) -> None:
    """A column called `time` or `T` may be a temperature, a duration or a count of samples."""
    time = columns.get(Role.TIME)
    cells = [cell for cell in table.cells(time) if not is_missing(cell)] if time else []
    if not time or not cells or table.has_lists(time):
        return
    if not is_told and table.heading(time).lower() == "t" and not rises(table.values(time), 0.8):
        columns.setdefault(Role.TEMPERATURE, Column(columns.pop(Role.TIME).index))
    elif not is_told and len(cells) > 1 and not rises(table.values(time), LEAST_TICKS):
        del columns[Role.TIME]
    elif interval := _sample_interval(table):
        columns[Role.TIME] = replace(time, unit=Unit(interval), unit_text=f"steps of {interval} s")


def _settle_date(columns: Columns, table: Table) -> None:
    if Role.DATE in columns:
        stamps = table.cells(columns[Role.TIMESTAMP]) if Role.TIMESTAMP in columns else []
        if not stamps:
            columns[Role.TIMESTAMP] = columns.pop(Role.DATE)
        elif not looks_like_clock(stamps[0]):
            del columns[Role.DATE]


def _sample_interval(table: Table) -> float | None:
    """Rigol's oscilloscopes count samples, and give the interval under the heading `Increment`."""
    for heading, cell in zip(table.headings, table.units, strict=False):
        if heading.lower() == "increment" and is_number(cell):
            return Numbers(None).read(cell, Role.TIME)
    return None


def _stamps_each_sample(table: Table, columns: Columns) -> bool:
    if Role.TIMESTAMP not in columns:
        return False
    stamps = filled(table.cells(columns[Role.TIMESTAMP]))
    if Role.SWEEP in columns and count_runs(table.cells(columns[Role.SWEEP])) >= count_runs(stamps):
        return False
    return count_runs(stamps) > max(len(table.data) / _FEWEST_ROWS_A_CURVE, 2)
