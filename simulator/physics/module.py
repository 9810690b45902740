"""A module: strings of cells, each section of them behind a bypass diode."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import cycle
from operator import mul
from typing import NamedTuple

import numpy as np

from ...model.sweep import Datasheet, Technology
from .cell import Cell
from .curve import Curve, generating_part, in_parallel, in_series

# A Schottky diode that drops 0.4 V at 8 A. Its last point says that it blocks any forward voltage.
_BYPASS_CURRENT = np.geomspace(100, 1e-4, 16)
_BYPASS = Curve(
    np.append(-0.03 * np.log1p(_BYPASS_CURRENT / 1.3e-5), [0.0, 1e3]),
    np.append(_BYPASS_CURRENT, [0.0, 0.0]),
)
_SHORTED_DIODE = 0.005  # Ω
_SORTING_BINS = (0.0, 1.0, -1.0)  # a string's cells take turns to be average, strong and weak
_COLUMNS = 2  # a string runs up the module's long side and down again
_FILM_ROWS = 10  # a film has no rows, so a row is taken as this part of its height
_STRING_POINTS = 640  # every point of five kinds of cell; more add time and no accuracy

# Each cell of a string, as its share of the light and its leakage in siemens.
_String = tuple[tuple[float, float], ...]


class _Section(NamedTuple):
    """Strings in parallel, with extra `ohms` in series and `leakage` (S) across the diode."""

    strings: tuple[_String, ...]
    has_diode: bool
    ohms: float
    leakage: float


@dataclass(frozen=True)
class Shade:
    """The first `cells` cells of one string of `section` get only `light` of what the rest get."""

    section: int
    cells: int
    light: float


@dataclass(frozen=True)
class Band:
    """A strip across the module gets only `light`. Its edges are in rows from the foot."""

    low: float
    high: float
    light: float


@dataclass(frozen=True)
class HotJoint:
    """`ohms` in the leads while the module is warmer than `above` (°C)."""

    ohms: float
    above: float


@dataclass(frozen=True)
class Module:
    """`cells` in series, in equal `sections`, each made of `strings` strings in parallel.

    Upright, the sections stand side by side, and a half-cut section's first string is its lower
    half. In `landscape` they lie one above the other, the first at the foot. A film's cells are
    stripes that run up the slope either way.

    The cells' currents differ by `sorting`, a fraction, either way. `leakage` and `intact` are
    empty, or give each cell of each string its own extra conductance (S) and the share of its area
    that no crack has cut off. `section_ohms` and `diode_leakage` (S) are empty, or give each
    section a resistance behind its bypass diode and a conductance across it. `lead_resistance` (Ω)
    lies outside the diodes. An `open_diode` or `open_string` is in the first section.
    """

    cell: Cell
    cells: int
    sections: int
    area: float
    strings: int = 1
    technology: Technology = Technology.SILICON
    landscape: bool = False
    sorting: float = 0.003
    leakage: tuple[float, ...] = ()
    intact: tuple[float, ...] = ()
    section_ohms: tuple[float, ...] = ()
    diode_leakage: tuple[float, ...] = ()
    lead_resistance: float = 0.0
    hot_joints: tuple[HotJoint, ...] = ()
    shorted_diodes: int = 0
    open_diode: bool = False
    open_string: bool = False
    shades: tuple[Shade, ...] = ()
    bands: tuple[Band, ...] = ()

    @property
    def is_film(self) -> bool:
        return self.technology is not Technology.SILICON

    @property
    def rows(self) -> int:
        """The number of rows of cells or half cells, from the module's foot to its top."""
        if self.is_film:
            return _FILM_ROWS
        if self.landscape:
            return self.sections * _COLUMNS
        return self.strings * self.cells // self.sections // _COLUMNS

    def curve(self, irradiance: float, temperature: float) -> Curve:
        """The I-V curve from 0 V to Voc, at `irradiance` (W/m²) and cell `temperature` (°C)."""
        # Cells, strings and sections that are alike are each worked out once.
        sections = Counter(self._sections())
        strings = {string: Counter(string) for each in sections for string in each.strings}
        kinds = list({kind: None for counts in strings.values() for kind in counts})
        light, leakage = np.array(kinds).T
        curves = self.cell.curves(irradiance / 1000, light, leakage, temperature)
        cell = dict(zip(kinds, curves, strict=True))
        string_curve = {
            string: in_series([cell[kind] for kind in counts], counts.values(), _STRING_POINTS)
            for string, counts in strings.items()
        }

        def section_curve(section: _Section) -> Curve:
            ohms = section.ohms * len(section.strings)
            parts = [string_curve[each].with_series_resistance(ohms) for each in section.strings]
            # Among equal sections none is reversed, so no diode conducts.
            joined = in_parallel(parts + [_BYPASS] * (section.has_diode and len(sections) > 1))
            return Curve(joined.voltage, joined.current - section.leakage * joined.voltage)

        whole = in_series([section_curve(each) for each in sections], sections.values())
        resistance = self.lead_resistance + self.shorted_diodes * _SHORTED_DIODE
        resistance += sum(joint.ohms for joint in self.hot_joints if temperature > joint.above)
        return generating_part(whole.with_series_resistance(resistance))

    def datasheet(self) -> Datasheet:
        """What a flash test of this module would print on its label."""
        rated, warm = self.curve(1000, 25), self.curve(1000, 45)
        best = int(np.argmax(rated.voltage * rated.current))
        return Datasheet(
            cells=self.cells,
            i_sc=round(float(rated.current[0]), 3),
            v_oc=round(float(rated.voltage[-1]), 2),
            i_mp=round(float(rated.current[best]), 3),
            v_mp=round(float(rated.voltage[best]), 2),
            alpha_sc=round(float(warm.current[0] - rated.current[0]) / 20, 5),
            beta_voc=round(float(warm.voltage[-1] - rated.voltage[-1]) / 20, 4),
            area=self.area,
            bypass_diodes=self.sections,
            technology=self.technology,
        )

    def _sections(self) -> list[_Section]:
        """Return the sections that no diode has shorted."""
        rows = self._row_lights()
        sections = []
        for k in range(self.sections - self.shorted_diodes):
            strings = range(self.strings - (k == 0 and self.open_string))
            wiring = tuple(self._string(k, string, rows) for string in strings)
            ohms, leakage = (
                sum(each[k : k + 1]) for each in (self.section_ohms, self.diode_leakage)
            )
            sections.append(_Section(wiring, k > 0 or not self.open_diode, ohms, leakage))
        return sections

    def _row_lights(self) -> list[float]:
        """The fraction of the light that each row gets, from the foot up.

        A cell that is partly covered gives the current of its mean light.
        """
        lights = [1.0] * self.rows
        for band in self.bands:
            for row in range(max(int(band.low), 0), min(math.ceil(band.high), len(lights))):
                covered = min(band.high, row + 1) - max(band.low, row)
                lights[row] *= 1 - covered * (1 - band.light)
        return lights

    def _string(self, section: int, string: int, rows: list[float]) -> _String:
        """Each cell of one string, as its fraction of the light and its leakage in S."""
        count = self.cells // self.sections
        column = count // _COLUMNS
        if self.is_film:
            lights = [sum(rows) / len(rows)] * count
        elif self.landscape:
            lights = [rows[section * _COLUMNS + k // column] for k in range(count)]
        else:
            lights = [rows[string * column + k // _COLUMNS] for k in range(count)]
        for shade in self.shades:
            if (shade.section, 0) == (section, string):
                lights[: shade.cells] = [light * shade.light for light in lights[: shade.cells]]
        bins = cycle([1 + self.sorting * offset for offset in _SORTING_BINS])
        first = (section * self.strings + string) * count
        leakage = self.leakage[first : first + count] or [0.0] * count
        intact = self.intact[first : first + count] or [1.0] * count
        return tuple(zip(map(mul, map(mul, lights, bins), intact), leakage, strict=True))
