"""Gathering the rows of a table into curves."""

import itertools
import re
import statistics
from collections import deque
from collections.abc import Iterator

from .cells.dates import Dates
from .cells.numbers import is_list, is_missing, is_number
from .cells.units import CHANNELS, SENSORS, Role
from .draft import MOST_POINTS, Draft, read_defect
from .errors import Unreadable, quoted
from .layout.finding import begins_other_table, is_data, is_units
from .layout.layout import Layout
from .layout.table import Column
from .notes import Notes
from .plain_rows import PlainRows
from .sources.rows import NumberedRow, Row, Rows, filled, is_comment, names_total, uncommented

_READINGS = (*SENSORS, Role.CAPACITANCE)
_NAMING = (Role.SWEEP, Role.DATE, Role.TIMESTAMP, Role.DEFECT)
_PAUSE = 20  # sample intervals; a longer wait between two samples begins a new curve
_FRAGMENT = 3  # points; if a label with so few comes again, the rows are not sorted by curve
_FRAGMENTS_REMEMBERED = 1000
_LONGEST_LABEL = 40  # characters; a longer cell in a row without samples is a remark


def repeats_headings(row: Row, layout: Layout) -> bool:
    headings = filled(layout.table.headings)
    return bool(headings) and filled(uncommented(row)) == headings


