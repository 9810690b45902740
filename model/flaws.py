"""The reasons for which a sweep is not `good`. Each check returns a Flaw, or None if it passes."""

import math

from .curve.key_points import HIGHEST_END, LATEST_START, KeyPoints
from .curve.points import Curve, Flaw
from .diode.translation import STC_IRRADIANCE, effective_irradiance
from .figures import ideality_of
from .fitting.methods import Fit
from .numerics.arrays import differences, highest, lowest, median
from .result import Step
from .sweep import Datasheet, Quality, Sweep, Technology, sane_irradiance
from .weather import DARK_IRRADIANCE, Weather

_MOST_NOISE = 0.02  # of Isc, in one conditioned point
_FEW_POINTS = 40  # among fewer, the noise is only roughly known
# A sensor may be wrong, so it takes both a low irradiance (W/m²) and a noisy curve to mean dark.
_DIM_AND_NOISY = ((DARK_IRRADIANCE, 0.0005), (100.0, 0.004))
_BRIGHT = 200.0  # W/m²

_MOST_SENSOR_CHANGE = 0.03  # of the irradiance, during a sweep
_SENSOR_NOISE = 10.0  # W/m²
_MOST_VOC_CHANGE = 0.004  # of Voc, which falls this much in 10 % less light
_DEEPEST_STEPS = 0.8  # of Isc, in all; deeper steps leave too little current to locate Voc
_EXTENSION_ERROR = 0.05  # of Voc, for each Isc over which the curve is extended to open circuit

_FLOWING = 0.03  # of Isc; a point with less may be a lone reading of Voc
_WIDEST_GAP_AT_VOC = 0.85  # of Isc
_WIDEST_GAP = 0.5  # of Voc
_FLAT_FALL = 0.05  # of Isc; across a gap with a smaller fall, the curve counts as flat

_MOST_MISFIT = 0.01  # rms, of Isc
_MOST_RMSE = 0.08  # of the photocurrent, noise included
_MOST_ERROR = 0.12  # relative standard error
_REDUCED_VOC_RANGE = (3.0, 80.0)  # Voc/a; about 20 for silicon
_IDEALITY_RANGE = (0.6, 8.0)  # a stacked thin-film cell counts as one, with its junctions' sum
_FINE_RESISTANCE = 0.02  # of Voc/Isc; an error that would still show a usual Rs, of about 0.07
_DIM = 300.0  # W/m²; on real modules the fitted Rs collapses below this
_ROUNDEST_KNEE = 0.075  # a/Voc; matched silicon cells give 0.04 to 0.065
_MOST_LEAK = 0.25  # of the photocurrent, through the shunt at Voc; healthy modules lose under 0.05

_DEFECTS = {
    Quality.DARK: "the tracer found too little light",
    Quality.TRUNCATED: "the tracer stopped before the end of the curve",
    Quality.CLIPPED: "the tracer's converter saturated",
    Quality.UNSTABLE: "the tracer found no steady current",
    Quality.CORRUPT: "the tracer's data arrived damaged",
}


def reported_defect(sweep: Sweep) -> Flaw | None:
    """The flaw that the tracer itself reported with the sweep, if any."""
    if sweep.defect is None or sweep.defect == Quality.GOOD:
        return None
    usual = _DEFECTS.get(sweep.defect, "reported by the tracer")
    return Flaw(sweep.defect, sweep.defect_reason or usual)


def darkness(curve: Curve, keys: KeyPoints, weather: Weather, module: Datasheet) -> Flaw | None:
    """A `dark` flaw if there was too little light, or the current is lost in its noise.

    A small current is not enough in itself, since it may be that of a small module.
    """
    noise = curve.amps.relative_noise / math.sqrt(median(curve.samples))
    if module.i_sc:
        share = (keys.i_sc or curve.amps.scale) / module.i_sc
        if share < DARK_IRRADIANCE / STC_IRRADIANCE:
            return Flaw(Quality.DARK, f"the current is {share:.1%} of that in full sun")
    light = None if module.i_sc else weather.irradiance
    if light is not None and any(light < most and noise > least for most, least in _DIM_AND_NOISY):
        return Flaw(Quality.DARK, f"the irradiance is only {light:.0f} W/m²")
    is_bright = (weather.irradiance or 0.0) > _BRIGHT
    if noise > (2 * _MOST_NOISE if is_bright or curve.voltage.size < _FEW_POINTS else _MOST_NOISE):
        return Flaw(Quality.DARK, f"the current is only {1 / noise:.0f} times its noise")
    return None


