"""The base class of the faults, and the state of module and sensors that they change."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from .module import Band, Module, Shade
from .weather import DAY, YEAR, Sky, Weather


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

    def dimmed(self, light: float) -> "Setup":
        return replace(self, light=self.light * light)

    def with_module(self, **changes: Any) -> "Setup":  # noqa: ANN401
        return replace(self, module=replace(self.module, **changes))

    def with_cell(self, **changes: Any) -> "Setup":  # noqa: ANN401
        return self.with_module(cell=replace(self.module.cell, **changes))

    def with_resistor(self, ohms: float) -> "Setup":
        return self.with_module(lead_resistance=self.module.lead_resistance + ohms)

    def with_shade(self, cells: int, light: float) -> "Setup":
        return self.with_module(shades=(*self.module.shades, Shade(0, cells, light)))

    def with_band(self, low: float, high: float, light: float) -> "Setup":
        return self.with_module(bands=(*self.module.bands, Band(low, high, light)))


@dataclass(frozen=True)
class Moment:
    """What a fault may depend on: the Unix `time`, its own `age` in days, and the weather."""

    time: float
    age: float
    weather: Weather
    sky: Sky

    @property
    def years(self) -> float:
        return self.age * DAY / YEAR

    def progress(self, over_days: float) -> float:
        """How far a fault that takes `over_days` to develop has come, from 0 to 1."""
        return min(self.age / over_days, 1.0) if over_days else 1.0


def within(default: float, least: float, most: float) -> float:
    """A dataclass field for a fault's key, with the range that a scenario file may give it."""
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True, kw_only=True)
class Fault(ABC):
    """A change to the module or its sensors, which begins on `day` and is repaired on `until`.

    Both count days from the start of the scenario.
    """

    # Whether a flash test of the cleaned module's front would show it.
    changes_rating: ClassVar[bool] = True

    day: float = within(0.0, 0, math.inf)
    until: float = within(math.inf, 0, math.inf)

    @abstractmethod
    def apply(self, setup: Setup, moment: Moment) -> Setup: ...

    def unsuitable_reason(self, module: Module) -> str | None:
        """Why `module` cannot have this fault, with the fix. None if it can."""
        return None
