"""What can befall a module and its sensors. Each fault changes the setup from its `day` on."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

from .module import Module, Shade
from .weather import DAY, YEAR, Weather

_CELLS_PER_ROW = 2  # of one section, in a module mounted upright
_SNOW_LIGHT = 0.12
_EDGE_DIRT = 0.1  # the bottom row collects this much more dirt than the rest


@dataclass(frozen=True)
class Setup:
    """The module and its sensors at one instant.

    `light` is the share of the irradiance that reaches the cells. The irradiance sensor reads
    `sensor_gain` times the truth, and the thermometer `sensor_offset` kelvin too much.
    """

    module: Module
    light: float = 1.0
    sensor_gain: float = 1.0
    sensor_offset: float = 0.0

    def with_cell(self, **changes: float) -> "Setup":
        return replace(self, module=replace(self.module, cell=replace(self.module.cell, **changes)))

    def with_resistor(self, ohms: float) -> "Setup":
        total = self.module.lead_resistance + ohms
        return replace(self, module=replace(self.module, lead_resistance=total))

    def with_shades(self, *shades: Shade) -> "Setup":
        return replace(self, module=replace(self.module, shades=self.module.shades + shades))

    def with_rows_covered(self, rows: int, light: float) -> "Setup":
        sections = range(self.module.sections)
        return self.with_shades(*(Shade(k, rows * _CELLS_PER_ROW, light) for k in sections))


@dataclass(frozen=True)
class Moment:
    """Unix time, the days since the fault began, and the weather."""

    time: float
    age: float
    weather: Weather

    @property
    def years(self) -> float:
        return self.age * DAY / YEAR

    def progress(self, over_days: float) -> float:
        return min(self.age / over_days, 1.0) if over_days else 1.0


def _within(default: float, least: float, most: float) -> float:
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True, kw_only=True)
class Fault(ABC):
    """`day` and `until`, when it is repaired, count days from the start of the scenario."""

    day: float = _within(0.0, 0, math.inf)
    until: float = _within(math.inf, 0, math.inf)

    @abstractmethod
    def apply(self, setup: Setup, moment: Moment) -> Setup: ...


@dataclass(frozen=True, kw_only=True)
class Corrosion(Fault):
    """The cells' series resistance grows steadily."""

    percent_per_year: float = _within(100.0, 0, 1e5)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        growth = 1 + self.percent_per_year / 100 * moment.years
        return setup.with_cell(series=setup.module.cell.series * growth)


@dataclass(frozen=True, kw_only=True)
class Connector(Fault):
    """A resistance appears in the leads."""

    ohms: float = _within(0.1, 0, 1e3)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        return setup.with_resistor(self.ohms)


@dataclass(frozen=True, kw_only=True)
class ResistorSeries(Fault):
    """Da Luz's experiment: 1, 5, 15 and 25 Ω in the leads, one after the other."""

    days_each: float = _within(7.0, 1e-3, 1e4)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        return setup.with_resistor((1.0, 5.0, 15.0, 25.0)[min(int(moment.age / self.days_each), 3)])


@dataclass(frozen=True, kw_only=True)
class Recombination(Fault):
    """The second diode's saturation current grows to `factor` times what it was."""

    factor: float = _within(5.0, 1, 1e3)
    over_days: float = _within(0.0, 0, 1e5)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        growth = 1 + (self.factor - 1) * moment.progress(self.over_days)
        return setup.with_cell(recombination=setup.module.cell.recombination * growth)


@dataclass(frozen=True, kw_only=True)
class Shunting(Fault):
    """Every cell's leakage grows to `factor` times what it was."""

    factor: float = _within(15.0, 1, 1e4)
    over_days: float = _within(0.0, 0, 1e5)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        growth = 1 + (self.factor - 1) * moment.progress(self.over_days)
        return setup.with_cell(shunt=setup.module.cell.shunt / growth)


@dataclass(frozen=True, kw_only=True)
class Browning(Fault):
    """The encapsulant lets less and less light through, and no rain helps."""

    percent_per_year: float = _within(10.0, 0, 99)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        left = math.pow(1 - self.percent_per_year / 100, moment.years)
        return replace(setup, light=setup.light * left)


@dataclass(frozen=True, kw_only=True)
class CrackedCell(Fault):
    """One cell loses `percent` of its current."""

    percent: float = _within(20.0, 0, 100)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        return setup.with_shades(Shade(0, 1, 1 - self.percent / 100))


@dataclass(frozen=True, kw_only=True)
class ShortedDiode(Fault):
    """A bypass diode shorts its section. One section always stays."""

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        shorted = min(setup.module.shorted_diodes + 1, setup.module.sections - 1)
        return replace(setup, module=replace(setup.module, shorted_diodes=shorted))


@dataclass(frozen=True, kw_only=True)
class PoleShadow(Fault):
    """Some `cells` lose `percent` of their light for `hours` a day, from the solar `hour` on."""

    hour: float = _within(9.0, 0, 24)
    hours: float = _within(1.5, 0, 24)
    percent: float = _within(50.0, 0, 100)
    cells: int = field(default=2, metadata={"range": (1, 18)})

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        hour = 24 * (moment.weather.solar_days(moment.time) % 1)
        if not self.hour <= hour < self.hour + self.hours:
            return setup
        return setup.with_shades(Shade(0, self.cells, 1 - self.percent / 100))


@dataclass(frozen=True, kw_only=True)
class Soiling(Fault):
    """Dust builds up towards `most_percent`, a little more on the bottom row, until it rains."""

    percent_per_day: float = _within(0.2, 0, 10)
    most_percent: float = _within(20.0, 1, 80)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        dust = self.percent_per_day * min(moment.weather.dry_days(moment.time), moment.age)
        loss = -self.most_percent / 100 * math.expm1(-dust / self.most_percent)
        dimmed = replace(setup, light=setup.light * (1 - loss))
        return dimmed.with_rows_covered(1, 1 - _EDGE_DIRT * loss)


@dataclass(frozen=True, kw_only=True)
class Snow(Fault):
    """Snow covers the module on freezing wet days, and slides off from the top."""

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        rows = setup.module.cells // setup.module.sections // _CELLS_PER_ROW
        covered = rows * moment.weather.snow(moment.time)
        if covered == 0:
            return setup
        if covered >= rows:
            return replace(setup, light=setup.light * _SNOW_LIGHT)
        light = 1 - (1 - _SNOW_LIGHT) * min(covered, 1.0)
        return setup.with_rows_covered(max(int(covered), 1), light)


@dataclass(frozen=True, kw_only=True)
class SensorDrift(Fault):
    """The irradiance sensor and the thermometer drift."""

    percent_per_year: float = _within(0.0, -99, 1e4)
    kelvin_per_year: float = _within(0.0, -1e3, 1e3)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        gain = math.pow(1 + self.percent_per_year / 100, moment.years)
        offset = self.kelvin_per_year * moment.years
        return replace(
            setup, sensor_gain=setup.sensor_gain * gain, sensor_offset=setup.sensor_offset + offset
        )


FAULTS: dict[str, type[Fault]] = {
    "corrosion": Corrosion,
    "connector": Connector,
    "resistor-series": ResistorSeries,
    "recombination": Recombination,
    "shunting": Shunting,
    "browning": Browning,
    "cracked-cell": CrackedCell,
    "shorted-diode": ShortedDiode,
    "pole-shadow": PoleShadow,
    "soiling": Soiling,
    "snow": Snow,
    "sensor-drift": SensorDrift,
}
