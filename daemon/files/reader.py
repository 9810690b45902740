"""Reading a file's curves, one at a time."""

import itertools
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...model.sweep import Sweep
from ..errors import InputError
from .cells.dates import Dates, order_shown_by
from .cells.headings import Match
from .cells.quantities import SENSORS, Role
from .curves import CurveData, FileScanner
from .errors import Unreadable, listed, quoted
from .header import Note, best_notes
from .layout.arrangement import as_columns, find_delimiter
from .layout.shapes import FEWEST_POINTS
from .layout.tables import FIRST_ROWS, LONG_SAMPLE, Rank, Table, best_table
from .options import DateOrder, ReadOptions
from .read_log import ReadLog
from .sources.rows import MOST_CHARACTERS_AHEAD, Rows, TextRows
from .sources.text import read_blocks
from .sources.workbook import Sheet, is_workbook, open_sheets

_IV_SWINGER_NAME = re.compile(r"iv_swinger2?_(\d{6})_(\d\d)_(\d\d)_(\d\d)", re.IGNORECASE)
_DEFAULTS = ReadOptions()
_CURVES_TRIED = 3  # with a flag that a message suggests

_Progress = Callable[[float], None] | None


@dataclass(frozen=True)
class FileCurve:
    """A sweep, with the file's label for it and its time in Unix seconds."""

    label: str | None
    timestamp: float | None
    sweep: Sweep


def read_curves(
    path: Path,
    options: ReadOptions = _DEFAULTS,
    on_progress: _Progress = None,
    log: ReadLog | None = None,
) -> Iterator[FileCurve]:
    """Yield the curves in file order, holding only one in memory at a time.

    `on_progress` is told the share of the file read so far, and `log` what was understood. Raises
    InputError with the file, the line, the cause and the fix.
    """
    try:
        yield from _FileReader(path, options, log or ReadLog(), on_progress).curves()
    except Unreadable as error:
        message = f"{_place(path, error.sheet, error.line)}: {error}"
        raise InputError(message + _later_errors(error, path, options)) from None


def _later_errors(error: Unreadable, path: Path, options: ReadOptions) -> str:
    """Try the flags that the error suggests, and return what else would go wrong with them."""
    fixes: dict[str, Any] = {}
    text = ""
    while error.fix.keys() - fixes.keys() and path.is_file():
        fixes |= error.fix
        try:
            with closing(
                _FileReader(path, replace(options, **fixes), ReadLog()).curves()
            ) as curves:
                list(itertools.islice(curves, _CURVES_TRIED))
        except Unreadable as later:
            error = later
            text += f" Also, in line {later.line}, {later}" if later.line else f" Also, {later}"
    return text


def _place(path: Path, sheet: str | None, line: int | None = None) -> str:
    if sheet is None:
        return f"{path}, line {line}" if line else str(path)
    return f"{path}, sheet {quoted(sheet)}" + (f", row {line}" if line else "")


