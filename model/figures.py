"""The fields of a result, in groups by what they are worked out from."""

import math
from dataclasses import replace

from .curve.key_points import KeyPoints
from .diode import fill_factor
from .diode.datasheet import apparent_ideality
from .diode.equation import maximum_power_point, thermal_voltage
from .diode.translation import DIMMEST_TRANSLATED, STC_IRRADIANCE, STC_TEMPERATURE, to_stc
from .fitting.methods import Fit
from .rating.budget import instrument_budget
from .rating.instruments import Instruments
from .result import SHUNT_CAP, Source
from .sweep import Datasheet
from .weather import Weather

# Uncertainties at 95 %. An estimate takes the module's Isc or Voc to be the datasheet's or the
# baseline's, which they are only within some 10 % and 3 %.
_ESTIMATED_IRRADIANCE, _ESTIMATED_TEMPERATURE = 10.0, 10.0  # % and K
_SWEEP_SCATTER = 0.01  # of Pmp: the sensors are not read at the very moment of the sweep

Values = dict[str, float | None]


def from_key_points(keys: KeyPoints, weather: Weather, module: Datasheet) -> Values:
    """The values that are read off the curve and need no fit."""
    p_mp = keys.v_mp * keys.i_mp if keys.v_mp and keys.i_mp else None
    figures: Values = {
        "i_sc": keys.i_sc,
        "v_oc": keys.v_oc,
        "i_mp": keys.i_mp,
        "v_mp": keys.v_mp,
        "p_mp": p_mp,
        "resistance_open_circuit": keys.resistance_open_circuit,
        "resistance_short_circuit": keys.resistance_short_circuit,
    }
    if keys.i_sc and keys.v_oc:
        figures["resistance_secant"] = keys.resistance_secant
        figures["resistance_secant_error"] = keys.resistance_secant_error
        if p_mp and p_mp < keys.i_sc * keys.v_oc:
            figures["fill_factor"] = p_mp / (keys.i_sc * keys.v_oc)
        if keys.resistance_short_circuit:
            cap = SHUNT_CAP * keys.v_oc / keys.i_sc
            figures["resistance_short_circuit"] = min(keys.resistance_short_circuit, cap)
    if p_mp and module.area and weather.irradiance and p_mp < module.area * weather.irradiance:
        figures["efficiency"] = fill_factor.efficiency(p_mp, weather.irradiance, module.area)
    return figures


def ideality_of(nNsVth: float, weather: Weather, module: Datasheet) -> float | None:
    """The ideality of one cell, from the module's a (V). With no temperature it assumes 25 °C."""
    if not module.cells:
        return None
    temperature = STC_TEMPERATURE if weather.temperature is None else weather.temperature
    return nNsVth / (module.cells * thermal_voltage(temperature))


def from_fit(fit: Fit, i_sc: float, v_oc: float, weather: Weather, module: Datasheet) -> Values:
    """The fitted parameters, their standard errors, and the losses that follow from them."""
    parameters = fit.parameters
    shunt = min(parameters.resistance_shunt, SHUNT_CAP * v_oc / i_sc)
    v_mp, i_mp = maximum_power_point(parameters)
    series_loss, shunt_loss = fill_factor.fill_factor_losses(parameters, i_sc, v_oc, i_mp, v_mp)
    figures: Values = {
        "photocurrent": parameters.photocurrent,
        "saturation_current": parameters.saturation_current,
        "resistance_series": parameters.resistance_series,
        "resistance_shunt": shunt,
        "nNsVth": parameters.nNsVth,
        "ideality": ideality_of(parameters.nNsVth, weather, module),
        "ideality_apparent": apparent_ideality(module, parameters.resistance_series, shunt),
        "fill_factor_ideal": fill_factor.ideal_fill_factor(v_oc, parameters.nNsVth),
        "fill_factor_loss_series": series_loss,
        "fill_factor_loss_shunt": shunt_loss,
        "v_mp_ideal": fill_factor.ideal_v_mp(v_oc, parameters.nNsVth),
        "optimum_load": fill_factor.optimum_load(parameters, i_mp, v_mp),
    }
    if errors := fit.uncertainty:
        is_capped = shunt < parameters.resistance_shunt
        figures |= {
            "photocurrent_error": errors.photocurrent,
            "saturation_current_error": errors.saturation_current,
            "resistance_series_error": errors.resistance_series,
            "resistance_shunt_error": None if is_capped else errors.resistance_shunt,
            "nNsVth_error": errors.nNsVth,
            "ideality_error": ideality_of(errors.nNsVth, weather, module),
            "resistance_series_tradeoff": errors.tradeoff,
        }
    return figures


def at_stc(fit: Fit, weather: Weather, module: Datasheet, instruments: Instruments) -> Values:
    """The key points at 1000 W/m² and 25 °C, and the power's uncertainty. Empty in too dim light.

    The sweep's temperature is taken as that of the cells.
    """
    irradiance, temperature = weather.irradiance, weather.temperature
    if temperature is None or irradiance is None or irradiance < DIMMEST_TRANSLATED:
        return {}
    try:
        points, coefficients, of_method = to_stc(fit.parameters, irradiance, temperature, module)
    except (ArithmeticError, ValueError):
        return {}  # the conditions or coefficients cannot be this curve's
    if not (0 < points.i_mp <= points.i_sc and 0 < points.v_mp <= points.v_oc):
        return {}
    if weather.irradiance_source == Source.ESTIMATED:
        instruments = replace(instruments, irradiance_uncertainty=_ESTIMATED_IRRADIANCE)
    if weather.temperature_source == Source.ESTIMATED:
        instruments = replace(instruments, temperature_uncertainty=_ESTIMATED_TEMPERATURE)
    budget = instrument_budget(
        instruments, module.technology, irradiance / STC_IRRADIANCE, per_kelvin=coefficients.gamma
    )
    return {
        "i_sc_stc": points.i_sc,
        "v_oc_stc": points.v_oc,
        "i_mp_stc": points.i_mp,
        "v_mp_stc": points.v_mp,
        "p_mp_stc": points.p_mp,
        "p_mp_stc_uncertainty": points.p_mp * math.hypot(budget.total, of_method, _SWEEP_SCATTER),
    }
