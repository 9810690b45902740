"""Reading a file's curves, one at a time."""

import itertools
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...model.sweep import Sweep
from ..errors import InputError
from .cells.dates import Dates, order_shown_by
from .cells.headings import Match
from .cells.units import SENSORS, Role
from .draft import Draft
from .errors import Unreadable, quoted
from .layout.arrangement import as_columns, find_delimiter
from .layout.finding import FIRST_ROWS, LONG_SAMPLE, best_table
from .layout.shapes import FEWEST_POINTS
from .layout.table import Rank, Table
from .notes import Note, best_notes
from .options import DateOrder, ReadOptions
from .read_log import ReadLog, listed
from .scanning import Scanner
from .sources.rows import MOST_CHARACTERS_AHEAD, Rows, TextRows
from .sources.text import read_blocks
from .sources.workbook import Sheet, is_workbook, open_sheets

_IV_SWINGER_NAME = re.compile(r"iv_swinger2?_(\d{6})_(\d\d)_(\d\d)_(\d\d)", re.IGNORECASE)
_DEFAULTS = ReadOptions()
_CURVES_TRIED = 3  # with a flag that a message suggests

_Progress = Callable[[float], None] | None


@dataclass(frozen=True)
class FileCurve:
    """`label` is what the file calls the curve, and `timestamp` is in Unix seconds."""

    label: str | None
    timestamp: float | None
    sweep: Sweep


def read_curves(
    path: Path,
    options: ReadOptions = _DEFAULTS,
    on_progress: _Progress = None,
    log: ReadLog | None = None,
) -> Iterator[FileCurve]:
    """The curves in file order. Only one is in memory at a time, with any that stand beside it.

    `on_progress` is told the share of the file read so far, and `log` what was understood.
    Raises InputError with the file, the line, the cause and the fix.
    """
    try:
        yield from _curves(path, options, on_progress, log or ReadLog())
    except Unreadable as error:
        messages = [f"{_place(path, error.sheet, error.line)}: {error}"]
        for later in _later_errors(error, path, options):
            messages.append(
                f"Also, in line {later.line}, {later}" if later.line else f"Also, {later}"
            )
        raise InputError(" ".join(messages)) from None


def _later_errors(error: Unreadable, path: Path, options: ReadOptions) -> Iterator[Unreadable]:
    """What would go wrong next with the flags suggested, so that one message names them all."""
    fixes: dict[str, Any] = {}
    while error.fix.keys() - fixes.keys() and path.is_file():
        fixes |= error.fix
        try:
            with closing(_curves(path, replace(options, **fixes), None, ReadLog())) as curves:
                list(itertools.islice(curves, _CURVES_TRIED))
        except Unreadable as later:
            yield (error := later)


def _place(path: Path, sheet: str | None, line: int | None = None) -> str:
    if sheet is None:
        return f"{path}, line {line}" if line else str(path)
    return f"{path}, sheet {quoted(sheet)}" + (f", row {line}" if line else "")


def _curves(
    path: Path, options: ReadOptions, on_progress: _Progress, log: ReadLog
) -> Generator[FileCurve, None, None]:
    log.place = str(path)
    read = _workbook_curves if is_workbook(path) else _text_curves
    return read(path, options, on_progress, log)


def _text_curves(
    path: Path, options: ReadOptions, on_progress: _Progress, log: ReadLog
) -> Generator[FileCurve, None, None]:
    def find_order() -> DateOrder | None:
        # A pipe cannot be read twice.
        return order_shown_by(read_blocks(path, options.encoding) if path.is_file() else first)

    named = _IV_SWINGER_NAME.search(path.name)
    date = "20" + "".join(named.groups()) if named else ""
    with closing(read_blocks(path, options.encoding, on_progress)) as blocks:
        first = _first_blocks(blocks)
        delimiter = find_delimiter(first)
        rows = as_columns(TextRows(itertools.chain(first, blocks), delimiter), delimiter)
        yield from _curves_in(rows, options, Dates(options, find_order), log, date)


def _first_blocks(blocks: Iterator[str]) -> list[str]:
    first, lines, size = [], 0, 0
    for block in blocks:
        first.append(block)
        lines, size = lines + block.count("\n"), size + len(block)
        if lines >= FIRST_ROWS or size > MOST_CHARACTERS_AHEAD:
            break
    return first


