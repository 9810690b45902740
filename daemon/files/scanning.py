"""Going through all the tables of a text file or a sheet, and the notes between them."""

import itertools
from collections.abc import Iterator

from .cells.dates import Dates
from .cells.numbers import is_number
from .draft import Draft
from .errors import Unreadable, quoted
from .gathering import Gatherer, repeats_headings
from .layout.finding import FIRST_ROWS, find_tables, is_data, is_units
from .layout.layout import Layout, first_table, layout_of
from .layout.shapes import FEWEST_POINTS
from .layout.table import Rank, Table
from .notes import Header, Notes
from .options import ReadOptions
from .read_log import ReadLog
from .sources.rows import NumberedRow, Rows, filled, uncommented

_MOST_ROWS_BESIDE = 50


class Scanner:
    def __init__(self, rows: Rows, options: ReadOptions, dates: Dates, log: ReadLog) -> None:
        self._rows, self._options, self._dates, self._log = rows, options, dates, log
        self._first = layout_of(first_table(rows), options, is_whole=rows.is_all_seen)
        self._notes = Notes(rows.delimiter, self._first.numbers)
        self._rows_of_numbers = 0  # passed over, one after another

    def drafts(self) -> Iterator[Draft]:
        for row in itertools.islice(self._rows, self._first.table.start):
            self._pass_over(row)
        layout: Layout | None = self._first
        is_alone = True
        while layout:
            self._log.columns(layout)
            gatherer = Gatherer(layout, self._dates, self._notes)
            while layout is gatherer.layout:
                for draft in gatherer.drafts(self._rows):
                    is_alone = False
                    yield draft
                layout = self._next_layout(layout)
            if last := gatherer.end():
                if is_alone and not layout:  # the notes around an only curve can be of no other
                    last.header = self._beside(last.layout) | self._notes.header() | last.header
                is_alone = False
                for role, line in self._notes.unread.items():
                    if role not in last.header and role not in last.layout.curves[0]:
                        self._log.say(("unread", role), f"no {role} is read from {quoted(line)}.")
                yield last
        if is_alone:
            raise gatherer.deferred_error or Unreadable("no row holds a voltage and a current.")

    def _beside(self, layout: Layout) -> Header:
        """Keys and values in the columns next to the curve, as spreadsheets often have them."""
        notes = Notes(self._rows.delimiter, layout.numbers)
        used = layout.used_indices()
        for row in layout.table.data[:_MOST_ROWS_BESIDE]:
            cells = filled([cell for index, cell in enumerate(row) if index not in used])
            if not all(map(is_number, cells)):
                notes.take(cells)
        return notes.header()

    def _next_layout(self, layout: Layout) -> Layout | None:
        """Pass over other tables, up to the same headings again or those of another curve."""
        for row in self._rows:
            if repeats_headings(row[1], layout):
                self._rows.put_back(row)
                return layout
            if table := self._curve_table_under(row):
                return layout_of(table, self._options, is_whole=False)
            self._pass_over(row)
        return None

    def _curve_table_under(self, row: NumberedRow) -> Table | None:
        line, headings = row
        if is_data(headings):
            return None
        units = next(filter(is_units, self._rows.look(1)), [])
        if not Table(0, line, uncommented(headings), units).is_named:
            return None
        tables = find_tables([row, *self._rows.peek(FIRST_ROWS)], self._rows.delimiter)
        is_its_own = tables and tables[0].start == 1 and tables[0].rank >= Rank.NAMED
        return tables[0] if is_its_own else None

    def _pass_over(self, row: NumberedRow) -> None:
        line, cells = row
        is_numbers = is_number(cells[0]) and is_data(cells)
        self._rows_of_numbers = self._rows_of_numbers + 1 if is_numbers else 0
        if self._rows_of_numbers < FEWEST_POINTS:
            self._notes.take(cells)
        else:
            self._log.say("other table", f"the table around line {line} is not read.")
