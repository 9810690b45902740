"""Between the conditions of a sweep and standard test conditions (STC)."""

import math

from ..sweep import Datasheet, Technology
from .equation import ZERO_CELSIUS, Parameters, junction_voltage, thermal_voltage
from .technology import TYPICAL, TYPICAL_CELL_VOC, TYPICAL_IDEALITY

STC_IRRADIANCE = 1000.0  # W/m²
STC_TEMPERATURE = 25.0  # °C
STC_KELVIN = STC_TEMPERATURE + ZERO_CELSIUS

# The curve correction factor, in Voc/Isc per K: 2 mΩ/K on a module of 36 V and 8.35 A.
_TYPICAL_KAPPA = 4.6e-4


def to_stc(
    parameters: Parameters, i_sc: float, irradiance: float, temperature: float, module: Datasheet
) -> Parameters:
    """The fitted curve translated by IEC 60891 procedure 1, from G (W/m²), T (°C) and Isc (A).

        I₂ = I₁ + Isc·(1000/G − 1) + α·ΔT
        V₂ = V₁ − Rs·(I₂ − I₁) − κ·I₂·ΔT + β·ΔT,  with ΔT = 25 °C − T

    That maps one single-diode curve onto another, which is returned. Unlike translated points it
    still reaches open circuit. Only its curve has meaning, not its parameters one by one.
    """
    cooling = STC_TEMPERATURE - temperature
    full_sun = i_sc * STC_IRRADIANCE / irradiance
    v_oc = junction_voltage(i_sc - full_sun, parameters)
    alpha = _alpha_sc(module, full_sun)
    usual = TYPICAL[module.technology].beta
    beta = module.beta_voc or usual * v_oc / (1 - usual * cooling)
    kappa = _TYPICAL_KAPPA * v_oc / full_sun
    shift = beta * cooling
    gain = full_sun - i_sc + alpha * cooling + shift / parameters.resistance_shunt
    return Parameters(
        parameters.photocurrent + gain,
        parameters.saturation_current * math.exp(-shift / parameters.nNsVth),
        max(parameters.resistance_series + kappa * cooling, 0.0),
        parameters.resistance_shunt,
        parameters.nNsVth,
    )


def effective_irradiance(i_sc: float, temperature: float | None, module: Datasheet) -> float | None:
    """The irradiance (W/m²) at which the new module gives `i_sc` (A)."""
    if not module.i_sc:
        return None
    warming = 0.0 if temperature is None else temperature - STC_TEMPERATURE
    return STC_IRRADIANCE * i_sc / (module.i_sc + _alpha_sc(module, module.i_sc) * warming)


def _alpha_sc(module: Datasheet, i_sc: float) -> float:
    """In A/K: the datasheet's, or else what is typical for this Isc (A) in full sun."""
    return TYPICAL[module.technology].alpha * i_sc if module.alpha_sc is None else module.alpha_sc


def typical_nNsVth(cells: float) -> float:
    """In V at 25 °C, of so many crystalline silicon cells in series."""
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
