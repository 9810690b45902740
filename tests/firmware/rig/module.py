"""What the rig's terminals can be connected to. The modules' true values come from pvlib."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pvlib

CURVE_POINTS = 2000
_BYPASS_DROP = 0.4  # V
_CELL_THERMAL_VOLTAGE = 0.025693  # V, at 25 °C
_SURGE = 1000.0  # A that the bypass diodes pass within another volt


@dataclass(frozen=True)
class Module:
    """Three substrings of single diodes. With 60 cells at 1000 W/m²: 8.5 A, 37 V and 237 W.

    `shaded_light` is the share of the light that reaches `shaded_substrings`; `truth` ignores it.
    `capacitance` (F) is the module's own. The cells also store their diodes' current times
    `lifetime` (s), which is what makes a fast sweep lag.
    """

    irradiance: float = 1000.0
    cells: float = 60
    resistance_series: float = 0.35
    resistance_shunt: float = 400.0
    shaded_light: float | None = None
    shaded_substrings: int = 1
    capacitance: float = 1e-6
    lifetime: float = 0.0
    saturation_current: float = 3.2e-10

    @property
    def parameters(self):
        resistances = self.resistance_series, self.resistance_shunt
        photocurrent = 8.5 * self.irradiance / 1000
        thermal_voltage = self.cells * _CELL_THERMAL_VOLTAGE
        return photocurrent, self.saturation_current, *resistances, thermal_voltage

    @cached_property
    def truth(self):
        return pvlib.pvsystem.singlediode(*self.parameters)

    @cached_property
    def curve(self):
        """Rows of steady voltage and current, from below 0 V to beyond Voc."""
        if self.shaded_light is None:
            span = np.sin(np.linspace(0, np.pi / 2, CURVE_POINTS))
            voltage = -1 + (self.truth["v_oc"] + 2) * span
            return np.column_stack((voltage, pvlib.pvsystem.i_from_v(voltage, *self.parameters)))
        lit = replace(self, shaded_light=None)
        dim = replace(lit, irradiance=self.irradiance * self.shaded_light)
        current = np.sort(np.concatenate((lit.curve[::2, 1], dim.curve[::2, 1])))[::-1]
        lit_third, dim_third = (
            np.maximum(pvlib.pvsystem.v_from_i(current, *part.parameters) / 3, -_BYPASS_DROP)
            for part in (lit, dim)
        )
        voltage = (3 - self.shaded_substrings) * lit_third + self.shaded_substrings * dim_third
        return np.column_stack((voltage, current))

    @cached_property
    def junction_curve(self):
        """Rows of the voltage behind the series resistance, the current and the stored charge."""
        voltage, current = self.curve.T
        junction = voltage + current * self.resistance_series
        diode_current = self.parameters[0] - current - junction / self.resistance_shunt
        charge = self.capacitance * junction + self.lifetime * diode_current
        rows = np.column_stack((junction, current, charge))
        rows[0] = rows[1] + (-1 - junction[1], _SURGE, 0)
        return rows


@dataclass(frozen=True)
class BenchSupply:
    """A supply with a current limit and an output capacitor, behind a resistor. In V, A, F, Ω."""

    voltage: float = 12.0
    current_limit: float = 0.5
    capacitance: float = 1000e-6
    resistance_series: float = 4.7

    @property
    def junction_curve(self):
        voltage = np.linspace(-1, self.voltage + 1, CURVE_POINTS)
        current = np.minimum((self.voltage - voltage) / 0.02, self.current_limit)
        return np.column_stack((voltage, current, self.capacitance * voltage))


NIGHT = Module(0.001)
