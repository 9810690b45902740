"""Translating key points between a sweep's conditions and standard test conditions (STC).

A translation has two steps. The light changes at a steady temperature, as in procedure 2 of
IEC 60891. The temperature changes in full sun, where a datasheet's coefficients hold.
"""

import math
from typing import NamedTuple

from ..sweep import Datasheet, Technology
from .equation import (
    ZERO_CELSIUS,
    Parameters,
    current_at,
    junction_voltage,
    maximum_power_point,
    thermal_voltage,
)
from .technology import SILICON_CELL_VOC_RANGE, TYPICAL, TYPICAL_CELL_VOC, TYPICAL_IDEALITY

STC_IRRADIANCE = 1000.0  # W/m²
STC_TEMPERATURE = 25.0  # °C
STC_KELVIN = STC_TEMPERATURE + ZERO_CELSIUS
DIMMEST_TRANSLATED = 100.0  # W/m²; below this the shunt sets the curve

# A silicon cell's Voc, extrapolated in a straight line to 0 K. It is the median of both the Sandia
# and the CEC table.
_CELL_VOC_AT_ZERO_KELVIN = 1.26  # V
# Of Voc. A wider gap down to Vmp is a faulty resistance, which does not follow the cells' heat.
_WIDEST_KNEE = 0.25
# Per K, at 95 %: of a datasheet's γ, and of one that is derived from a silicon module's voltages.
_STATED_GAMMA_SPREAD, _DERIVED_GAMMA_SPREAD = 0.0005, 0.0006
# The suns at which the fitted Rs and a get the same weight as typical ones. Rs hardly shapes a dim
# curve, and a thin film's fit mistakes its voltage-dependent collection for Rs and a.
_SILICON_CROSSOVER, _FILM_CROSSOVER = 0.15, 0.5
_LEAKAGE_SPREAD = 0.015  # of Pmp for each e-fold of light, since not all leakage follows the light


class RatedPoints(NamedTuple):
    """Isc, Voc, Imp and Vmp, in A and V."""

    i_sc: float
    v_oc: float
    i_mp: float
    v_mp: float

    @property
    def p_mp(self) -> float:
        return self.i_mp * self.v_mp


class Coefficients(NamedTuple):
    """The temperature coefficients of Isc, Voc and Pmp, as fractions of their STC values per K.

    `gamma_uncertainty` is half of γ's 95 % interval.
    """

    alpha: float
    beta: float
    gamma: float
    gamma_uncertainty: float


class Translation(NamedTuple):
    """Key points at STC, and the coefficients that took them there.

    `uncertainty` is that of the method alone, at 95 %, as a fraction of Pmp.
    """

    points: RatedPoints
    coefficients: Coefficients
    uncertainty: float


