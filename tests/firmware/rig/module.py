"""The rig's module and its true values, from pvlib."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pvlib

CURVE_POINTS = 2000
_BYPASS_DROP = 0.4  # V
_CELL_THERMAL_VOLTAGE = 0.025693  # V, at 25 °C


@dataclass(frozen=True)
class Module:
    """A single diode. With 60 cells at 1000 W/m², it gives 8.5 A, 37 V and 237 W."""

    irradiance: float = 1000.0
    cells: float = 60
    resistance_series: float = 0.35
    resistance_shunt: float = 400.0
    shaded_light: float | None = None  # the share that reaches a third of the cells; `curve` only

    @property
    def parameters(self):
        resistances = self.resistance_series, self.resistance_shunt
        photocurrent = 8.5 * self.irradiance / 1000
        return photocurrent, 3.2e-10, *resistances, self.cells * _CELL_THERMAL_VOLTAGE

    @cached_property
    def truth(self):
        return pvlib.pvsystem.singlediode(*self.parameters)

    @cached_property
    def curve(self):
        """Voltages and currents, from below 0 V to beyond Voc."""
        span = np.sin(np.linspace(0, np.pi / 2, CURVE_POINTS))
        voltage = -1 + (self.truth["v_oc"] + 2) * span
        current = pvlib.pvsystem.i_from_v(voltage, *self.parameters)
        if self.shaded_light is not None:
            shaded = replace(self, irradiance=self.irradiance * self.shaded_light)
            third = pvlib.pvsystem.v_from_i(current, *shaded.parameters) / 3
            voltage = 2 * voltage / 3 + np.maximum(third, -_BYPASS_DROP)
        return np.column_stack((voltage, current))


NIGHT = Module(0.001)
