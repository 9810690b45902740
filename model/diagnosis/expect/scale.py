"""The module as its own sensor: Isc tells the light, and Voc the temperature.

The shape of a curve is always judged against these, so that no faulty sensor can blame the module.
Voc falls along a straight line with the absolute temperature, from a value at 0 K that the band
gap sets (Green, Solar Cells, 1982): Voc = V₀ − θ·(V₀ − Voc₂₅ − a₂₅·ln suns), with θ = T/298.15 K.
"""

from dataclasses import dataclass

import numpy as np

from ...diode.equation import ZERO_CELSIUS
from ...diode.technology import TYPICAL, TYPICAL_CELL_VOC, TYPICAL_IDEALITY
from ...diode.translation import STC_IRRADIANCE, STC_KELVIN, STC_TEMPERATURE, typical_nNsVth
from ...sweep import Datasheet, Floats, Technology
from ..measure import FeatureArrays
from ..statistics import median, quantile

BRIGHT = 0.3  # suns; in less light the curve follows the weather too much
BRIGHTEST_SUN = 1.5  # suns; beyond it the scale is wrong, not the sky
PEAK_RANK = 0.85  # the quantile of a day's currents that is its peak; bright clouds lie above

_CELL_VOLTS_AT_ZERO_KELVIN = 1.284
_SILICON_CELL_VOLTS = (0.42, 0.82)  # in bright light, at any temperature
_TYPICAL_WORKING_TEMPERATURE = 40.0  # °C
_WORKING_TEMPERATURES = (-35.0, 90.0)  # °C
_LEAST_SENSOR_LIGHT = 100.0  # W/m²
_NEAR_PEAK = 0.7  # of the peak current; the sweeps that the irradiance sensor is read on
_SENSOR_AGREES = (0.7, 1.3)  # the Isc that it implies, over the datasheet's
_ROUNDEST_KNEE = 0.15  # a/Voc; a fit beyond it gives way to a typical a
_TYPICAL_CURRENT_RATIO, _TYPICAL_VOLTAGE_RATIO = 0.94, 0.81  # Imp/Isc and Vmp/Voc
# The same of healthy modules. One outside them is not trusted to say what a resistor costs.
_CURRENT_RATIOS, _VOLTAGE_RATIOS = (0.8, 0.96), (0.7, 0.86)


@dataclass(frozen=True)
class ModuleScale:
    """The module at 1000 W/m² and 25 °C, in A and V.

    Without a sensor or a datasheet, the brightest light seen counts as one sun and the
    temperature is a guess. `knows_light` and `knows_temperature` are then False.
    """

    i_sc: float
    v_oc: float
    i_mp: float
    v_mp: float
    nNsVth: float
    v_zero_kelvin: float
    knows_light: bool = False
    knows_temperature: bool = False

    @property
    def load(self) -> float:
        """Vmp/Imp. A small series resistance R costs the share R/load of the power."""
        return self.v_mp / self.i_mp

    @property
    def power(self) -> float:
        return self.v_mp * self.i_mp

    @property
    def volts_per_kelvin(self) -> float:
        return (self.v_oc - self.v_zero_kelvin) / STC_KELVIN

    @property
    def perfect_nNsVth(self) -> float:
        """nNsVth (V) of as many silicon junctions as give this Voc, with an ideality of 1."""
        cells = min(self.v_zero_kelvin / _CELL_VOLTS_AT_ZERO_KELVIN, self.v_oc / TYPICAL_CELL_VOC)
        return typical_nNsVth(cells) / TYPICAL_IDEALITY

    def temperature_ratio(self, sweeps: FeatureArrays) -> Floats:
        """Return θ, the absolute temperature over that of standard conditions."""
        return np.maximum((self.v_zero_kelvin - sweeps.v_oc) / self._fall(sweeps), 0.3)

    def temperature(self, sweeps: FeatureArrays) -> Floats:
        return self.temperature_ratio(sweeps) * STC_KELVIN - ZERO_CELSIUS

    def v_oc_at(self, sweeps: FeatureArrays, celsius: Floats) -> Floats:
        """Return the Voc (V) that each sweep's light gives at these temperatures."""
        return self.v_zero_kelvin - self._fall(sweeps) * (celsius + ZERO_CELSIUS) / STC_KELVIN

    def working_share(self, sweeps: FeatureArrays) -> Floats:
        """Return the share of the cells that still add their voltage.

        Voc/a does not depend on the number of cells, so it gives the temperature even when some
        are shorted. Heat raises a, and lost cells lower it.
        """
        reduced = sweeps.v_oc / sweeps.nNsVth
        temperature_ratio = self.v_zero_kelvin / (reduced * self.nNsVth + self._fall(sweeps))
        return sweeps.nNsVth / (self.nNsVth * temperature_ratio)

    def _fall(self, sweeps: FeatureArrays) -> Floats:
        """Return how far Voc would fall from 0 K to 25 °C in each sweep's light, in V."""
        dimming = self.nNsVth * np.log(sweeps.i_sc / self.i_sc)
        return np.maximum(self.v_zero_kelvin - self.v_oc - dimming, 0.1 * self.v_zero_kelvin)