def to_stc(
    fitted: Parameters, irradiance: float, temperature: float, module: Datasheet
) -> Translation:
    """The key points at STC of a curve that was fitted at `irradiance` (W/m²) and °C.

    With s = G/1000, the light moves each point of the curve by

        I₂ = I₁/s,   V₂ = V₁ − a·ln s − Rs·(I₂ − I₁)

    which maps one single-diode curve onto another. The a and Rs of that step are the fit's in
    bright light, and pass over to typical ones in dim light. The uncertainty covers both choices.
    """
    suns, typical = irradiance / STC_IRRADIANCE, TYPICAL[module.technology]
    warming, ln_suns = temperature - STC_TEMPERATURE, math.log(suns)
    v_oc = junction_voltage(0.0, fitted) / (
        1 + typical.beta * warming + typical.voc_slope * ln_suns
    )
    current = fitted.photocurrent / suns
    a_excess = fitted.nNsVth - typical.voc_slope * v_oc * (1 + warming / STC_KELVIN)
    series_excess = fitted.resistance_series - typical.series * v_oc / current
    crossover = _SILICON_CROSSOVER if module.technology == Technology.SILICON else _FILM_CROSSOVER
    typical_weight = crossover**2 / (crossover**2 + suns**2)

    shift = -(fitted.nNsVth - typical_weight * a_excess) * ln_suns
    full_sun = Parameters(
        current + shift / (fitted.resistance_shunt * suns),
        fitted.saturation_current * math.exp(-shift / fitted.nNsVth) / suns,
        max(fitted.resistance_series - typical_weight * series_excess * (1 - suns), 0.0),
        fitted.resistance_shunt * suns,
        fitted.nNsVth,
    )
    v_mp, i_mp = maximum_power_point(full_sun)
    warm = RatedPoints(
        float(current_at(0.0, full_sun)), junction_voltage(0.0, full_sun), i_mp, v_mp
    )
    coefficients = temperature_coefficients(warm, temperature, module)

    disagreement = (a_excess * ln_suns + series_excess * i_mp * (1 - suns)) / v_mp
    uncertainty = math.hypot(
        disagreement * max(typical_weight, 1 - typical_weight),
        typical_weight * typical.series_spread * (1 - suns) * v_oc / v_mp,
        _LEAKAGE_SPREAD * ln_suns,
        coefficients.gamma_uncertainty * warming / (1 + coefficients.gamma * warming),
    )
    return Translation(_at_temperature(warm, coefficients, warming, 0.0), coefficients, uncertainty)


def rated_points(module: Datasheet) -> RatedPoints | None:
    """The datasheet's four values, or None if it lacks one."""
    if module.i_sc and module.v_oc and module.i_mp and module.v_mp:
        return RatedPoints(module.i_sc, module.v_oc, module.i_mp, module.v_mp)
    return None


def from_stc(module: Datasheet, irradiance: float, temperature: float) -> RatedPoints | None:
    """The key points that a datasheet promises at `irradiance` (W/m²) and `temperature` (°C).

    It reverses `to_stc`. The a is typical, and Rs lies halfway between the typical one and the one
    that would explain the label's Vmp. None if the datasheet lacks a value, or gives no curve.
    """
    if not (rated := rated_points(module)):
        return None
    suns, warming = irradiance / STC_IRRADIANCE, temperature - STC_TEMPERATURE
    warm = _at_temperature(
        rated, temperature_coefficients(rated, STC_TEMPERATURE, module), 0.0, warming
    )
    typical = TYPICAL[module.technology]
    a = typical.voc_slope * rated.v_oc
    shift = a * (1 + warming / STC_KELVIN) * math.log(suns)
    of_knee = rated.v_oc - rated.v_mp - a * math.log1p(rated.v_mp / a)
    series_drop = (typical.series * rated.v_oc + max(of_knee, 0.0)) / 2
    smaller_drop = series_drop * warm.i_mp / rated.i_sc * (1 - suns)
    v_oc, v_mp = warm.v_oc + shift, warm.v_mp + shift + smaller_drop
    if not (0 < v_mp < v_oc and 0 < warm.i_mp < warm.i_sc):
        return None
    return RatedPoints(warm.i_sc * suns, v_oc, warm.i_mp * suns, v_mp)


