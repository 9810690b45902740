"""A module: strings of cells, each section of them behind a bypass diode."""

from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...model.sweep import Datasheet
from .cell import Cell, rated_cell
from .curve import Curve, generating_part, in_parallel, in_series

# A Schottky diode that drops 0.4 V at 8 A. Its last point says that it blocks any forward voltage.
_BYPASS_CURRENT = np.geomspace(100, 1e-4, 16)
_BYPASS = Curve(
    np.append(-0.03 * np.log1p(_BYPASS_CURRENT / 1.3e-5), [0.0, 1e3]),
    np.append(_BYPASS_CURRENT, [0.0, 0.0]),
)
_SHORTED_DIODE = 0.005  # Ω
_SORTING_BINS = (-1.0, 0.0, 1.0)


@dataclass(frozen=True)
class Shade:
    """The first `cells` cells of one string of `section` get only `light` of what the rest get."""

    section: int
    cells: int
    light: float


@dataclass(frozen=True)
class Module:
    """`cells` in series, in equal `sections`, each made of `strings` strings in parallel.

    The cells' currents differ by `sorting`, a fraction, either way. `lead_resistance` (Ω) lies
    outside the bypass diodes.
    """

    cell: Cell
    cells: int
    sections: int
    area: float
    strings: int = 1
    sorting: float = 0.003
    lead_resistance: float = 0.0
    shorted_diodes: int = 0
    shades: tuple[Shade, ...] = ()

    def curve(self, irradiance: float, temperature: float) -> Curve:
        """From short circuit to open circuit, at W/m² and °C."""
        suns = irradiance / 1000

        @cache
        def cell(light: float) -> Curve:
            return self.cell.curve(suns * light, temperature, brightest=suns)

        @cache
        def string(lights: tuple[float, ...]) -> Curve:
            return in_series([cell(light).repeated(n) for light, n in Counter(lights).items()])

        @cache
        def section(strings: tuple[tuple[float, ...], ...]) -> Curve:
            return in_parallel([*map(string, strings), _BYPASS])

        working = Counter(map(self._lights, range(self.sections - self.shorted_diodes)))
        whole = in_series([section(lights).repeated(n) for lights, n in working.items()])
        resistance = self.lead_resistance + self.shorted_diodes * _SHORTED_DIODE
        return generating_part(whole.behind(resistance))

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
        )

    def _lights(self, section: int) -> tuple[tuple[float, ...], ...]:
        """The share of the light that each cell of each string of a section turns into current."""
        count = self.cells // self.sections
        clear = [1 + self.sorting * _SORTING_BINS[(k + 1) % 3] for k in range(count)]
        shaded = clear.copy()
        for shade in self.shades:
            if shade.section == section:
                shaded[: shade.cells] = [light * shade.light for light in shaded[: shade.cells]]
        return (tuple(shaded), *[tuple(clear)] * (self.strings - 1))


MODULES = {
    "36-cell": Module(rated_cell(7.9, 0.606, 0.14, 0.0055, 7.0), 36, 2, area=1.0),
    "60-cell": Module(rated_cell(9.0, 0.635, 0.08, 0.0052, 12.0), 60, 3, area=1.64),
    "72-cell": Module(rated_cell(9.4, 0.645, 0.06, 0.0048, 15.0), 72, 3, area=1.94),
    "half-cut": Module(rated_cell(5.5, 0.68, 0.04, 0.0066, 50.0), 60, 3, area=1.82, strings=2),
    # The KM(P)10 of da Luz, Tofoli, Vicente and Vicente (2018), table 1.
    "10-watt": Module(rated_cell(0.66, 21.52 / 36, 0.33, 0.82 / 36, 964 / 36), 36, 2, area=0.093),
}
