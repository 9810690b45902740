"""Which delimiter cuts a file's lines, and whether its curves run down columns or along rows."""

import itertools
from collections.abc import Iterable
from contextlib import suppress

from ..errors import Unreadable
from ..sources.rows import DELIMITERS, SPACES, NumberedRow, Rows, TextRows
from .finding import FIRST_ROWS, best_table
from .shapes import FEWEST_POINTS
from .transposing import may_run_along, transposed
from .wide import as_lists, wide_channels

_SPACES_HANDICAP = 0.9  # they also stand within cells, so another delimiter wins a near tie


def find_delimiter(blocks: list[str]) -> str:
    if not any(block.strip() for block in blocks):
        raise Unreadable("the file is empty.")

    def score(delimiter: str) -> tuple[int, float]:
        rows: list[NumberedRow] = []
        with suppress(Unreadable):  # it is the wrong delimiter, or the lines end within a row
            rows.extend(itertools.islice(TextRows(blocks, delimiter), FIRST_ROWS))
        rank, share = best_table(as_columns(rows, delimiter).peek(FIRST_ROWS), delimiter).score()
        return rank, share * (_SPACES_HANDICAP if delimiter == SPACES else 1.0)

    used = [mark for mark in DELIMITERS if any(mark in block for block in blocks)] or [","]
    return max(used, key=score) if len(used) > 1 else used[0]


def as_columns(source: Iterable[NumberedRow], delimiter: str) -> Rows:
    """The rows, rearranged if the curves run along them."""
    rows = Rows(source, delimiter)
    first = rows.peek(FIRST_ROWS)
    if any(len(row) >= 2 * FEWEST_POINTS for _, row in first):
        table = best_table(first, delimiter)
        if channels := wide_channels(table):
            return Rows(as_lists(rows, table, channels), delimiter)
    if not may_run_along(first):
        return rows
    turned = list(itertools.islice(transposed(first), FIRST_ROWS))
    along, down = (best_table(some, delimiter) for some in (turned, first))
    is_along = along.rank and (along.rank, len(along.data)) > (down.rank, len(down.data))
    # Headings that stand over the rows as they are say nothing of the turned ones.
    if is_along and not (down.is_named and along.line == down.line):
        return Rows(transposed(rows), delimiter)
    return rows