class Gatherer:
    """A curve ends where its label or timestamp changes, or where the headings come again."""

    def __init__(self, layout: Layout, dates: Dates, notes: Notes) -> None:
        self.layout = layout
        self._dates = dates
        self._notes = notes
        self._columns = layout.curves[0]
        self._measured = self._distinct((*CHANNELS, Role.TIME))
        self._channels = [column.index for _, column in self._distinct(CHANNELS)]
        self._first_channels = [self._columns[role].index for role in CHANNELS]
        self._readings = self._distinct(_READINGS)
        self._naming = {role: column.index for role, column in self._distinct(_NAMING)}
        self._describing = [*self._naming.values(), *(c.index for _, c in self._readings)]
        self._width = 1 + max(layout.used_indices())
        self._plain_rows = PlainRows(self._measured, self._describing)
        self._description: list[str] | None = None
        self._is_plain = True  # the rows of this curve may be taken the quick way
        self._draft: Draft | None = None
        self._stamp = ""
        self._fragments: deque[tuple[str | None, str | None]] = deque(maxlen=_FRAGMENTS_REMEMBERED)
        self._pause = self._longest_wait() if layout.stamps_each_sample else 0.0
        # The last row of samples, unless the headings have come since, and the text below it.
        self._above: Row | None = None
        self._text: list[NumberedRow] = []
        # Text that may be a footer. It is an error only if the table goes on below it.
        self.deferred_error: Unreadable | None = None

    def _distinct(self, roles: tuple[Role, ...]) -> list[tuple[Role, Column]]:
        pairs = ((r, curve[r]) for curve in self.layout.curves for r in roles if r in curve)
        return list(dict.fromkeys(pairs))

    def drafts(self, rows: Rows) -> Iterator[Draft]:
        """The curves that end before the rows do, or before another table begins.

        The last curve stays open until `end` is called.
        """
        for line, row in rows:
            if self._meets_other_table(row):
                rows.put_back(*self._text, (line, row))
                self._above, self._text = None, []
                return
            try:
                ended = None if self._is_total(row, rows) else self._take(line, row)
            except Unreadable as error:
                raise error.at(line) from None
            if ended:
                yield ended
            follows_text = self._text or self.deferred_error
            if self._is_plain and self._draft and self._above and not follows_text:
                self._is_plain = self._plain_rows.take(rows, self._draft, self._above) > 0

    def _meets_other_table(self, row: Row) -> bool:
        if not (self._text and self._above and self.layout.table.headings and is_data(row)):
            return False
        return begins_other_table(self._text[0][1], self._above, row)

    def _is_total(self, row: Row, rows: Rows) -> bool:
        """A total is one row. Many rows that begin with such a word are a curve of that name."""
        if self.layout.has_lists or not names_total(row):
            return False
        neighbours = [self._above or [], *rows.look(1)]
        return all(other[:1] != row[:1] for other in neighbours)

    def _take(self, line: int, row: Row) -> Draft | None:
        """Returns the curve that this row ends, if any."""
        if is_comment(row):
            return self._take_text(line, row)
        cells = row if len(row) >= self._width else row + [""] * (self._width - len(row))
        try:
            samples = self._samples(cells)
        except Unreadable as error:
            measured = [cells[index] for index in self._channels]
            has_number = any(map(is_number, measured))
            if any(map(is_list, measured)) or (has_number and self._begins_like_a_sample(row)):
                raise
            if has_number:
                self.deferred_error = self.deferred_error or error.at(line)
            return self._take_text(line, row)
        if not samples and not self._is_empty_curve(row):
            return self._take_text(line, row)
        if self.deferred_error and any(is_missing(cells[k]) for k in self._first_channels):
            return self._take_text(line, row)  # a lone number in a footer
        if self.deferred_error:
            raise self.deferred_error

        self._above, self._text = cells, []
        ended = self._describe(line, cells)
        assert self._draft is not None
        for index, values in samples.items():
            self._draft.samples[index].extend(values)
        if self._draft.size * len(self.layout.curves) > MOST_POINTS:
            raise Unreadable(
                f"the curve has more than {MOST_POINTS:,} points. Save fewer samples, "
                "or tell the curves apart with a column `sweep`."
            )
        return ended

    def _begins_like_a_sample(self, row: Row) -> bool:
        """With a number, or as the row above does but for its digits. A footer does neither."""
        first, above = (re.sub(r"\d+", "0", cells[0]) for cells in (row, self._above or [""]))
        return is_number(row[0]) or first == above != ""

    def _samples(self, row: Row) -> dict[int, list[float]]:
        """The voltages, currents and times of a row by their column, if it has any."""
        numbers = self.layout.numbers
        # An export writes a sample that was not a number as "nan".
        if all(is_missing(row[index]) and row[index] != "nan" for index in self._channels):
            return {}
        if not self.layout.has_lists:
            return {c.index: [numbers.read(row[c.index], r, c.unit)] for r, c in self._measured}
        lists = {c.index: numbers.read_list(row[c.index], r, c.unit) for r, c in self._measured}
        for curve in self.layout.curves:
            voltages, currents = (len(lists[curve[role].index]) for role in CHANNELS)
            if voltages != currents:
                raise Unreadable(f"the lists hold {voltages} voltages but {currents} currents.")
        return lists if any(lists[index] for index in self._channels) else {}

    def _is_empty_curve(self, row: Row) -> bool:
        """A curve with no samples still fills its row's other columns, as a remark does not."""
        naming = [self._naming[r] for r in (Role.SWEEP, Role.TIMESTAMP) if r in self._naming]
        return len(row) >= self._width and any(
            any(map(str.isdigit, row[k])) and len(row[k]) < _LONGEST_LABEL for k in naming
        )

    def _take_text(self, line: int, row: Row) -> Draft | None:
        if repeats_headings(row, self.layout):
            self.deferred_error, self._above, self._text = None, None, []
            # A printed table repeats its headings on each page, within a curve.
            is_labelled = Role.SWEEP in self._columns or Role.TIMESTAMP in self._columns
            return None if is_labelled else self.end()
        self._text = [*self._text[:1], (line, row)] if is_units(row) else [(line, row)]
        self._notes.take(row)
        return None

    def _describe(self, line: int, row: Row) -> Draft | None:
        """Take the cells that describe the whole curve. Returns the curve that this ends."""
        description = [row[index] for index in self._describing]
        if description == self._description and self._draft and not self.layout.has_lists:
            return None
        self._description = description
        cells = {role: row[index].strip() for role, index in self._naming.items()}
        label, stamp = cells.get(Role.SWEEP), self._stamp_of(row)
        ended = self.end() if self._begins_curve(label, stamp) else None
        self._stamp = stamp or self._stamp
        if self._draft is None:
            header, self._is_plain = self._notes.header(), not self.layout.has_lists
            self._draft = Draft(self.layout, line, label or None, stamp or None, header)
        elif stamp and self.layout.stamps_each_sample:
            self._draft.stamps.append((self._draft.size, stamp))
        self._draft.defect = self._draft.defect or read_defect(cells.get(Role.DEFECT, ""))
        for role, column in self._readings:
            if not is_missing(cell := row[column.index].strip()):
                self._draft.add_reading(column.index, self._reading(cell, role, column))
        return ended

    def _reading(self, cell: str, role: Role, column: Column) -> list[float]:
        if self.layout.has_lists and not is_number(cell):
            return self.layout.numbers.read_list(cell, role, column.unit)
        return [self.layout.numbers.read(cell, role, column.unit)]

    def _stamp_of(self, row: Row) -> str:
        parts = [self._naming[r] for r in (Role.DATE, Role.TIMESTAMP) if r in self._naming]
        return " ".join(row[index].strip() for index in parts if not is_missing(row[index]))

    def _begins_curve(self, label: str | None, stamp: str) -> bool:
        """An empty label or timestamp is that of the row above, as under a merged cell."""
        if self._draft is None or self.layout.has_lists or (label and label != self._draft.label):
            return True
        if not stamp or stamp == self._stamp:
            return False
        if not self.layout.stamps_each_sample:
            return True
        return not label and not 0 <= self._wait(self._stamp, stamp) <= self._pause

    def _wait(self, before: str, after: str) -> float:
        return self._dates.position(after) - self._dates.position(before) if before else 0.0

    def _longest_wait(self) -> float:
        stamps = [self._stamp_of(row) for row in self.layout.table.data if len(row) >= self._width]
        waits = [self._wait(a, b) for a, b in itertools.pairwise(filter(None, stamps)) if a != b]
        return _PAUSE * abs(statistics.median(waits)) if waits else 0.0

    def end(self) -> Draft | None:
        draft, self._draft = self._draft, None
        if draft and 0 < draft.size <= _FRAGMENT and draft.label:
            if (draft.label, draft.stamp) in self._fragments:
                message = f"the rows of curve {quoted(draft.label)} are not together."
                raise Unreadable(f"{message} Sort the file by curve.", draft.line)
            self._fragments.append((draft.label, draft.stamp))
        return draft
