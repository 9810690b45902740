"""Curves that run along rows, turned so that they run down columns like any other."""

import itertools
from collections.abc import Iterable, Iterator

from ..cells.headings import is_unit, meaning_of
from ..cells.numbers import is_missing, is_number
from ..cells.units import CHANNELS
from ..sources.rows import MOST_COLUMNS, NumberedRow, Row
from .shapes import FEWEST_POINTS
from .table import SAMPLE_CELLS

_MOST_LABEL_CELLS = 3


def may_run_along(rows: list[NumberedRow]) -> bool:
    """Whether labelled rows name both channels, or are longer than they are many."""
    labelled = {label: samples for label, samples in (_split(row) for _, row in rows) if label}
    return _names_channels(labelled) or 1 < len(labelled) < min(map(len, labelled.values()))


def transposed(rows: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
    """Each group of labelled rows as a table, with the labels for its headings.

    A group ends where a label comes again, or at an empty line once it has both channels.
    Notes that follow a group with no empty line between belong to it, so they are put above it.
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
    """The label and the samples. The label is empty if the row is of another kind."""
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
