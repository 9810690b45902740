"""Gathering the rows of a file's tables into curves, and making sweeps of them."""

import itertools
import math
import re
import statistics
from array import array
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ...model.sweep import Floats, Quality, Sweep
from .cells.dates import Dates
from .cells.quantities import CHANNELS, SENSORS, Role, agree, is_list, is_missing, is_number
from .errors import Unreadable, quoted
from .header import Header, HeaderReader, reading_in
from .layout.columns import DIM, Layout, layout_of
from .layout.shapes import FEWEST_POINTS, current_follows, find_passes
from .layout.tables import (
    FIRST_ROWS,
    Column,
    Columns,
    Rank,
    Table,
    begins_other_table,
    find_tables,
    first_table,
    is_data,
    is_units,
)
from .options import ReadOptions
from .read_log import ReadLog
from .sources.rows import NumberedRow, Row, Rows, filled, is_comment, names_total, uncommented

MOST_POINTS = 1_000_000
_READINGS = (*SENSORS, Role.CAPACITANCE)
_DRIFT = 0.03  # of the irradiance; a larger change can make a sweep `unstable`
_Stamped = tuple[str | None, Sweep]
_MOST_ROWS_BESIDE = 50
_NAMING = (Role.SWEEP, Role.DATE, Role.TIMESTAMP, Role.DEFECT)
_PAUSE = 20  # sample intervals; a longer wait between two samples begins a new curve
_FRAGMENT = 3  # points; if a label with so few comes again, the rows are not sorted by curve
_FRAGMENTS_REMEMBERED = 1000
_LONGEST_LABEL = 40  # characters; a longer cell in a row without samples is a remark
_BATCH = 200  # rows


@dataclass
class CurveData:
    """The cells of one curve, or of several side by side, by the index of their column.

    `stamp` is the timestamp as written. Later `stamps` and each changed reading are kept with the
    number of samples before them.
    """

    layout: Layout
    line: int
    label: str | None
    stamp: str | None
    header: Header
    defect: Quality | None = None
    samples: "dict[int, array[float]]" = field(
        default_factory=lambda: defaultdict(lambda: array("d"))
    )
    stamps: list[tuple[int, str]] = field(default_factory=list)
    readings: dict[int, list[tuple[int, float]]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.samples[self.layout.curves[0][Role.VOLTAGE].index])

    def add_reading(self, index: int, values: list[float]) -> None:
        known = self.readings.setdefault(index, [])
        if not known or [known[-1][1]] != values:
            known += [(self.size, value) for value in values]

    def sweeps(self, columns: Columns, options: ReadOptions, log: ReadLog) -> Iterator[_Stamped]:
        """Yield each pass that these columns hold, with its timestamp as written."""
        voltage, current = (np.array(self.samples[columns[role].index]) for role in CHANNELS)
        time = np.array(self.samples[columns[Role.TIME].index] if Role.TIME in columns else [])
        is_timed = time.size == voltage.size and bool(np.isfinite(time).any())
        # Only an export has a column of defects, and it must come back unchanged.
        is_export = Role.DEFECT in columns
        sensors = [(role, columns.get(role)) for role in _READINGS]
        is_labelled = bool(self.label or self.stamp or self.layout.has_lists)
        whole = [slice(0, voltage.size)]
        for part in whole if is_export else find_passes(voltage, current, is_labelled):
            kept = part if is_export else self._unpadded(voltage, current, part, is_timed)
            v, i, t = voltage[kept], current[kept], time[kept] if is_timed else None
            if options.skew and t is not None:
                i = np.interp(t + options.skew, t, i)
            light, after, temperature, farads = [self._readings(*each, kept) for each in sensors]
            if not (column := sensors[0][1]):
                light = light or after
            elif doubt := self._doubt(light, column, part, v, i):
                light, after = self._readings(Role.IRRADIANCE, None, kept), []
                used = f"the header's {light[0]:.5g} W/m²" if light else "none"
                log.say(doubt, f"the column of irradiance {doubt}, so {used} is used.")
            sweep = Sweep(
                v * options.voltage_scale,
                i * options.current_scale,
                t,
                irradiance=_mean(light),
                temperature=_mean(temperature),
                irradiance_after=_mean(after or light[1:][-1:]),  # or the last of several
                defect=self.defect,
                capacitance=_mean(farads),
            )
            later = bisect_left(self.stamps, (kept.start + 1,))
            yield self.stamps[later - 1][1] if later else None, sweep

    def _doubt(self, light: list[float], column: Column, part: slice, *curve: Floats) -> str:
        """Return how the file refutes irradiances that would make a sweep dark or unstable."""
        note = self.layout.is_never_lit and reading_in(self.header, Role.IRRADIANCE)
        if note and note.value > DIM:
            return "shows darkness"
        if light and abs(light[-1] - light[0]) > _DRIFT * abs(light[0]):
            padded = self._readings(Role.IRRADIANCE, column, part)
            if len(padded) > len(light) + 1 or not current_follows(light, *curve):
                return "changes, but not with the current"
        return ""

    def _unpadded(self, voltage: Floats, current: Floats, part: slice, is_timed: bool) -> slice:
        """Return the part without padding: empty rows, or rows of 0 V and 0 A."""
        if not current.size or abs(current.item(part.start) * current.item(part.stop - 1)) > 0:
            return part
        if not (is_real := np.abs(current[part]) > 0).any():
            return part
        is_real |= np.abs(voltage[part]) > 0
        if len(self.layout.curves) > 1:
            is_real &= ~np.isnan(current[part])  # a voltage shared with a longer curve
        real = part.start + is_real.nonzero()[0]
        # A transient may truly begin at 0 V and 0 A.
        return slice(part.start if is_timed else real.item(0), real.item(-1) + 1)

    def _readings(self, role: Role, column: Column | None, kept: slice) -> list[float]:
        """Return the readings beside the kept samples, or else the header's."""
        if known := column and self.readings.get(column.index):
            if len(known) > 1:
                place = known[max(bisect_left(known, (kept.start + 1,)) - 1, 0)][0]
                first, end = (bisect_left(known, (k,)) for k in (place, kept.stop or 1))
                known = known[first:end]
            values = [value for _, value in known]
            # Zeros below a reading only fill its column.
            is_filled = len(values) > 1 and role in SENSORS and not agree(role, values[0], 0.0)
            return list(filter(None, values)) if is_filled else values
        note = self.header and reading_in(self.header, role)
        return [note.value] if note else []