def clipping(curve: Curve) -> Flaw | None:
    """A `clipped` flaw if the current or the voltage ran into the end of the tracer's range."""
    if curve.current_clipped:
        return Flaw(Quality.CLIPPED, f"the current is cut off at {curve.current.max():.4g} A")
    if curve.voltage_clipped:
        return Flaw(Quality.CLIPPED, f"the voltage is cut off at {curve.voltage.max():.4g} V")
    return None


def changing_light(sweep: Sweep, curve: Curve) -> Flaw | None:
    """An `unstable` flaw if the irradiance sensor or a rising current shows changing light."""
    before, after = sane_irradiance(sweep.irradiance), sane_irradiance(sweep.irradiance_after)
    if before and after and abs(after - before) > _SENSOR_NOISE + _MOST_SENSOR_CHANGE * before:
        return Flaw(Quality.UNSTABLE, f"the irradiance went from {before:.0f} to {after:.0f} W/m²")
    if rise := curve.current_rise:
        return Flaw(Quality.UNSTABLE, f"the current rises with the voltage, by {rise:.1%}")
    return None


def moved_voc(curve: Curve, keys: KeyPoints, steps: tuple[Step, ...]) -> Flaw | None:
    """An `unstable` flaw if the sweep ends at another Voc than was measured just before it.

    Fading light can look like a shunt or a step, but unlike them it also lowers Voc.
    """
    depth = sum(step.depth for step in steps)
    if not (curve.pretrigger_v_oc and keys.v_oc) or depth > _DEEPEST_STEPS:
        return None
    change = keys.v_oc - curve.pretrigger_v_oc
    error = curve.volts.noise + curve.volts.resolution / 2
    error += _EXTENSION_ERROR * keys.v_oc * max(float(curve.current.min()), 0.0) / curve.amps.scale
    if abs(change) > _MOST_VOC_CHANGE * keys.v_oc + error:
        return Flaw(Quality.UNSTABLE, f"Voc moved by {change:+.2g} V during the sweep")
    return None


def missing_part(curve: Curve, keys: KeyPoints) -> Flaw | None:
    """A flaw if the curve lacks Isc, Voc or its maximum power, or has a wide gap in between."""
    if keys.i_sc is None:
        start = curve.voltage.min()
        if start <= LATEST_START * curve.volts.scale:
            return Flaw(Quality.UNSTABLE, "the current is lower near 0 V than further on")
        return Flaw(Quality.TRUNCATED, f"the sweep starts at {start:.3g} V, too late to give Isc")
    flowing = curve.current[curve.current > _FLOWING * keys.i_sc]
    end = min(lowest(flowing) / keys.i_sc, 1.0) if flowing.size else 1.0
    stops_short = lowest(curve.current) > HIGHEST_END * keys.i_sc
    if keys.v_oc is None or stops_short or end > _WIDEST_GAP_AT_VOC:
        return Flaw(Quality.TRUNCATED, f"the sweep ends at {end:.0%} of Isc, so Rs is unknown")
    if keys.v_mp is None:
        return Flaw(Quality.TRUNCATED, "the sweep does not pass its maximum power")
    # The current never rises with the voltage, so a flat gap hides nothing.
    gaps = differences(curve.voltage)[differences(curve.current) < -_FLAT_FALL * keys.i_sc]
    widest = highest(gaps) if gaps.size else 0.0
    if widest > _WIDEST_GAP * keys.v_oc:
        return Flaw(Quality.SPARSE, f"the points leave a gap of {widest:.3g} V")
    return None


def mismatch(steps: tuple[Step, ...]) -> Flaw | None:
    """A `mismatch` flaw that names the deepest step, if the curve has any."""
    if not steps:
        return None
    deepest = max(steps, key=lambda step: step.depth)
    reason = f"the current steps down by {deepest.depth:.0%} at {deepest.voltage:.3g} V"
    return Flaw(Quality.MISMATCH, reason)


