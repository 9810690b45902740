"""The quick way through a long table: rows that only add bare numbers to the open curve."""

import itertools
import math
from array import array
from collections.abc import Callable
from contextlib import suppress

from .cells.units import Role
from .draft import MOST_POINTS, Draft
from .layout.table import Column
from .sources.rows import Row, Rows

_BATCH = 200  # rows


class PlainRows:
    """Takes rows by the batch, column by column, which keeps the loops out of Python.

    `describing` are the columns in which a change may begin a new curve.
    """

    def __init__(self, measured: list[tuple[Role, Column]], describing: list[int]) -> None:
        self._measured, self._describing = measured, describing

    def take(self, rows: Rows, draft: Draft, above: Row) -> int:
        """Add the rows that are like the one `above` them to the draft. Returns how many."""
        # An export has a column of times even for curves without them.
        blank = [c.index for role, c in self._measured if role == Role.TIME and not above[c.index]]
        read = [column for _, column in self._measured if column.index not in blank]
        fixed = [*self._describing, *blank]
        # Text in a first column that is not read may make the row a comment or a total.
        checked = [column.index for column in read]
        if 0 not in (*checked, *fixed):
            (checked if above[0][:1].isdigit() else fixed).append(0)

        start, room = draft.size, MOST_POINTS // len(draft.layout.curves)
        while True:
            offered, cells_of = rows.columns(min(_BATCH, room - draft.size))
            count = min((_alike(cells_of(index), above[index]) for index in fixed), default=offered)
            columns = [_numbers(cells_of(k)[:count], draft.layout.numbers.plain) for k in checked]
            count = min(map(len, columns))
            for column, values in zip(read, columns, strict=False):
                draft.samples[column.index].extend(_scaled(values[:count], column.unit.factor))
            for index in blank:
                draft.samples[index].extend([math.nan] * count)
            rows.skip(count)
            if not 0 < count == offered:
                return draft.size - start


def _alike(cells: list[str], value: str) -> int:
    """How many of the first cells have this value."""
    count = cells.count(value)
    if count == len(cells) or cells[:count].count(value) == count:
        return count
    return len(list(itertools.takewhile(value.__eq__, cells)))


def _numbers(cells: list[str], read: Callable[[str], float]) -> "array[float]":
    """Up to the first cell that is not a bare number."""
    numbers: list[float] = []
    with suppress(ValueError):
        numbers.extend(map(read, cells))
    if math.isnan(sum(numbers)):
        return array("d", itertools.takewhile(math.isfinite, numbers))
    return array("d", numbers)


def _scaled(values: "array[float]", factor: float) -> "array[float]":
    return values if factor == 1 else array("d", [value * factor for value in values])
