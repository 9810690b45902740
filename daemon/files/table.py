"""Gathering the rows of a table into curves."""

import itertools
import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator

from .columns import CHANNELS
from .dates import Dates
from .draft import MOST_POINTS, Draft, Notes, read_defect
from .layout import Layout, as_headings
from .numbers import is_list, is_missing, is_number
from .options import Unreadable, quoted
from .rows import Row, is_comment
from .units import Role

_READINGS = (Role.IRRADIANCE, Role.IRRADIANCE_AFTER, Role.TEMPERATURE, Role.CAPACITANCE)
_DESCRIBING = (Role.SWEEP, Role.DATE, Role.TIMESTAMP, Role.DEFECT, *_READINGS)
_SUMMARIES = frozenset(("total", "totals", "sum", "summe", "mean", "average"))
_PAUSE = 20  # sample intervals; a longer wait between two samples begins a new curve
_SCRAP = 3  # points; curves this short that come round again are one curve, torn up


def _without_totals(rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
    """A total is one row. Many rows that begin with such a word are a curve of that name."""
    for first, group in itertools.groupby(rows, key=lambda numbered: numbered[1][:1]):
        start = list(itertools.islice(group, 2))
        if len(start) > 1 or "".join(first).lower() not in _SUMMARIES:
            yield from itertools.chain(start, group)  # noqa: B031 (it goes on after `start`)


class Table:
    """A curve ends where its label or timestamp changes, or where the headings come again."""

    def __init__(self, layout: Layout, dates: Dates, notes: Notes) -> None:
        self._layout = layout
        self._dates = dates
        self._notes = notes
        self._columns = layout.columns
        self._width = 1 + max(column.index for column in self._columns.values())
        self._describing = [(r, self._columns[r].index) for r in _DESCRIBING if r in self._columns]
        self._description: list[str] | None = None
        self._draft: Draft | None = None
        self._stamp = ""
        self._scraps: deque[tuple[str | None, str | None]] = deque(maxlen=1000)
        self._pause = self._longest_wait() if layout.stamps_each_sample else 0.0
        # Text that may be a footer. It is an error only if the table goes on below it.
        self._doubt: Unreadable | None = None

    def drafts(self, rows: Iterable[tuple[int, Row]]) -> Iterator[Draft]:
        for line, row in rows if self._layout.has_lists else _without_totals(rows):
            try:
                ended = self._take(line, row) if any(row) else None
            except Unreadable as error:
                raise Unreadable(str(error), error.line or line) from None
            if ended:
                yield ended
        if ended := self._end():
            yield ended
        elif self._description is None:
            raise self._doubt or Unreadable("no row holds a voltage and a current.")

    def _take(self, line: int, row: Row) -> Draft | None:
        """Returns the curve that this row ends, if any."""
        if is_comment(row):
            return self._take_text(row)
        cells = row if len(row) >= self._width else row + [""] * (self._width - len(row))
        try:
            samples = self._samples(cells)
        except Unreadable as error:
            measured = [cells[self._columns[role].index] for role in CHANNELS]
            if any(map(is_list, measured)) or (any(map(is_number, measured)) and is_number(row[0])):
                raise
            if any(map(is_number, measured)):
                self._doubt = self._doubt or Unreadable(str(error), line)
            return self._take_text(row)
        if not samples[0] and not self._is_empty_curve(row):
            return self._take_text(row)
        if self._doubt:
            raise self._doubt

        ended = self._describe(line, cells)
        draft = self._draft
        assert draft is not None
        draft.voltage.extend(samples[0])
        draft.current.extend(samples[1])
        draft.time.extend(samples[2])
        if len(draft.voltage) > MOST_POINTS:
            raise Unreadable(
                f"the curve has more than {MOST_POINTS:,} points. Save fewer samples, "
                "or tell the curves apart with a column `sweep`."
            )
        return ended

    def _samples(self, row: Row) -> tuple[list[float], list[float], list[float]]:
        """The voltages, currents and times of a row."""
        voltage, current = self._values(row, Role.VOLTAGE), self._values(row, Role.CURRENT)
        if not self._layout.has_lists:
            if math.isnan(voltage[0]) and self._lacks_sample(row):
                return [], [], []
            return voltage, current, self._values(row, Role.TIME)
        time = self._values(row, Role.TIME)
        if len(voltage) != len(current):
            raise Unreadable(f"the lists hold {len(voltage)} voltages but {len(current)} currents.")
        return voltage, current, time if len(time) == len(voltage) else []

    def _values(self, row: Row, role: Role) -> list[float]:
        column = self._columns.get(role)
        if column is None:
            return []
        if self._layout.has_lists:
            return self._layout.numbers.read_list(row[column.index], role, column.unit)
        return [self._layout.numbers.read(row[column.index], role, column.unit)]

    def _lacks_sample(self, row: Row) -> bool:
        cells = [row[self._columns[role].index] for role in CHANNELS]
        return all(is_missing(cell) and cell != "nan" for cell in cells)

    def _is_empty_curve(self, row: Row) -> bool:
        """A curve with no samples still fills its row's other columns, as a remark does not."""
        naming = [
            self._columns[r].index for r in (Role.SWEEP, Role.TIMESTAMP) if r in self._columns
        ]
        return len(row) >= self._width and any(
            any(map(str.isdigit, row[index])) and len(row[index]) < 40 for index in naming
        )

    def _take_text(self, row: Row) -> Draft | None:
        headings = [cell for cell in self._layout.headings if cell]
        if headings and [cell for cell in as_headings(row) if cell][-len(headings) :] == headings:
            self._doubt = None
            # A printed table repeats its headings on each page, within a curve.
            is_labelled = Role.SWEEP in self._columns or Role.TIMESTAMP in self._columns
            return None if is_labelled else self._end()
        self._notes.take(self._layout.delimiter.join(row))
        return None

    def _describe(self, line: int, row: Row) -> Draft | None:
        """Take the cells that describe the whole curve. Returns the curve that this ends."""
        description = [row[index] for _, index in self._describing]
        if description == self._description and self._draft and not self._layout.has_lists:
            return None
        self._description = description
        cells = {role: row[index].strip() for role, index in self._describing}
        label, stamp = cells.get(Role.SWEEP), self._stamp_of(row)
        ended = self._end() if self._begins_curve(label, stamp) else None
        self._stamp = stamp or self._stamp
        if self._draft is None:
            self._draft = Draft(line, label or None, stamp or None, notes=self._notes.copy())
        self._draft.defect = self._draft.defect or read_defect(cells.get(Role.DEFECT, ""))
        for role in _READINGS:
            if not is_missing(cells.get(role, "")):
                self._draft.add_reading(role, self._reading(cells[role], role))
        return ended

    def _reading(self, cell: str, role: Role) -> list[float]:
        unit = self._columns[role].unit
        if self._layout.has_lists and not is_number(cell):
            return self._layout.numbers.read_list(cell, role, unit)
        return [self._layout.numbers.read(cell, role, unit)]

    def _stamp_of(self, row: Row) -> str:
        parts = [self._columns[r].index for r in (Role.DATE, Role.TIMESTAMP) if r in self._columns]
        return " ".join(row[index].strip() for index in parts if not is_missing(row[index]))

    def _begins_curve(self, label: str | None, stamp: str) -> bool:
        """An empty label or timestamp is that of the row above, as under a merged cell."""
        if self._draft is None or self._layout.has_lists or (label and label != self._draft.label):
            return True
        if not stamp or stamp == self._stamp:
            return False
        if not self._layout.stamps_each_sample:
            return True
        return not label and not 0 <= self._wait(self._stamp, stamp) <= self._pause

    def _wait(self, before: str, after: str) -> float:
        return self._dates.position(after) - self._dates.position(before) if before else 0.0

    def _longest_wait(self) -> float:
        stamps = [self._stamp_of(row) for row in self._layout.sample if len(row) >= self._width]
        waits = [self._wait(a, b) for a, b in itertools.pairwise(filter(None, stamps)) if a != b]
        return _PAUSE * abs(statistics.median(waits)) if waits else 0.0

    def _end(self) -> Draft | None:
        draft, self._draft = self._draft, None
        if draft and 0 < len(draft.voltage) <= _SCRAP and draft.label:
            if (draft.label, draft.stamp) in self._scraps:
                message = f"the rows of curve {quoted(draft.label)} are not together."
                raise Unreadable(f"{message} Sort the file by curve.", draft.line)
            self._scraps.append((draft.label, draft.stamp))
        return draft