def _read_defect(cell: str) -> Quality | None:
    if is_missing(cell):
        return None
    try:
        return Quality(cell.strip().lower())
    except ValueError:
        raise Unreadable(
            f"the defect {quoted(cell)} is none of: {', '.join(Quality)}. "
            "If the column means something else, add skip=defect to --columns."
        ) from None


def _mean(values: list[float]) -> float | None:
    finite = values and list(filter(math.isfinite, values))
    return mean if finite and math.isfinite(mean := sum(finite) / len(finite)) else None


class FileScanner:
    """Yields the curves of every table in a text file or a sheet."""

    def __init__(self, rows: Rows, options: ReadOptions, dates: Dates, log: ReadLog) -> None:
        self._rows, self._options, self._dates, self._log = rows, options, dates, log
        self._first = layout_of(first_table(rows), options)
        self._notes = HeaderReader(rows.delimiter, self._first.numbers)
        self._rows_of_numbers = 0  # passed over, one after another

    def curves(self) -> Iterator[CurveData]:
        for row in itertools.islice(self._rows, self._first.table.start):
            self._pass_over(row)
        layout: Layout | None = self._first
        is_alone = True
        while layout:
            self._log.columns(layout)
            reader = _TableReader(layout, self._dates, self._notes)
            while layout is reader.layout:
                for curve in reader.curves(self._rows):
                    is_alone = False
                    yield curve
                layout = self._next_layout(layout)
            if last := reader.end():
                if is_alone and not layout:  # the notes around an only curve can be of no other
                    last.header = (
                        self._notes_beside(last.layout) | self._notes.for_next_curve() | last.header
                    )
                is_alone = False
                for role, line in self._notes.unread.items():
                    if role not in last.header and role not in last.layout.curves[0]:
                        self._log.say(("unread", role), f"no {role} is read from {quoted(line)}.")
                yield last
        if is_alone:
            raise reader.deferred_error or Unreadable("no row holds a voltage and a current.")

    def _notes_beside(self, layout: Layout) -> Header:
        notes = HeaderReader(self._rows.delimiter, layout.numbers)
        used = layout.used_indices()
        for row in layout.table.data[:_MOST_ROWS_BESIDE]:
            cells = filled([cell for index, cell in enumerate(row) if index not in used])
            if not all(map(is_number, cells)):
                notes.take(cells)
        return notes.for_next_curve()

    def _next_layout(self, layout: Layout) -> Layout | None:
        for row in self._rows:
            if _repeats_headings(row[1], layout):
                self._rows.put_back(row)
                return layout
            if table := self._curve_table_under(row):
                return layout_of(table, self._options)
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


