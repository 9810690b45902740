"""The curves of some rows, while those are being read."""

import bisect
import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from ...model.sweep import Floats, Quality, Sweep
from .cells.numbers import is_missing
from .cells.readings import agree
from .cells.units import CHANNELS, SENSORS, Role
from .errors import Unreadable, quoted
from .layout.layout import Layout
from .layout.shapes import current_follows
from .layout.table import Columns
from .notes import Header, reading_in
from .options import ReadOptions
from .passes import find_passes
from .read_log import ReadLog

MOST_POINTS = 1_000_000
_DIM = 100.0  # W/m²; a lower reading can make a sweep `dark`
_DRIFT = 0.03  # of the irradiance; a larger change can make a sweep `unstable`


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
    stamps: list[tuple[int, str]] = field(default_factory=list)
    readings: dict[int, list[tuple[int, float]]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.samples[self.layout.curves[0][Role.VOLTAGE].index])

    def add_reading(self, index: int, values: list[float]) -> None:
        known = self.readings.setdefault(index, [])
        if not known or [known[-1][1]] != values:
            known += [(self.size, value) for value in values]

    def sweeps(
        self, columns: Columns, options: ReadOptions, log: ReadLog
    ) -> list[tuple[str | None, Sweep]]:
        """Return each pass that these columns hold, with its timestamp as written."""
        voltage, current = (np.array(self.samples[columns[role].index]) for role in CHANNELS)
        time = np.array(self.samples[columns[Role.TIME].index] if Role.TIME in columns else [])
        is_timed = time.size == voltage.size and bool(np.isfinite(time).any())
        # An export, which alone has a column of defects, must come back exactly as it was.
        is_export, passes = Role.DEFECT in columns, [slice(0, voltage.size)]
        is_labelled = bool(self.label or self.stamp or self.layout.has_lists)
        sweeps = []
        with np.errstate(all="ignore"):
            if not is_export:
                passes = find_passes(voltage, current, is_labelled=is_labelled)
            for part in passes:
                kept = part if is_export else self._unpadded(voltage, current, part, is_timed)
                v, i, t = voltage[kept], current[kept], time[kept] if is_timed else None
                if options.skew and t is not None:
                    i = np.interp(t + options.skew, t, i)
                light, after = self._light(columns, kept, part, (v, i), log)
                sweep = Sweep(
                    v * options.voltage_scale,
                    i * options.current_scale,
                    t,
                    irradiance=_mean(light),
                    temperature=_mean(self._readings(Role.TEMPERATURE, columns, kept)),
                    irradiance_after=_mean(after or light[1:][-1:]),  # or the last of several
                    defect=self.defect,
                    capacitance=_mean(self._readings(Role.CAPACITANCE, columns, kept)),
                )
                later = bisect.bisect_right(self.stamps, kept.start, key=itemgetter(0))
                sweeps.append((self.stamps[later - 1][1] if later else self.stamp, sweep))
        return sweeps

    def _light(
        self, columns: Columns, kept: slice, part: slice, curve: tuple[Floats, Floats], log: ReadLog
    ) -> tuple[list[float], list[float]]:
        """Return the irradiances (W/m²) during and after a sweep, unless the file refutes them."""
        light = self._readings(Role.IRRADIANCE, columns, kept)
        after = self._readings(Role.IRRADIANCE_AFTER, columns, kept)
        if not (column := columns.get(Role.IRRADIANCE)):
            return light or after, after
        note, doubt = reading_in(self.header, Role.IRRADIANCE), ""
        if note and note.value > _DIM and self.layout.highest_light < _DIM:
            doubt = "shows darkness, though the header does not"
        elif light and abs(light[-1] - light[0]) > _DRIFT * light[0]:
            goes_on = len(self._readings(Role.IRRADIANCE, columns, part)) > len(light) + 1
            if goes_on or not current_follows(light, *curve):
                doubt = "changes during the sweep, but not with the current"
        if not doubt:
            return light, after
        used = f"the header's {note.value:.5g} W/m² is used" if note else "it is not used"
        log.say(doubt, f"the irradiance in column {column.index + 1} {doubt}, so {used}.")
        return [note.value] if note else [], []

    def _unpadded(self, voltage: Floats, current: Floats, part: slice, is_timed: bool) -> slice:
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
