"""Reading a file's curves, one at a time."""

import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from ...model.sweep import Sweep
from ..errors import InputError
from .dates import Dates, order_shown_by
from .draft import Draft, Notes
from .layout import find_layout
from .options import DateOrder, ReadOptions, Unreadable
from .rows import read_rows
from .table import Table
from .text import read_lines

# How far the reader looks ahead to work out the table.
_FIRST_LINES = 600
_FIRST_CHARACTERS = 1_000_000
_IV_SWINGER_NAME = re.compile(r"iv_swinger2?_(\d{6})_(\d\d)_(\d\d)_(\d\d)", re.IGNORECASE)
_DEFAULTS = ReadOptions()


@dataclass(frozen=True)
class FileCurve:
    """`label` is what the column `sweep` calls the curve, and `timestamp` is in Unix seconds."""

    label: str | None
    timestamp: float | None
    sweep: Sweep


def read_curves(
    path: Path, options: ReadOptions = _DEFAULTS, on_progress: Callable[[float], None] | None = None
) -> Iterator[FileCurve]:
    """The curves in file order. Only one is in memory at a time.

    `on_progress` is told the share of the file read so far. Raises InputError with the file, the
    line, the cause and the fix.
    """
    try:
        with closing(read_lines(path, options.encoding, on_progress)) as lines:
            yield from _curves(path, lines, options)
    except Unreadable as error:
        place = f"{path}, line {error.line}" if error.line else str(path)
        raise InputError(f"{place}: {error}") from None


def _curves(path: Path, lines: Iterator[str], options: ReadOptions) -> Iterator[FileCurve]:
    def survey() -> DateOrder | None:
        # A pipe cannot be read twice.
        return order_shown_by(read_lines(path, options.encoding) if path.is_file() else first)

    first = _first_lines(lines)
    layout = find_layout(first, options)
    dates = Dates(options, survey)
    notes = Notes()
    if named := _IV_SWINGER_NAME.search(path.name):
        notes.date = "20" + "".join(named.groups())
    for line in first[: layout.first_line - 1]:
        notes.take(line)

    rows = read_rows(itertools.chain(first, lines), layout.delimiter)
    body = itertools.dropwhile(lambda row: row[0] < layout.first_line, rows)
    for draft in Table(layout, dates, notes).drafts(body):
        timestamp = _timestamp(draft, dates)
        label = draft.label or (draft.stamp if timestamp is None else None)
        yield FileCurve(label, timestamp, draft.to_sweep(options))


def _first_lines(lines: Iterator[str]) -> list[str]:
    first, size = [], 0
    for line in lines:
        first.append(line)
        size += len(line)
        if len(first) >= _FIRST_LINES or size > _FIRST_CHARACTERS:
            break
    return first


def _timestamp(draft: Draft, dates: Dates) -> float | None:
    if draft.stamp:
        try:
            return dates.read(draft.stamp)
        except Unreadable as error:
            raise Unreadable(str(error), draft.line) from None
    try:
        return dates.read(f"{draft.notes.date} {draft.notes.clock}") if draft.notes.date else None
    except Unreadable:
        return None  # a remark above the table is no reason to refuse the curve
