"""Finding a file's delimiter, and rearranging curves that run along rows into columns."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from ..cells.headings import is_unit, meaning_of, split_series
from ..cells.quantities import CHANNELS, count_numbers, is_list, is_missing, is_number
from ..errors import Unreadable
from ..sources.rows import (
    DELIMITERS,
    MOST_COLUMNS,
    SPACES,
    NumberedRow,
    Row,
    Rows,
    TextRows,
    cell_at,
    filled,
    names_total,
    uncommented,
)
from .shapes import FEWEST_POINTS, is_curve
from .tables import FIRST_ROWS, SAMPLE_CELLS, Column, Table, best_table

_SPACES_HANDICAP = 0.9  # they also stand within cells, so another delimiter wins a near tie
_MOST_LABEL_CELLS = 3


def find_delimiter(blocks: list[str]) -> str:
    if not any(block.strip() for block in blocks):
        raise Unreadable("the file is empty.")

    def score(delimiter: str) -> tuple[int, float]:
        rows: list[NumberedRow] = []
        with suppress(Unreadable):  # it is the wrong delimiter, or the lines end within a row
            rows.extend(itertools.islice(TextRows(blocks, delimiter), FIRST_ROWS))
        table = best_table(as_columns(rows, delimiter).peek(FIRST_ROWS), delimiter)
        shares = (count_numbers(row) / (len(filled(row)) or 1) for row in table.data[:SAMPLE_CELLS])
        return table.rank, sum(shares) * (_SPACES_HANDICAP if delimiter == SPACES else 1.0)

    used = [mark for mark in DELIMITERS if any(mark in block for block in blocks)] or [","]
    return max(used, key=score) if len(used) > 1 else used[0]


def as_columns(source: Iterable[NumberedRow], delimiter: str) -> Rows:
    """Return the rows, rearranged if the curves run along them."""
    rows = Rows(source, delimiter)
    first = rows.peek(FIRST_ROWS)
    if any(len(row) >= 2 * FEWEST_POINTS for _, row in first):
        table = best_table(first, delimiter)
        if channels := _wide_channels(table):
            return Rows(_as_lists(rows, table, channels), delimiter)
    if not _may_run_along(first):
        return rows
    turned = list(itertools.islice(_transposed(first), FIRST_ROWS))
    along, down = (best_table(some, delimiter) for some in (turned, first))
    is_along = along.rank and (along.rank, len(along.data)) > (down.rank, len(down.data))
    # Headings that stand over the rows as they are say nothing of the turned ones.
    if is_along and not (down.is_named and along.line == down.line):
        return Rows(_transposed(rows), delimiter)
    return rows


def _may_run_along(rows: list[NumberedRow]) -> bool:
    """Return whether labelled rows name both channels, or are longer than they are many."""
    labelled = {label: samples for label, samples in (_split(row) for _, row in rows) if label}
    return _names_channels(labelled) or 1 < len(labelled) < min(map(len, labelled.values()))


def _transposed(rows: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
    """Yield each group of labelled rows as a table, with the labels as its headings.

    A group ends where a label comes again, or at an empty line once it has both channels. Notes
    right below a group belong to it, so they are put above it.
    """
    group: dict[str, NumberedRow] = {}
    notes: list[NumberedRow] = []
    last_line = 0
    for line, row in rows:
        label, samples = _split(row)
        follows_gap, last_line = line > last_line + 1, line
        if follows_gap and _names_channels(group):
            yield from itertools.chain(notes, _as_table(group))
            group, notes = {}, []
        elif label in group or len(group) + len(notes) >= MOST_COLUMNS:
            yield from itertools.chain(_as_table(group), notes)
            group, notes = {}, []
        if label:
            group[label] = line, samples
        elif group:
            notes.append((line, row))
        else:
            yield line, row
    yield from itertools.chain(notes, _as_table(group))


def _split(row: Row) -> tuple[str, Row]:
    """Return a row's label, if it has one, and its samples."""
    if len(row) <= FEWEST_POINTS:  # a note, such as a key point measured and predicted
        return "", []
    start = next((k for k, cell in enumerate(row[:_MOST_LABEL_CELLS]) if cell.strip()), 0)
    # A sweep's number may stand before the label.
    start += is_number(row[start]) and row[start + 1][:1].isalpha()
    if is_number(row[start]):
        return "", []
    # A damaged first sample must keep its place, so only a name or a unit lengthens the label.
    more = itertools.takewhile(_is_label, row[start + 1 : start + _MOST_LABEL_CELLS])
    words = [row[start].strip(), *more]
    samples = row[start + len(words) :]
    head = [cell for cell in samples[:SAMPLE_CELLS] if not is_missing(cell)]
    if sum(map(is_number, head)) < max(FEWEST_POINTS, len(head) / 2):
        return "", []
    if len(words) > 1 and is_unit(words[-1]):
        words[-1] = f"[{words[-1].strip('()[]')}]"
    return " ".join(words), samples


def _is_label(cell: str) -> bool:
    is_named = is_unit(cell) or meaning_of(cell) is not None
    return is_named and not (is_number(cell) or is_missing(cell))


def _names_channels(labels: Iterable[str]) -> bool:
    return set(CHANNELS) <= {meaning.role for meaning in map(meaning_of, labels) if meaning}


def _as_table(group: dict[str, NumberedRow]) -> Iterator[NumberedRow]:
    if group:
        lines, rows = zip(*group.values(), strict=True)
        yield lines[0], list(group)
        for cells in itertools.zip_longest(*rows, fillvalue=""):
            if any(cells):
                yield lines[0], list(cells)


def _wide_channels(table: Table) -> list[list[Column]] | None:
    """Return the columns V1, V2, ... and I1, I2, ... if each row holds a curve."""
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


def _as_lists(
    rows: Iterable[NumberedRow], table: Table, channels: list[list[Column]]
) -> Iterator[NumberedRow]:
    """Yield the rows with each channel's samples as a list in its first cell."""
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