def _workbook_curves(
    path: Path, options: ReadOptions, on_progress: _Progress, log: ReadLog
) -> Generator[FileCurve, None, None]:
    def find_order() -> DateOrder | None:
        return order_shown_by("\t".join(row) for sheet in chosen for _, row in sheet.rows())

    with open_sheets(path, options.decimal) as sheets:
        chosen = _sheets_with_curves(sheets)
        if others := tuple(quoted(sheet.name) for sheet in sheets if sheet not in chosen):
            log.say(others, f"sheets without curves: {listed(list(others))}.")
        dates = Dates(options, find_order)
        for done, sheet in enumerate(chosen, 1):
            log.place = _place(path, sheet.name)
            try:
                for curve in _curves_in(as_columns(sheet.rows(), "\t"), options, dates, log):
                    label = _joined(sheet.name, curve.label) if len(chosen) > 1 else curve.label
                    yield replace(curve, label=label)
            except Unreadable as error:
                error.sheet = sheet.name
                raise
            if on_progress:
                on_progress(done / len(chosen))


def _sheets_with_curves(sheets: list[Sheet]) -> list[Sheet]:
    """Those of the highest rank, and any with the same headings, as a night's curves have."""
    found = [
        (sheet, table.rank, table.headings, len(table.data))  # not the table: it holds its rows
        for sheet, table in zip(sheets, map(_table_of, sheets), strict=True)
    ]
    if not any(size or headings for *_, headings, size in found):
        raise Unreadable("no sheet has a table of numbers.")
    best = max(rank for _, rank, *_ in found)
    if best == Rank.NONE:
        return [max(found, key=lambda entry: entry[3])[0]]
    kinds = [headings for _, rank, headings, _ in found if rank == best and headings]
    return [
        sheet
        for sheet, rank, headings, size in found
        if rank == best or (headings in kinds and size >= FEWEST_POINTS)
    ]


def _table_of(sheet: Sheet) -> Table:
    rows = as_columns(sheet.rows(), "\t")
    table = best_table(rows.peek(FIRST_ROWS), "\t")
    return best_table(rows.peek(LONG_SAMPLE), "\t") if table.rank == Rank.NAMED else table


def _curves_in(
    rows: Rows, options: ReadOptions, dates: Dates, log: ReadLog, date_in_name: str = ""
) -> Iterator[FileCurve]:
    for draft in Scanner(rows, options, dates, log).drafts():
        dating = [] if draft.stamp else _dating(draft, date_in_name)
        timestamp = _timestamp(draft, dating, dates, log)
        label = draft.label or (draft.stamp if timestamp is None else None)
        if draft.header or dating:
            unread = [role for role in SENSORS if role not in draft.layout.curves[0]]
            log.header(draft.header, unread, dating if timestamp is not None else [])
        for name, columns in zip(draft.layout.names, draft.layout.curves, strict=True):
            sweeps = draft.sweeps(columns, options, log)
            if len(sweeps) > 1:
                log.say("passes", "a new curve begins where the voltage turns or jumps back.")
            for number, (stamp, sweep) in enumerate(sweeps, 1):
                own = stamp and stamp != draft.stamp and dates.read(stamp)
                which = f"pass {number}" if len(sweeps) > 1 else None
                yield FileCurve(_joined(label, name, which), own or timestamp, sweep)


def _joined(*names: str | None) -> str | None:
    return " ".join(filter(None, names)) or None


def _dating(draft: Draft, date_in_name: str) -> list[Note]:
    """The notes that give the date and, if that has none, the time of day."""
    dates = best_notes(draft.header, Role.DATE)
    if not dates:
        named = Note(Role.DATE, Match.EXACT, "the file's name", date_in_name)
        return [named] if date_in_name else []
    date = next((note for note in dates if ":" in note.text), dates[0])
    return [date] if ":" in date.text else [date, *best_notes(draft.header, Role.TIME)[:1]]


def _timestamp(draft: Draft, dating: list[Note], dates: Dates, log: ReadLog) -> float | None:
    text = draft.stamp or " ".join(note.text for note in dating)
    try:
        return dates.read(text) if text else None
    except Unreadable as error:
        if draft.stamp:
            raise error.at(draft.line) from None
        # A remark above the table is no reason to refuse the curve.
        log.say("undated", f"the header's date is not used: {error}")
        return None