def _repeats_headings(row: Row, layout: Layout) -> bool:
    headings = filled(layout.table.headings)
    return bool(headings) and filled(uncommented(row)) == headings


class _TableReader:
    """Groups a table's rows into curves, by label, timestamp or repeated headings."""

    def __init__(self, layout: Layout, dates: Dates, notes: HeaderReader) -> None:
        self.layout = layout
        self._dates, self._notes = dates, notes
        self._measured = self._distinct((*CHANNELS, Role.TIME))
        self._channels = [column.index for _, column in self._distinct(CHANNELS)]
        self._readings = self._distinct(_READINGS)
        self._naming = {role: column.index for role, column in self._distinct(_NAMING)}
        self._labelling = [c.index for _, c in self._distinct((Role.SWEEP, Role.TIMESTAMP))]
        self._describing = [*self._naming.values(), *(c.index for _, c in self._readings)]
        self._width = 1 + max(layout.used_indices())
        self._description: list[str] | None = None
        self._is_plain = True  # the rows of this curve may be taken in batches
        self._curve: CurveData | None = None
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

    def curves(self, rows: Rows) -> Iterator[CurveData]:
        """Yield the curves up to the next table. The last stays open until `end` is called."""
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
            if self._is_plain and self._curve and self._above and not follows_text:
                self._is_plain = self._take_batches(rows, self._curve, self._above) > 0

    def _meets_other_table(self, row: Row) -> bool:
        if not (self._text and self._above and self.layout.table.headings and is_data(row)):
            return False
        return begins_other_table(self._text[0][1], self._above, row)

    def _is_total(self, row: Row, rows: Rows) -> bool:
        """Return True for a lone row such as `Total`. Many such rows are a curve's label."""
        if self.layout.has_lists or not names_total(row):
            return False
        neighbours = [self._above or [], *rows.look(1)]
        return all(other[:1] != row[:1] for other in neighbours)

    def _take(self, line: int, row: Row) -> CurveData | None:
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
        in_footer = (
            self.deferred_error and sum(not is_missing(cells[k]) for k in self._channels) == 1
        )
        if in_footer or not (samples or self._is_empty_curve(row)):
            return self._take_text(line, row)
        if self.deferred_error:
            raise self.deferred_error

        self._above, self._text = cells, []
        ended = self._describe(line, cells)
        assert self._curve is not None
        for index, values in samples.items():
            self._curve.samples[index].extend(values)
        if self._curve.size * len(self.layout.curves) > MOST_POINTS:
            raise Unreadable(
                f"the curve has more than {MOST_POINTS:,} points. Save fewer samples, "
                "or tell the curves apart with a column `sweep`."
            )
        return ended

    def _begins_like_a_sample(self, row: Row) -> bool:
        first, above = (re.sub(r"\d+", "0", cells[0]) for cells in (row, self._above or [""]))
        return is_number(row[0]) or first == above != ""

    def _samples(self, row: Row) -> dict[int, list[float]]:
        """Return the row's samples (V, A, s) by column."""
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
        """Return whether a row without samples has a label or timestamp."""
        return len(row) >= self._width and any(
            any(map(str.isdigit, row[k])) and len(row[k]) < _LONGEST_LABEL for k in self._labelling
        )

    def _take_text(self, line: int, row: Row) -> CurveData | None:
        if _repeats_headings(row, self.layout):
            self.deferred_error, self._above, self._text = None, None, []
            # A printed table repeats its headings on each page, within a curve.
            return None if self._labelling else self.end()
        self._text = [*self._text[:1], (line, row)] if is_units(row) else [(line, row)]
        self._notes.take(row)
        return None

    def _describe(self, line: int, row: Row) -> CurveData | None:
        """Take a row's label, timestamp and readings. Return the curve that this ends."""
        description = [row[index] for index in self._describing]
        if description == self._description and self._curve and not self.layout.has_lists:
            return None
        self._description = description
        cells = {role: row[index].strip() for role, index in self._naming.items()}
        label, stamp = cells.get(Role.SWEEP), self._stamp_of(row)
        ended = self.end() if self._begins_curve(label, stamp) else None
        self._stamp = stamp or self._stamp
        if self._curve is None:
            header, self._is_plain = self._notes.for_next_curve(), not self.layout.has_lists
            self._curve = CurveData(self.layout, line, label or None, stamp or None, header)
        elif stamp and self.layout.stamps_each_sample:
            self._curve.stamps.append((self._curve.size, stamp))
        self._curve.defect = self._curve.defect or _read_defect(cells.get(Role.DEFECT, ""))
        for role, column in self._readings:
            if not is_missing(cell := row[column.index].strip()):
                self._curve.add_reading(column.index, self._reading(cell, role, column))
        return ended

    def _reading(self, cell: str, role: Role, column: Column) -> list[float]:
        if self.layout.has_lists and not is_number(cell):
            return self.layout.numbers.read_list(cell, role, column.unit)
        return [self.layout.numbers.read(cell, role, column.unit)]

    def _stamp_of(self, row: Row) -> str:
        parts = [self._naming[r] for r in (Role.DATE, Role.TIMESTAMP) if r in self._naming]
        return " ".join(row[index].strip() for index in parts if not is_missing(row[index]))

    def _begins_curve(self, label: str | None, stamp: str) -> bool:
        if self._curve is None or self.layout.has_lists or (label and label != self._curve.label):
            return True
        if not stamp or stamp == self._stamp:  # an empty cell repeats the one above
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

    def end(self) -> CurveData | None:
        curve, self._curve = self._curve, None
        if curve and 0 < curve.size <= _FRAGMENT and curve.label:
            if (curve.label, curve.stamp) in self._fragments:
                message = f"the rows of curve {quoted(curve.label)} are not together."
                raise Unreadable(f"{message} Sort the file by curve.", curve.line)
            self._fragments.append((curve.label, curve.stamp))
        return curve

    def _take_batches(self, rows: Rows, curve: CurveData, above: Row) -> int:
        """Add and count the next rows that are like `above`. Working by column is faster."""
        # An export has a column of times even for curves without them.
        blank = [c.index for role, c in self._measured if role == Role.TIME and not above[c.index]]
        read = [column for _, column in self._measured if column.index not in blank]
        fixed = [*self._describing, *blank]
        # Text in a first column that is not read may make the row a comment or a total.
        checked = [column.index for column in read]
        if 0 not in (*checked, *fixed):
            (checked if above[0][:1].isdigit() else fixed).append(0)

        start, room = curve.size, MOST_POINTS // len(curve.layout.curves)
        while True:
            offered, cells_of = rows.columns(min(_BATCH, room - curve.size))
            count, plain = offered, self.layout.numbers.plain
            for index in fixed:
                count = _count_leading(cells_of(count, index), above[index])
            columns = [_leading_numbers(cells_of(count, k), plain) for k in checked]
            count = min(map(len, columns))
            for column, values in zip(read, columns, strict=False):
                factor, taken = column.unit.factor, values[:count]
                curve.samples[column.index].extend(
                    taken if factor == 1 else map(factor.__mul__, taken)
                )
            for index in blank:
                curve.samples[index].extend([math.nan] * count)
            rows.skip(count)
            if not 0 < count == offered:
                return curve.size - start


def _count_leading(cells: list[str], value: str) -> int:
    count = cells.count(value)
    if count == len(cells) or cells[:count].count(value) == count:
        return count
    return len(list(itertools.takewhile(value.__eq__, cells)))


def _leading_numbers(cells: list[str], read: Callable[[str], float]) -> "array[float]":
    numbers: list[float] = []
    with suppress(ValueError):
        numbers.extend(map(read, cells))
    if math.isnan(sum(numbers)):
        return array("d", itertools.takewhile(math.isfinite, numbers))
    return array("d", numbers)