def temperature_coefficients(
    full_sun: RatedPoints, temperature: float, module: Datasheet
) -> Coefficients:
    """The datasheet's coefficients, with the best estimate for each that it lacks.

    `full_sun` is the module at 1000 W/m² and `temperature` (°C). Crystalline silicon's β follows
    from its Voc per cell, and its γ from taking Voc − Vmp as proportional to the absolute
    temperature. That tells a heterojunction from an old multicrystalline module.
    """
    typical, is_silicon = TYPICAL[module.technology], module.technology == Technology.SILICON
    warming, kelvin = temperature - STC_TEMPERATURE, temperature + ZERO_CELSIUS
    alpha = typical.alpha
    if module.alpha_sc is not None:
        alpha = module.alpha_sc / (full_sun.i_sc - module.alpha_sc * warming)

    volts_per_kelvin = module.beta_voc
    if not volts_per_kelvin and is_silicon and module.cells:
        derived = (full_sun.v_oc - module.cells * _CELL_VOC_AT_ZERO_KELVIN) / kelvin
        cell_voc = (full_sun.v_oc - derived * warming) / module.cells
        if SILICON_CELL_VOC_RANGE[0] < cell_voc < SILICON_CELL_VOC_RANGE[1]:
            volts_per_kelvin = derived
    beta = typical.beta
    if volts_per_kelvin:
        beta = volts_per_kelvin / (full_sun.v_oc - volts_per_kelvin * warming)

    if module.gamma_pmp is not None:
        return Coefficients(alpha, beta, module.gamma_pmp / 100, _STATED_GAMMA_SPREAD)
    if not (is_silicon and volts_per_kelvin):
        return Coefficients(alpha, beta, typical.gamma, typical.gamma_spread)
    knee = min(full_sun.v_oc - full_sun.v_mp, _WIDEST_KNEE * full_sun.v_oc)
    slope = volts_per_kelvin - knee / kelvin
    of_v_mp = slope / (full_sun.v_oc - knee - slope * warming)
    gamma = alpha + of_v_mp + alpha * of_v_mp * warming
    return Coefficients(alpha, beta, gamma, _DERIVED_GAMMA_SPREAD)


def _at_temperature(
    points: RatedPoints, by: Coefficients, before: float, after: float
) -> RatedPoints:
    """Key points in full sun, moved between two temperatures that are given in K above 25 °C."""
    current, voltage, power = (
        (1 + share * after) / (1 + share * before) for share in (by.alpha, by.beta, by.gamma)
    )
    return RatedPoints(
        points.i_sc * current,
        points.v_oc * voltage,
        points.i_mp * current,
        points.v_mp * power / current,
    )


def effective_irradiance(i_sc: float, temperature: float | None, module: Datasheet) -> float | None:
    """The irradiance (W/m²) at which the new module gives `i_sc` (A) at `temperature` (°C).

    None if the datasheet has no Isc. An unknown temperature is taken as 25 °C.
    """
    if not module.i_sc:
        return None
    warming = 0.0 if temperature is None else temperature - STC_TEMPERATURE
    return STC_IRRADIANCE * i_sc / (module.i_sc + _alpha_sc(module, module.i_sc) * warming)


def _alpha_sc(module: Datasheet, i_sc: float) -> float:
    """The datasheet's coefficient of Isc in A/K, or else a typical one for this rated Isc (A)."""
    return TYPICAL[module.technology].alpha * i_sc if module.alpha_sc is None else module.alpha_sc


def typical_nNsVth(cells: float) -> float:
    """The usual n·Ns·kT/q in V at 25 °C, for this many crystalline silicon cells in series."""
    return TYPICAL_IDEALITY * cells * thermal_voltage(STC_TEMPERATURE)


def equivalent_temperature(v_oc: float, irradiance: float, module: Datasheet) -> float | None:
    """The cell temperature (°C) at which the new module gives `v_oc` (V), as in IEC 60904-5.

    Solves Voc = Voc₀ + β·(T − 25 °C) + a(T)·ln(G/1000). A typical a is used and not the fitted
    one, so that a change in the junction does not pass for a change in the weather.
    """
    if not module.v_oc or irradiance <= 0:
        return None
    beta = module.beta_voc or TYPICAL[module.technology].beta * module.v_oc
    cells = module.cells if module.technology == Technology.SILICON else None
    a = typical_nNsVth(cells or module.v_oc / TYPICAL_CELL_VOC)
    dimming = a * math.log(irradiance / STC_IRRADIANCE)
    per_kelvin = beta + dimming / STC_KELVIN
    return STC_TEMPERATURE + (v_oc - module.v_oc - dimming) / per_kelvin
