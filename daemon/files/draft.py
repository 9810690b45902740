"""The curves of some rows, while those are being read."""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...model.sweep import Floats, Quality, Sweep
from .cells.numbers import is_missing
from .cells.units import CHANNELS, Role
from .layout.layout import Layout
from .layout.tables import Columns
from .notes import Header, reading_in
from .options import ReadOptions, Unreadable, quoted

MOST_POINTS = 1_000_000


@dataclass
class Draft:
    """One curve, or several side by side. `samples` and `readings` go by the column's index.

    A reading is kept each time that it changes, with the number of samples before it.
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

    def to_sweep(self, columns: Columns, options: ReadOptions) -> Sweep:
        voltage, current = (np.array(self.samples[columns[role].index]) for role in CHANNELS)
        time = np.array(self.samples[columns[Role.TIME].index] if Role.TIME in columns else [])
        is_timed = time.size == voltage.size and bool(np.isfinite(time).any())
        # An export, which alone has a column of defects, must come back exactly as it was.
        kept = slice(0, voltage.size)
        if Role.DEFECT not in columns:
            kept = self._unpadded(voltage, current, is_timed=is_timed)
        voltage, current, time = voltage[kept], current[kept], time[kept]
        with np.errstate(all="ignore"):
            if options.skew and is_timed:
                current = np.interp(time + options.skew, time, current)
            voltage, current = voltage * options.voltage_scale, current * options.current_scale

        def readings(role: Role) -> list[float]:
            return self._readings(role, columns, kept)

        light = readings(Role.IRRADIANCE) or readings(Role.IRRADIANCE_AFTER)
        return Sweep(
            voltage,
            current,
            time if is_timed else None,
            irradiance=_mean(light if Role.DEFECT not in columns else readings(Role.IRRADIANCE)),
            temperature=_mean(readings(Role.TEMPERATURE)),
            irradiance_after=_mean(readings(Role.IRRADIANCE_AFTER) or light[1:][-1:]),
            defect=self.defect,
            capacitance=_mean(readings(Role.CAPACITANCE)),
        )

    def _unpadded(self, voltage: Floats, current: Floats, *, is_timed: bool) -> slice:
        """Without the empty rows or zeros that fill a table of fixed length.

        No lit curve has a point at 0 V and 0 A, but a transient may begin there.
        """
        if not current.size or (abs(current[0]) > 0 and abs(current[-1]) > 0):
            return slice(0, voltage.size)
        is_real = (np.abs(voltage) > 0) | (np.abs(current) > 0)
        if len(self.layout.curves) > 1:
            is_real &= ~np.isnan(current)  # a voltage shared with a longer curve
        real = np.flatnonzero(is_real)
        if not np.any(np.abs(current) > 0):
            return slice(0, voltage.size)
        return slice(0 if is_timed else int(real[0]), int(real[-1]) + 1)

    def _readings(self, role: Role, columns: Columns, kept: slice) -> list[float]:
        """Those beside the samples that are kept, or else the header's."""
        if known := self.readings.get(columns[role].index) if role in columns else None:
            first = max((place for place, _ in known if place <= kept.start), default=0)
            return [value for place, value in known if first <= place < max(kept.stop, 1)]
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
            "If the column means something else, give --columns skip=defect",
            columns="skip=defect",
        ) from None


def _mean(values: list[float]) -> float | None:
    finite = [value for value in values if math.isfinite(value)]
    mean = sum(finite) / len(finite) if finite else math.nan
    return mean if math.isfinite(mean) else None