def find_scale(sweeps: FeatureArrays, module: Datasheet) -> ModuleScale | None:
    """Return the scale by the sensors, or else by the datasheet. None if no sweep gave a Voc."""
    i_sc, knows_light = _full_sun(sweeps, module)
    bright = sweeps.i_sc >= min(BRIGHT * i_sc, sweeps.i_sc.max())
    v_oc = np.where(bright, sweeps.v_oc, np.nan)
    if not median(v_oc) > 0:
        return None
    a = median(sweeps.nNsVth[bright])
    if not 0 < a < _ROUNDEST_KNEE * median(v_oc):
        a = typical_nNsVth(median(v_oc) / TYPICAL_CELL_VOC)
    one_sun = v_oc - a * np.log(sweeps.i_sc / i_sc)
    v_zero_kelvin = _at_zero_kelvin(median(one_sun), module)
    rated, knows_temperature = _standard_voltage(one_sun, sweeps.temperature, v_zero_kelvin, module)
    return ModuleScale(
        i_sc,
        rated,
        i_sc * _clamped(median((sweeps.i_mp / sweeps.i_sc)[bright]), _CURRENT_RATIOS),
        rated * _clamped(median(sweeps.p_mp / sweeps.i_mp / v_oc), _VOLTAGE_RATIOS),
        a * (v_zero_kelvin - rated) / (v_zero_kelvin - median(one_sun)),
        v_zero_kelvin,
        knows_light,
        knows_temperature,
    )


def nominal_scale(module: Datasheet, i_sc: float) -> ModuleScale | None:
    """Return the scale of a healthy silicon module of this description, or None if unknown."""
    v_oc = module.v_oc or (module.cells or 0) * TYPICAL_CELL_VOC
    if not v_oc:
        return None
    i_sc, v_zero_kelvin = module.i_sc or i_sc, _at_zero_kelvin(v_oc, module)
    a = typical_nNsVth(v_zero_kelvin / _CELL_VOLTS_AT_ZERO_KELVIN)
    i_mp, v_mp = _TYPICAL_CURRENT_RATIO * i_sc, _TYPICAL_VOLTAGE_RATIO * v_oc
    return ModuleScale(
        i_sc, v_oc, i_mp, v_mp, a, v_zero_kelvin, bool(module.i_sc), bool(module.v_oc)
    )


def _clamped(value: float, limits: tuple[float, float]) -> float:
    """Return the value within the limits, and the lower one for NaN."""
    return min(value, limits[1]) if value > limits[0] else limits[0]


def _full_sun(sweeps: FeatureArrays, module: Datasheet) -> tuple[float, bool]:
    """Return Isc (A) at 1000 W/m², and whether a sensor or the datasheet vouches for it."""
    peak = quantile(sweeps.i_sc, PEAK_RANK)
    rated = module.i_sc if module.i_sc and peak < BRIGHTEST_SUN * module.i_sc else None
    strong = sweeps.i_sc >= _NEAR_PEAK * peak
    read = strong & (sweeps.irradiance > _LEAST_SENSOR_LIGHT)
    if 2 * read.sum() > strong.sum():
        sensed = STC_IRRADIANCE * median(sweeps.i_sc[read] / sweeps.irradiance[read])
        agrees = not rated or _SENSOR_AGREES[0] < sensed / rated < _SENSOR_AGREES[1]
        if agrees and peak < BRIGHTEST_SUN * sensed:
            return sensed, True
    return (rated, True) if rated else (peak, False)


def _at_zero_kelvin(v_oc: float, module: Datasheet) -> float:
    """Return Voc (V) carried to 0 K, by the number of silicon cells or else the usual β."""
    lowest, highest = _SILICON_CELL_VOLTS
    cells = module.cells if module.technology == Technology.SILICON else None
    if cells and lowest < v_oc / cells < highest:
        return cells * _CELL_VOLTS_AT_ZERO_KELVIN
    beta = TYPICAL[module.technology].beta
    warming = _TYPICAL_WORKING_TEMPERATURE - STC_TEMPERATURE
    return v_oc * (1 - beta * STC_KELVIN) / (1 + beta * warming)


def _standard_voltage(
    one_sun: Floats, temperature: Floats, v_zero_kelvin: float, module: Datasheet
) -> tuple[float, bool]:
    """Return Voc (V) at 25 °C from each sweep's at one sun, and whether it is more than a guess."""
    coldest, hottest = _WORKING_TEMPERATURES

    def if_at(celsius: float) -> float:
        return v_zero_kelvin - median(v_zero_kelvin - one_sun) * STC_KELVIN / (
            celsius + ZERO_CELSIUS
        )

    read = (temperature > coldest) & (temperature < hottest) & (one_sun > 0)
    if 2 * read.sum() > np.count_nonzero(one_sun > 0):
        temperature_ratio = (temperature[read] + ZERO_CELSIUS) / STC_KELVIN
        return v_zero_kelvin - median((v_zero_kelvin - one_sun[read]) / temperature_ratio), True
    if module.v_oc and if_at(coldest) < module.v_oc < if_at(hottest):
        return module.v_oc, True
    # Two rough guesses, each good to about 15 K.
    usual = v_zero_kelvin / (1 - TYPICAL[module.technology].beta * STC_KELVIN)
    return (usual + if_at(_TYPICAL_WORKING_TEMPERATURE)) / 2, False
