"""The curves of some rows, while those are being read."""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...model.sweep import Floats, Quality, Sweep
from .cells.numbers import is_missing
from .cells.readings import agree
from .cells.units import CHANNELS, SENSORS, Role
from .errors import Unreadable, quoted
from .layout.layout import Layout
from .layout.table import Columns
from .notes import Header, reading_in
from .options import ReadOptions
from .passes import find_passes

MOST_POINTS = 1_000_000


@dataclass
class Draft:
    """One curve, or several side by side. `samples` and `readings` go by the column's index.

    `stamp` is the timestamp as written. A reading is kept each time that it changes, with the
    number of samples before it.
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
    readings: dict[int, list[tuple[int, float]]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.samples[self.layout.curves[0][Role.VOLTAGE].index])

    def add_reading(self, index: int, values: list[float]) -> None:
        known = self.readings.setdefault(index, [])
        if not known or [known[-1][1]] != values:
            known += [(self.size, value) for value in values]

    def to_sweeps(self, columns: Columns, options: ReadOptions) -> list[Sweep]:
        """One, unless the file labels no curves and this one holds several passes."""
        voltage, current = (np.array(self.samples[columns[role].index]) for role in CHANNELS)
        time = np.array(self.samples[columns[Role.TIME].index] if Role.TIME in columns else [])
        is_timed = time.size == voltage.size and bool(np.isfinite(time).any())
        passes = [slice(0, voltage.size)]
        # An export, which alone has a column of defects, must come back exactly as it was.
        if Role.DEFECT not in columns:
            if not (self.label or self.stamp or self.layout.has_lists):
                passes = find_passes(voltage, current)
            passes = [self._unpadded(voltage, current, p, is_timed=is_timed) for p in passes]
        samples = voltage, current, time if is_timed else None
        return [self._sweep(samples, kept, columns, options) for kept in passes]

    def _sweep(
        self,
        samples: tuple[Floats, Floats, Floats | None],
        kept: slice,
        columns: Columns,
        options: ReadOptions,
    ) -> Sweep:
        voltage, current = samples[0][kept], samples[1][kept]
        time = None if samples[2] is None else samples[2][kept]
        with np.errstate(all="ignore"):
            if options.skew and time is not None:
                current = np.interp(time + options.skew, time, current)
            voltage, current = voltage * options.voltage_scale, current * options.current_scale

        def readings(role: Role) -> list[float]:
            return self._readings(role, columns, kept)

        light, after = readings(Role.IRRADIANCE), readings(Role.IRRADIANCE_AFTER)
        if not light and Role.IRRADIANCE not in columns:
            light = after
        return Sweep(
            voltage,
            current,
            time,
            irradiance=_mean(light),
            temperature=_mean(readings(Role.TEMPERATURE)),
            irradiance_after=_mean(after or light[1:][-1:]),  # or the last of several
            defect=self.defect,
            capacitance=_mean(readings(Role.CAPACITANCE)),
        )

    def _unpadded(self, voltage: Floats, current: Floats, part: slice, *, is_timed: bool) -> slice:
        """Without the empty rows or zeros that fill a table of fixed length.

        No lit curve has a point at 0 V and 0 A, but a transient may begin there.
        """
        voltage, current = voltage[part], current[part]
        if not current.size or (abs(current[0]) > 0 and abs(current[-1]) > 0):
            return part
        if not (has_current := np.abs(current) > 0).any():
            return part
        is_real = (np.abs(voltage) > 0) | has_current
        if len(self.layout.curves) > 1:
            is_real &= ~np.isnan(current)  # a voltage shared with a longer curve
        real = np.flatnonzero(is_real)
        return slice(part.start + (0 if is_timed else int(real[0])), part.start + int(real[-1]) + 1)

    def _readings(self, role: Role, columns: Columns, kept: slice) -> list[float]:
        """Those beside the samples that are kept, or else the header's."""
        if known := self.readings.get(columns[role].index) if role in columns else None:
            first = max((place for place, _ in known if place <= kept.start), default=0)
            values = [value for place, value in known if first <= place < max(kept.stop, 1)]
            # Zeros below a reading fill its column. They are no reading themselves.
            is_filled = role in SENSORS and values and not agree(role, values[0], 0.0)
            return list(filter(None, values)) if is_filled else values
        note = reading_in(self.header, role)
        return [note.value] if note else []


def read_defect(cell: str) -> Quality | None:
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
    finite = [value for value in values if math.isfinite(value)]
    mean = sum(finite) / len(finite) if finite else math.nan
    return mean if math.isfinite(mean) else None
