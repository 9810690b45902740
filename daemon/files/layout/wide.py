"""A curve in each row, under headings such as V1, V2, ... and I1, I2, ..., made into lists."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..cells.headings import split_series
from ..cells.numbers import is_list, is_number
from ..cells.units import CHANNELS
from ..sources.rows import NumberedRow, cell_at, names_total, uncommented
from .shapes import FEWEST_POINTS, is_curve
from .table import Column, Table


def wide_channels(table: Table) -> list[list[Column]] | None:
    """The columns of the voltages and of the currents, if the curves run across them."""
    if not table.is_named:
        return None
    channels = [_longest_series(table, table.candidates[role]) for role in CHANNELS]
    if (points := min(map(len, channels))) < FEWEST_POINTS:
        return None
    channels = [columns[:points] for columns in channels]
    if any(is_list(table.cells(column)[0]) for column in channels[0] if table.data):
        return None
    size = len(table.data)
    voltages, currents = (np.array([table.values(c)[:size] for c in each]).T for each in channels)
    return channels if any(map(is_curve, voltages, currents)) else None


def as_lists(
    rows: Iterable[NumberedRow], table: Table, channels: list[list[Column]]
) -> Iterator[NumberedRow]:
    """Each channel's samples go into its first cell. The others are left empty, in their places."""
    voltages = [column.index for column in channels[0]]
    for line, row in rows:
        is_heading = uncommented(row) in (table.headings, table.units)
        has_samples = line > table.line and any(is_number(cell_at(row, k)) for k in voltages)
        if has_samples and names_total(row):
            continue
        if is_heading or has_samples:
            row = row + [""] * (len(table.headings) - len(row))
            for first, *others in channels:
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
