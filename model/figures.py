"""The numeric fields of a result: from the key points, from the fit, and at STC."""

import math
from dataclasses import replace

from .curve.key_points import KeyPoints
from .diode import fill_factor
from .diode.datasheet import apparent_ideality
from .diode.equation import maximum_power_point, thermal_voltage
from .diode.translation import DIMMEST_TRANSLATED, STC_IRRADIANCE, STC_TEMPERATURE, to_stc
from .fitting.methods import Fit
from .rating.instruments import Instruments, instrument_budget
from .result import SHUNT_CAP, Source
from .sweep import Datasheet
from .weather import Weather

# Uncertainties at 95 %. An estimate takes the module's Isc or Voc to be the datasheet's or the
# baseline's, which they are only within some 10 % and 3 %.
_ESTIMATED_IRRADIANCE, _ESTIMATED_TEMPERATURE = 10.0, 10.0  # % and K
_SWEEP_SCATTER = 0.01  # of Pmp: the sensors are not read at the very moment of the sweep

# The most that a parameter moves for each share by which the light changes at an even rate, from
# fits of silicon curves swept with cosine spacing. All but that of Rs are relative changes.
_SERIES_SHIFT = 0.06  # of Voc/Isc
_RELATIVE_SHIFTS = {"photocurrent": 0.5, "nNsVth": 1.0, "ideality": 1.0, "saturation_current": 22.0}

Values = dict[str, float | None]


def from_key_points(keys: KeyPoints, weather: Weather, module: Datasheet) -> Values:
    """The fields that are read off the curve without a fit, in the units of `Result`."""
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
    """One cell's ideality factor, from the module's nNsVth (V). None without a count of cells.

    An unknown temperature is taken as 25 °C.
    """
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


def widened_errors(values: Values, change: float, i_sc: float, v_oc: float) -> Values:
    """The standard errors among `values`, widened for a change of the light during the sweep.

    `change` is a fraction of the irradiance. It tilts the curve just as a shunt conductance of
    `change` × Isc / Voc would, so the residuals of the fit do not show it. Its effect on
    each parameter is added in quadrature.
    """
    shunt = values.get("resistance_shunt") or 0.0
    shifts = {name: share * (values.get(name) or 0.0) for name, share in _RELATIVE_SHIFTS.items()}
    shifts["resistance_series"] = _SERIES_SHIFT * v_oc / i_sc
    shifts["resistance_shunt"] = shunt**2 * i_sc / v_oc
    return {
        f"{name}_error": math.hypot(error, change * shift)
        for name, shift in shifts.items()
        if (error := values.get(f"{name}_error")) is not None
    }
