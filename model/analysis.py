"""The analysis of one sweep: conditioning, key points, steps, the fit and its quality."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from . import figures, flaws
from .curve.conditioning import condition
from .curve.key_points import KeyPoints, find_key_points
from .curve.points import Curve, Flaw, NoCurve
from .curve.steps import find_steps
from .diode.equation import Parameters, maximum_power_point
from .figures import Values
from .fitting.methods import Method, estimate
from .fitting.regression import Residuals, fit_weighted
from .fitting.weak_cell import find_soft_step
from .rating.instruments import Instruments
from .result import Result, Source, Step
from .sweep import Datasheet, Floats, Quality, Sweep
from .sweep_speed import speed_warning
from .weather import Weather, find_weather

_UNKNOWN_MODULE = Datasheet()
_USUAL_INSTRUMENTS = Instruments()
_NUMERICAL_FAILURES = (ArithmeticError, ValueError, IndexError, RecursionError)
_WORST_USEFUL_RMSE = 0.03  # of Isc; the parameters of a worse fit describe nothing
_NEAR_THE_PEAK, _FEWEST_NEAR_THE_PEAK = 0.1, 4  # of Vmp; points
_MOST_PEAK_CORRECTION = 0.05  # of Pmp
_WORST_MISFIT_FOR_PEAK = 0.01  # rms, of Isc; a worse model cannot locate the peak
_CLIPPED_PEAK = 0.97  # of a saturated channel's top; clipping may have made a peak above this
_IDLE_CURRENT = 0.05  # of the highest seen


@dataclass(frozen=True, slots=True)
class _Outcome:
    flaw: Flaw | None
    keys: KeyPoints
    steps: tuple[Step, ...] = ()
    values: Values = field(default_factory=dict)


def analyse(
    sweep: Sweep,
    module: Datasheet = _UNKNOWN_MODULE,
    method: Method = Method.WEIGHTED,
    instruments: Instruments = _USUAL_INSTRUMENTS,
) -> Result:
    """The key points, fitted single-diode parameters and quality of one sweep.

    `module` adds what needs a datasheet, such as the ideality and estimates of the irradiance and
    temperature. `instruments` sets the uncertainty of `p_mp_stc`. No samples make this raise or
    warn: a sweep that cannot be used comes back with a `quality` and a `reason` that say why.
    """
    method = Method(method)
    with np.errstate(all="ignore"):
        try:
            return _analyse_curve(sweep, condition(sweep), module, method, instruments)
        except NoCurve as refusal:
            flaw = refusal.flaw
        except _NUMERICAL_FAILURES as error:
            # The last resort, so that one freak sweep cannot stop a station.
            flaw = Flaw(Quality.INVALID, f"the samples defeat the analysis ({error})")
        flaw = flaws.reported_defect(sweep) or flaw
        v_oc = _idle_voltage(sweep) if flaw.quality in (Quality.DARK, Quality.UNSTABLE) else None
        values = {"v_oc": v_oc, "capacitance": sweep.capacitance}
        return _result(flaw, find_weather(sweep, KeyPoints(), module), values)


def conditioned_points(sweep: Sweep) -> tuple[Floats, Floats]:
    """The cleaned voltages (V) and currents (A) that are fitted. Empty if there is no curve."""
    with np.errstate(all="ignore"):
        try:
            curve = condition(sweep)
        except (NoCurve, *_NUMERICAL_FAILURES):
            return np.empty(0), np.empty(0)
    return curve.voltage, curve.current


def parameters_of(result: Result) -> Parameters | None:
    """The five single-diode parameters in a result, or None if it has no fit."""
    photocurrent, saturation = result.photocurrent, result.saturation_current
    series, shunt = result.resistance_series, result.resistance_shunt
    if not (photocurrent and saturation and shunt and result.nNsVth) or series is None:
        return None
    return Parameters(photocurrent, saturation, series, shunt, result.nNsVth)


def _analyse_curve(
    sweep: Sweep, curve: Curve, module: Datasheet, method: Method, instruments: Instruments
) -> Result:
    defect = flaws.reported_defect(sweep)
    keys = _valid_key_points(find_key_points(curve), curve, defect)
    weather = find_weather(sweep, keys, module)
    flaw = (
        defect
        or flaws.darkness(curve, keys, weather, module)
        or flaws.clipping(curve)
        or flaws.changing_light(sweep, curve)
    )
    has_shape = flaw is None or flaw.quality == Quality.TRUNCATED
    steps = find_steps(curve, keys.i_sc) if keys.i_sc and has_shape else ()
    steps = _between_the_axes(steps, keys)
    if flaw:
        found = _Outcome(flaw, keys, steps)
    elif flaw := flaws.moved_voc(curve, keys, steps):
        found = _Outcome(flaw, keys)
    elif flaw := flaws.missing_part(curve, keys):
        # Deep shade slows the charge, and so is often why the end is missing.
        found = _Outcome(flaws.mismatch(steps) or flaw, keys, steps)
    else:
        found = _fitted(curve, keys, steps, weather, module, method, instruments)

    values = figures.from_key_points(found.keys, weather, module) | found.values
    if sweep.light_change and keys.i_sc and keys.v_oc:
        values |= figures.widened_errors(values, sweep.light_change, keys.i_sc, keys.v_oc)
    values["capacitance"] = sweep.capacitance or (
        None if flaws.clipping(curve) else curve.capacitance
    )
    result = _result(found.flaw, weather, values, found.steps)
    if warning := speed_warning(sweep, result, module):
        return replace(result, reason="; ".join(filter(None, (result.reason, warning))))
    return result


def _fitted(
    curve: Curve,
    keys: KeyPoints,
    steps: tuple[Step, ...],
    weather: Weather,
    module: Datasheet,
    method: Method,
    instruments: Instruments,
) -> _Outcome:
    """The fitted values of a complete curve, with any flaw or step that only the fit reveals."""
    assert keys.i_sc and keys.v_oc
    i_sc, v_oc = keys.i_sc, keys.v_oc
    weighted = fit_weighted(curve)
    unknowns = weighted.solution.unknowns
    residuals = Residuals.of(curve, unknowns)
    if not steps and (soft_step := find_soft_step(curve, unknowns, residuals, i_sc)):
        steps = _between_the_axes((soft_step,), keys)
    if not steps and residuals.misfit < _WORST_MISFIT_FOR_PEAK:
        keys = _with_modelled_peak(keys, curve, weighted.parameters)

    fit = estimate(method, curve, keys, weighted, residuals)
    flaw = flaws.mismatch(steps) or flaws.poor_fit(fit, residuals.misfit, v_oc, weather, module)
    values: Values = {"rmse": fit.rmse if fit else None}
    if fit and (not flaw or fit.rmse < _WORST_USEFUL_RMSE * i_sc):
        values |= figures.from_fit(fit, i_sc, v_oc, weather, module)
    if fit and not flaw:
        values |= figures.at_stc(fit, weather, module, instruments)
    return _Outcome(flaw, keys, steps, values)


def _between_the_axes(steps: tuple[Step, ...], keys: KeyPoints) -> tuple[Step, ...]:
    """The steps that lie between 0 V and Voc. Any other comes from stray samples."""
    return tuple(step for step in steps if 0 <= step.voltage < (keys.v_oc or math.inf))


def _with_modelled_peak(keys: KeyPoints, curve: Curve, parameters: Parameters) -> KeyPoints:
    """The key points, with the model's Vmp and Imp if few points lie near the maximum power.

    Between points that are far apart, the model interpolates better than a polynomial.
    """
    if not (keys.v_mp and keys.i_mp):
        return keys
    near = np.count_nonzero(abs(curve.voltage - keys.v_mp) < _NEAR_THE_PEAK * keys.v_mp)
    if near >= _FEWEST_NEAR_THE_PEAK:
        return keys
    v_mp, i_mp = maximum_power_point(parameters)
    agrees = abs(v_mp * i_mp / (keys.v_mp * keys.i_mp) - 1) < _MOST_PEAK_CORRECTION
    is_possible = i_mp <= (keys.i_sc or 0.0) and v_mp <= (keys.v_oc or 0.0)
    return replace(keys, v_mp=v_mp, i_mp=i_mp) if agrees and is_possible else keys


def _valid_key_points(keys: KeyPoints, curve: Curve, defect: Flaw | None) -> KeyPoints:
    """The key points without those that a saturated channel or damaged data has falsified."""
    quality = defect.quality if defect else None
    if quality in (Quality.CORRUPT, Quality.INVALID):
        return KeyPoints()
    if curve.voltage_clipped:
        keys = replace(keys, v_oc=None, resistance_open_circuit=None)
        if (keys.v_mp or 0.0) > _CLIPPED_PEAK * curve.voltage.max():
            keys = replace(keys, v_mp=None, i_mp=None)
    if curve.current_clipped or (quality == Quality.CLIPPED and not curve.voltage_clipped):
        keys = replace(keys, i_sc=None, resistance_short_circuit=None)
        if (keys.i_mp or 0.0) > _CLIPPED_PEAK * curve.current.max():
            keys = replace(keys, v_mp=None, i_mp=None)
    return keys


def _idle_voltage(sweep: Sweep) -> float | None:
    """Voc (V) of a sweep with no curve: its highest voltage, if almost no current flowed there."""
    voltage, current = np.abs(np.ravel(sweep.voltage)), np.abs(np.ravel(sweep.current))
    if not voltage.size or voltage.size != current.size:
        return None
    highest = int(voltage.argmax())
    is_idle = current[highest] <= max(_IDLE_CURRENT * current.max(), current.min())
    return float(voltage[highest]) if is_idle else None


def _result(
    flaw: Flaw | None, weather: Weather, values: Values, steps: tuple[Step, ...] = ()
) -> Result:
    """A Result of these values, in which any that is NaN or infinite becomes None."""
    finite: dict[str, Any] = {
        name: float(value)
        for name, value in values.items()
        if value is not None and math.isfinite(value)
    }
    is_assumed = weather.temperature is None and "ideality" in finite
    return Result(
        quality=flaw.quality if flaw else Quality.GOOD,
        reason=flaw.reason if flaw else None,
        irradiance=weather.irradiance,
        irradiance_source=weather.irradiance_source,
        temperature=weather.temperature,
        temperature_source=Source.ASSUMED if is_assumed else weather.temperature_source,
        steps=len(steps),
        step_details=tuple(Step(float(step.voltage), float(step.depth)) for step in steps),
        **finite,
    )