@dataclass
class _FileReader:
    path: Path
    options: ReadOptions
    log: ReadLog
    on_progress: _Progress = None

    def curves(self) -> Generator[FileCurve, None, None]:
        self.log.place = str(self.path)
        yield from self._in_workbook() if is_workbook(self.path) else self._in_text()

    def _in_text(self) -> Iterator[FileCurve]:
        def find_order() -> DateOrder | None:
            # A pipe cannot be read twice.
            return order_shown_by(read_blocks(path, encoding) if path.is_file() else first)

        path, encoding = self.path, self.options.encoding
        named = _IV_SWINGER_NAME.search(path.name)
        date = "20" + "".join(named.groups()) if named else ""
        with closing(read_blocks(path, encoding, self.on_progress)) as blocks:
            first = _first_blocks(blocks)
            delimiter = find_delimiter(first)
            rows = as_columns(TextRows(itertools.chain(first, blocks), delimiter), delimiter)
            yield from self._in_rows(rows, Dates(self.options, find_order), date)

    def _in_workbook(self) -> Iterator[FileCurve]:
        def find_order() -> DateOrder | None:
            return order_shown_by("\t".join(row) for sheet in chosen for _, row in sheet.rows())

        with open_sheets(self.path, self.options.decimal) as sheets:
            chosen = _sheets_with_curves(sheets)
            if others := listed([quoted(sheet.name) for sheet in sheets if sheet not in chosen]):
                self.log.say(others, f"sheets without curves: {others}.")
            dates = Dates(self.options, find_order)
            for done, sheet in enumerate(chosen, 1):
                self.log.place = _place(self.path, sheet.name)
                try:
                    for curve in self._in_rows(as_columns(sheet.rows(), "\t"), dates):
                        label = _joined(sheet.name if len(chosen) > 1 else None, curve.label)
                        yield replace(curve, label=label)
                except Unreadable as error:
                    error.sheet = sheet.name
                    raise
                if self.on_progress:
                    self.on_progress(done / len(chosen))

    def _in_rows(self, rows: Rows, dates: Dates, date_in_name: str = "") -> Iterator[FileCurve]:
        options, log = self.options, self.log
        for curve in FileScanner(rows, options, dates, log).curves():
            dating = [] if curve.stamp else _dating(curve, date_in_name)
            timestamp = _timestamp(curve, dating, dates, log)
            label = curve.label or (curve.stamp if timestamp is None else None)
            if curve.header or dating:
                unread = [role for role in SENSORS if role not in curve.layout.curves[0]]
                log.header(curve.header, unread, dating if timestamp is not None else [])
            for name, columns in zip(curve.layout.names, curve.layout.curves, strict=True):
                with np.errstate(all="ignore"):
                    sweeps = list(curve.sweeps(columns, options, log))
                if len(sweeps) > 1:
                    log.say("passes", "a new curve begins where the voltage turns or jumps back.")
                for number, (stamp, sweep) in enumerate(sweeps, 1):
                    own = number > 1 and stamp and dates.read(stamp)
                    which = f"pass {number}" if len(sweeps) > 1 else None
                    yield FileCurve(_joined(label, name, which), own or timestamp, sweep)


def _first_blocks(blocks: Iterator[str]) -> list[str]:
    first, lines, size = [], 0, 0
    for block in blocks:
        first.append(block)
        lines, size = lines + block.count("\n"), size + len(block)
        if lines >= FIRST_ROWS or size > MOST_CHARACTERS_AHEAD:
            break
    return first


def _sheets_with_curves(sheets: list[Sheet]) -> list[Sheet]:
    """Return the sheets of the highest rank, and any with the same headings."""
    # The tables themselves are not kept, because they hold their rows.
    found = [(t.rank, t.headings, len(t.data)) for t in map(_table_of, sheets)]
    ranks, headings, sizes = zip(*found, strict=True) if found else ((), (), ())
    if not any(sizes + headings):
        raise Unreadable("no sheet has a table of numbers.")
    if (best := max(ranks)) == Rank.NONE:
        return [sheets[sizes.index(max(sizes))]]
    kinds = [kind for rank, kind, _ in found if rank == best and kind]
    wanted = (rank == best or (kind in kinds and n >= FEWEST_POINTS) for rank, kind, n in found)
    return list(itertools.compress(sheets, wanted))


def _table_of(sheet: Sheet) -> Table:
    rows = as_columns(sheet.rows(), "\t")
    table = best_table(rows.peek(FIRST_ROWS), "\t")
    return best_table(rows.peek(LONG_SAMPLE), "\t") if table.rank == Rank.NAMED else table


def _joined(*names: str | None) -> str | None:
    return " ".join(filter(None, names)) or None


def _dating(curve: CurveData, date_in_name: str) -> list[Note]:
    """Return the notes that give the date and the time of day."""
    dates = best_notes(curve.header, Role.DATE)
    if not dates:
        named = Note(Role.DATE, Match.EXACT, "the file's name", date_in_name)
        return [named] if date_in_name else []
    date = next((note for note in dates if ":" in note.text), dates[0])
    return [date] if ":" in date.text else [date, *best_notes(curve.header, Role.TIME)[:1]]


def _timestamp(curve: CurveData, dating: list[Note], dates: Dates, log: ReadLog) -> float | None:
    text = curve.stamp or " ".join(note.text for note in dating)
    try:
        return dates.read(text) if text else None
    except Unreadable as error:
        if curve.stamp:
            raise error.at(curve.line) from None
        # A remark above the table is no reason to refuse the curve.
        log.say("undated", f"the header's date is not used: {error}")
        return None
