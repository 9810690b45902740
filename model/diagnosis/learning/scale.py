"""The module as its own sensor: Isc tells the light, and Voc the temperature.

The shape of a curve is always judged against these, so that no faulty sensor can blame the module.
Voc falls along a straight line with the absolute temperature, from a value at 0 K that the band
gap sets (Green, Solar Cells, 1982): Voc = V₀ − θ·(V₀ − Voc₂₅ − a₂₅·ln suns), with θ = T/298.15 K.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...diode.equation import ZERO_CELSIUS, thermal_voltage
from ...diode.translation import STC_IRRADIANCE, STC_TEMPERATURE
from ...sweep import Datasheet, Floats
from ..day.readings import Columns, Reading, columns

BRIGHT = 0.3  # suns; in less light the fitted values follow the weather too much

_STC_KELVIN = STC_TEMPERATURE + ZERO_CELSIUS
_CELL_VOLTS_AT_ZERO_KELVIN = 1.284
_TYPICAL_CELL_VOLTS = 0.635
_TYPICAL_IDEALITY = 1.15
_TYPICAL_WORKING_TEMPERATURE = 40.0
_SILICON_CELL_VOLTS = (0.42, 0.82)  # in bright light, at any temperature
_WORKING_TEMPERATURES = (-35.0, 90.0)
_LEAST_SENSOR_LIGHT = 100.0  # W/m²
_BRIGHTEST_SUN = 1.5


@dataclass(frozen=True)
class Scale:
    """The module at 1000 W/m² and 25 °C, in A and V.

    Without a sensor or a datasheet, the brightest light seen counts as one sun and the
    temperature is a guess. `knows_light` and `knows_temperature` are then False.
    """

    i_sc: float
    v_oc: float
    nNsVth: float
    v_zero_kelvin: float
    knows_light: bool = False
    knows_temperature: bool = False

    @property
    def volts_per_kelvin(self) -> float:
        return (self.v_oc - self.v_zero_kelvin) / _STC_KELVIN

    def warmth(self, i_sc: Floats, v_oc: Floats) -> Floats:
        """θ, the absolute temperature over that of standard conditions."""
        return np.maximum((self.v_zero_kelvin - v_oc) / self._fall(i_sc), 0.3)

    def temperature(self, i_sc: Floats, v_oc: Floats) -> Floats:
        return self.warmth(i_sc, v_oc) * _STC_KELVIN - ZERO_CELSIUS

    def working_share(self, sweeps: Columns) -> Floats:
        """The share of the cells that still add their voltage.

        Voc/a does not depend on the number of cells, so it gives the temperature even when some
        are shorted. Heat raises a, and lost cells lower it.
        """
        reduced = sweeps.v_oc / sweeps.nNsVth
        warmth = self.v_zero_kelvin / (reduced * self.nNsVth + self._fall(sweeps.i_sc))
        return sweeps.nNsVth / (self.nNsVth * warmth)

    def _fall(self, i_sc: Floats) -> Floats:
        fall: Floats = self.v_zero_kelvin - self.v_oc - self.nNsVth * np.log(i_sc / self.i_sc)
        return np.maximum(fall, 0.1 * self.v_zero_kelvin)


def find_scale(readings: Sequence[Reading], module: Datasheet) -> Scale:
    """From one reading or more: by the sensors if they make sense, else by the datasheet."""
    i_sc, knows_light = _full_sun(columns(readings), module)
    least = min(BRIGHT * i_sc, max(reading.i_sc for reading in readings))
    sweeps = columns([reading for reading in readings if reading.i_sc >= least])
    one_sun = sweeps.v_oc - sweeps.nNsVth * np.log(sweeps.i_sc / i_sc)
    cells = _silicon_cells(float(np.median(one_sun)), module)
    top = cells * _CELL_VOLTS_AT_ZERO_KELVIN
    v_oc, knows_temperature = _standard_voltage(one_sun, sweeps.temperature, cells, module)
    a = float(np.median(sweeps.nNsVth * (top - v_oc) / (top - one_sun)))
    return Scale(i_sc, v_oc, a, top, knows_light, knows_temperature)


def nominal_scale(module: Datasheet, i_sc: float) -> Scale | None:
    """What a sound silicon module of this description is like, before any was measured."""
    cells = module.cells or (module.v_oc or 0.0) / _TYPICAL_CELL_VOLTS
    if not cells:
        return None
    if module.v_oc:
        cells = _silicon_cells(module.v_oc, module)
    return Scale(
        module.i_sc or i_sc,
        module.v_oc or cells * _TYPICAL_CELL_VOLTS,
        _TYPICAL_IDEALITY * cells * thermal_voltage(STC_TEMPERATURE),
        cells * _CELL_VOLTS_AT_ZERO_KELVIN,
        knows_light=bool(module.i_sc),
        knows_temperature=bool(module.v_oc),
    )


def _full_sun(sweeps: Columns, module: Datasheet) -> tuple[float, bool]:
    peak = float(np.quantile(sweeps.i_sc, 0.9))
    rated = module.i_sc if module.i_sc and peak < _BRIGHTEST_SUN * module.i_sc else None
    strong = sweeps.i_sc >= 0.7 * peak
    read = strong & (sweeps.irradiance > _LEAST_SENSOR_LIGHT)
    if 2 * read.sum() > strong.sum():
        sensed = STC_IRRADIANCE * float(np.median(sweeps.i_sc[read] / sweeps.irradiance[read]))
        if peak < _BRIGHTEST_SUN * sensed and (not rated or 0.7 < sensed / rated < 1.3):
            return sensed, True
    return (rated, True) if rated else (peak, False)


def _silicon_cells(v_oc: float, module: Datasheet) -> float:
    """The number of cells, or of silicon cells that would give this voltage."""
    if module.cells and _SILICON_CELL_VOLTS[0] < v_oc / module.cells < _SILICON_CELL_VOLTS[1]:
        return module.cells
    return v_oc / (0.95 * _TYPICAL_CELL_VOLTS)


def _standard_voltage(
    one_sun: Floats, temperature: Floats, cells: float, module: Datasheet
) -> tuple[float, bool]:
    top = cells * _CELL_VOLTS_AT_ZERO_KELVIN
    fall = float(np.median(top - one_sun))
    coldest, hottest = _WORKING_TEMPERATURES

    def if_at(celsius: float) -> float:
        return top - fall * _STC_KELVIN / (celsius + ZERO_CELSIUS)

    read = (temperature > coldest) & (temperature < hottest)
    if 2 * read.sum() > read.size:
        warmth = (temperature[read] + ZERO_CELSIUS) / _STC_KELVIN
        return top - float(np.median((top - one_sun[read]) / warmth)), True
    if module.v_oc and if_at(coldest) < module.v_oc < if_at(hottest):
        return module.v_oc, True
    # Two rough guesses, each good to about 15 K.
    return (cells * _TYPICAL_CELL_VOLTS + if_at(_TYPICAL_WORKING_TEMPERATURE)) / 2, False
