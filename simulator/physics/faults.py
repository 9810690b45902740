"""Every fault of a module and its sensors, by class and by its name in a scenario file."""

import math
from dataclasses import dataclass, replace

from .circuit_faults import (
    Connector,
    Corrosion,
    CrackedCell,
    HotContact,
    LeakyDiode,
    LooseContact,
    OpenDiode,
    OpenHalfString,
    Recombination,
    ResistorSeries,
    ShortedDiode,
    Shunting,
    Swap,
    UnevenLeakage,
)
from .fault_base import Fault, Moment, Setup, within
from .light_faults import (
    Browning,
    CurrentLoss,
    EdgeDirt,
    PoleShadow,
    RearLight,
    RowShade,
    Snow,
    Soiling,
)

__all__ = [
    "FAULTS",
    "Browning",
    "Connector",
    "Corrosion",
    "CrackedCell",
    "CurrentLoss",
    "EdgeDirt",
    "Fault",
    "HotContact",
    "LeakyDiode",
    "LooseContact",
    "OpenDiode",
    "OpenHalfString",
    "PoleShadow",
    "RearLight",
    "Recombination",
    "ResistorSeries",
    "RowShade",
    "SensorDrift",
    "ShortedDiode",
    "Shunting",
    "Snow",
    "Soiling",
    "Swap",
    "UnevenLeakage",
]


@dataclass(frozen=True, kw_only=True)
class SensorDrift(Fault):
    """The irradiance sensor and the thermometer drift."""

    percent_per_year: float = within(0.0, -99, 1e4)
    kelvin_per_year: float = within(0.0, -1e3, 1e3)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        gain = math.pow(1 + self.percent_per_year / 100, moment.years)
        offset = self.kelvin_per_year * moment.years
        return replace(
            setup, sensor_gain=setup.sensor_gain * gain, sensor_offset=setup.sensor_offset + offset
        )


FAULTS: dict[str, type[Fault]] = {
    "corrosion": Corrosion,
    "connector": Connector,
    "loose-contact": LooseContact,
    "hot-contact": HotContact,
    "resistor-series": ResistorSeries,
    "recombination": Recombination,
    "shunting": Shunting,
    "uneven-leakage": UnevenLeakage,
    "cracked-cell": CrackedCell,
    "open-half-string": OpenHalfString,
    "shorted-diode": ShortedDiode,
    "leaky-diode": LeakyDiode,
    "open-diode": OpenDiode,
    "swap": Swap,
    "browning": Browning,
    "current-loss": CurrentLoss,
    "pole-shadow": PoleShadow,
    "row-shade": RowShade,
    "rear-light": RearLight,
    "soiling": Soiling,
    "edge-dirt": EdgeDirt,
    "snow": Snow,
    "sensor-drift": SensorDrift,
}
