"""A curve in each row, under headings such as V1, V2, ... and I1, I2, ..., made into lists."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..cells.headings import split_series
from ..cells.numbers import is_list, is_number
from ..cells.units import CHANNELS
from ..sources.rows import NumberedRow, cell_at, names_total, uncommented
from .shapes import FEWEST_POINTS, is_curve
from .tables import Column, Table


def spread_channels(table: Table) -> list[list[Column]] | None:
    """The columns of the voltages and of the currents, if the curves run across them."""
    if not table.is_named:
        return None
    spread = [_longest_series(table, table.candidates[role]) for role in CHANNELS]
    if (points := min(map(len, spread))) < FEWEST_POINTS:
        return None
    spread = [columns[:points] for columns in spread]
    if any(is_list(table.cells(column)[0]) for column in spread[0] if table.data):
        return None
    size = len(table.data)
    voltages, currents = (np.array([table.values(c)[:size] for c in each]).T for each in spread)
    return spread if any(map(is_curve, voltages, currents)) else None


def folded(
    rows: Iterable[NumberedRow], table: Table, spread: list[list[Column]]
) -> Iterator[NumberedRow]:
    """Each channel's samples go into its first cell. The others are left empty, in their places."""
    for line, row in rows:
        is_heading = uncommented(row) in (table.headings, table.units)
        has_samples = line > table.line and any(is_number(cell_at(row, c.index)) for c in spread[0])
        if has_samples and names_total(row):
            continue
        if is_heading or has_samples:
            row = row + [""] * (len(table.headings) - len(row))
            for first, *others in spread:
                if not is_heading:
                    samples = (row[column.index] or "nan" for column in (first, *others))
                    row[first.index] = f"[{';'.join(samples)}]"
                for column in others:
                    row[column.index] = ""
        yield line, row


def _longest_series(table: Table, columns: list[Column]) -> list[Column]:
    series: dict[frozenset[str], list[Column]] = {}
    for column in columns:
        series.setdefault(split_series(table.heading(column))[0], []).append(column)
    return max(series.values(), key=len)