def poor_fit(
    fit: Fit | None, misfit: float, v_oc: float, weather: Weather, module: Datasheet
) -> Flaw | None:
    """A `poor_fit` flaw if the model misses the curve, or its parameters cannot be trusted.

    `misfit` is the rms miss of the default method as a fraction of Isc. Whichever method made
    `fit`, it tells whether any parameters could describe the curve.
    """
    ideality = ideality_of(fit.parameters.nNsVth, weather, module) if fit else None
    if misfit > _MOST_MISFIT:
        reason = f"the single-diode model misses the curve by {misfit:.1%} of Isc"
    elif fit is None:
        reason = "this method finds no physical model for these key points"
    elif not _REDUCED_VOC_RANGE[0] < v_oc / fit.parameters.nNsVth < _REDUCED_VOC_RANGE[1]:
        reason = "the knee is not that of a diode"
    elif fit.rmse > _MOST_RMSE * fit.parameters.photocurrent:
        reason = f"the fit misses the points by {fit.rmse:.2g} A"
    elif ideality is not None and not _IDEALITY_RANGE[0] < ideality < _IDEALITY_RANGE[1]:
        advice = _leakage(fit, v_oc, is_round=ideality > 1) or "check the cells in series"
        reason = f"an ideality of {ideality:.2g} is not physical; {advice}"
    elif _shows_no_resistance(fit):
        reason = f"the fit cannot tell Rs from zero: {_why_unresolved(fit, v_oc, weather, module)}"
    elif _is_ill_determined(fit):
        cause = _why_unresolved(fit, v_oc, weather, module)
        reason = f"the fit cannot tell Rs from the ideality: {cause}"
    else:
        return None
    return Flaw(Quality.POOR_FIT, reason)


def _shows_no_resistance(fit: Fit) -> bool:
    """True if the 95 % interval of Rs includes zero."""
    error = fit.uncertainty.resistance_series if fit.uncertainty else 0.0
    return fit.parameters.resistance_series <= 1.96 * error


def _is_ill_determined(fit: Fit) -> bool:
    """True if both Rs and the ideality have large errors, as when one can replace the other."""
    errors, parameters = fit.uncertainty, fit.parameters
    return (
        errors is not None
        and errors.nNsVth > _MOST_ERROR * parameters.nNsVth
        and errors.resistance_series > _MOST_ERROR * parameters.resistance_series
    )


def _leakage(fit: Fit, v_oc: float, *, is_round: bool = True) -> str | None:
    """A clause that describes the fit's sign of leaky cells, or None if it has no such sign.

    With `is_round` false, a round knee is not considered as a sign.
    """
    parameters = fit.parameters
    error = fit.uncertainty.nNsVth if fit.uncertainty else 0.0
    if is_round and parameters.nNsVth - error > _ROUNDEST_KNEE * v_oc:
        return "the knee is too round for one diode, as with unequal or leaky cells"
    if v_oc > _MOST_LEAK * parameters.photocurrent * parameters.resistance_shunt:
        return "leaky cells take so much of the current that the knee hardly shows"
    return None


def _why_unresolved(fit: Fit, v_oc: float, weather: Weather, module: Datasheet) -> str:
    """A clause that gives the likeliest reason why the fit could not determine Rs.

    Dim light is named only if the irradiance is known. Isc measures it better than a sensor does.
    """
    light = effective_irradiance(fit.parameters.photocurrent, weather.temperature, module)
    light = weather.irradiance if light is None else light
    if light is not None and light < _DIM:
        return f"it drops too little voltage in dim light ({light:.0f} W/m²)"
    cause = _leakage(fit, v_oc) or _other_cause(fit, v_oc, module)
    return cause if light else f"{cause}; the irradiance is unknown"


def _other_cause(fit: Fit, v_oc: float, module: Datasheet) -> str:
    error = fit.uncertainty.resistance_series if fit.uncertainty else 0.0
    if _is_ill_determined(fit) or error > _FINE_RESISTANCE * v_oc / fit.parameters.photocurrent:
        return "the points are too few or too noisy"
    if module.technology != Technology.SILICON:
        return "thin film collects less current as the voltage rises, which one diode cannot follow"
    return "the curve is as steep as a bare diode's, as with too large a correction for the leads"
