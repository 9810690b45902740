"""Everything that must be known of a table before its rows are read."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..cells.dates import looks_like_clock
from ..cells.headings import split_series, split_unit
from ..cells.numbers import Numbers, is_missing, is_number
from ..cells.units import CHANNELS, Role, Unit
from ..errors import Unreadable
from ..options import ReadOptions
from ..sources.rows import Rows, cell_at, filled
from .choice import ColumnChoice
from .finding import FIRST_ROWS, LONG_SAMPLE, best_table, find_tables
from .flag import from_flag
from .shapes import COARSE_CLOCK, FINE_CLOCK, rises
from .table import Column, Columns, Table, count_runs

_FEWEST_ROWS_A_CURVE = 4  # a timestamp that changes more often is each sample's own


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
    highest_light: float

    def used_indices(self) -> set[int]:
        return {column.index for curve in self.curves for column in curve.values()}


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
        curves = ColumnChoice(table, flag, is_whole=is_whole).curves()
    except Unreadable as error:
        raise error.at(table.line) from None
    given = from_flag(flag, table)[0]
    for columns in curves:
        _settle_time(columns, table, is_given=Role.TIME in given)
        _settle_date(columns, table)

    first = curves[0]
    light = None if Role.IRRADIANCE in given else first.get(Role.IRRADIANCE)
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
        table.finite(light).max(initial=0.0) if light and is_whole else np.inf,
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


def _settle_time(columns: Columns, table: Table, *, is_given: bool) -> None:
    """A column called `time` or `T` may be a temperature, a duration or a count of samples."""
    time = columns.get(Role.TIME)
    cells = [cell for cell in table.cells(time) if not is_missing(cell)] if time else []
    if not time or not cells or table.has_lists(time):
        return
    values = table.values(time)
    heading, is_per_curve = table.heading(time), table.has_lists(columns[Role.VOLTAGE])
    # A sweep's clock starts near zero, and a warming cell does not.
    is_warm = heading == "T" and (is_per_curve or abs(values[0]) > np.ptp(values))
    if not is_given and heading.lower() == "t" and (is_warm or not rises(values, FINE_CLOCK)):
        columns.setdefault(Role.TEMPERATURE, Column(columns.pop(Role.TIME).index))
    elif not is_given and (is_per_curve or (len(cells) > 1 and not rises(values, COARSE_CLOCK))):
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
