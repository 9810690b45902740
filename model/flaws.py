"""The reasons for which a sweep is not `good`. Each check gives a Flaw or None."""

import math

import numpy as np

from .curve.key_points import KeyPoints
from .curve.points import Curve, Flaw
from .curve.series import median, running_mean
from .fitting.methods import Fit
from .fitting.regression import Regression
from .fitting.solver import slope_of
from .result import Step
from .sweep import Datasheet, Quality, Sweep
from .weather import DARK_IRRADIANCE, Weather, sane_irradiance

_MOST_NOISE = 0.025  # of Isc, in one conditioned point
_MOST_RISE = 0.01  # of Isc
_MOST_SENSOR_CHANGE = 0.03
_SENSOR_NOISE = 10.0  # W/m²
_MOST_VOC_CHANGE = 0.01
_WIDEST_GAP_AT_VOC = 0.75  # of Isc
_WIDEST_GAP = 0.5  # of Voc
_MOST_MISFIT = 0.01  # rms, of Isc
_MOST_A_ERROR = 0.25
_REDUCED_VOC_RANGE = (3.0, 80.0)  # Voc/a; about 20 for silicon
_IDEALITY_RANGE = (0.6, 8.0)  # a stacked thin-film cell counts as one, with its junctions' sum

_DEFECTS = {
    Quality.DARK: "the tracer found too little light",
    Quality.TRUNCATED: "the tracer stopped before the end of the curve",
    Quality.CLIPPED: "the tracer's converter saturated",
    Quality.UNSTABLE: "the tracer found no steady current",
    Quality.CORRUPT: "the tracer's data arrived damaged",
}


def reported_defect(sweep: Sweep) -> Flaw | None:
    if sweep.defect is None or sweep.defect == Quality.GOOD:
        return None
    return Flaw(sweep.defect, _DEFECTS.get(sweep.defect, "reported by the tracer"))


def darkness(curve: Curve, keys: KeyPoints, weather: Weather, module: Datasheet) -> Flaw | None:
    """A small current is not dark in itself: it may be that of a small module."""
    noise = curve.amps.noise / curve.amps.scale
    if noise > _MOST_NOISE * math.sqrt(median(curve.samples)):
        return Flaw(Quality.DARK, f"the noise is {noise:.0%} of the current")
    if median(curve.current[np.argsort(curve.voltage)[:3]]) < 0.3 * curve.amps.scale:
        return Flaw(Quality.DARK, "there is next to no current near short circuit")
    if module.i_sc:
        share = (keys.i_sc or curve.amps.scale) / module.i_sc
        if share < DARK_IRRADIANCE / 1000:
            return Flaw(Quality.DARK, f"the current is {share:.1%} of that in full sun")
    elif weather.irradiance is not None and weather.irradiance < DARK_IRRADIANCE and noise > 5e-4:
        return Flaw(Quality.DARK, f"the irradiance is {weather.irradiance:.0f} W/m²")
    return None


def clipping(curve: Curve) -> Flaw | None:
    if curve.current_clipped:
        return Flaw(Quality.CLIPPED, f"the current is cut off at {curve.current.max():.4g} A")
    if curve.voltage_clipped:
        return Flaw(Quality.CLIPPED, f"the voltage is cut off at {curve.voltage.max():.4g} V")
    return None


def changing_light(sweep: Sweep, curve: Curve, keys: KeyPoints) -> Flaw | None:
    before, after = sane_irradiance(sweep.irradiance), sane_irradiance(sweep.irradiance_after)
    if before and after and abs(after - before) > _SENSOR_NOISE + _MOST_SENSOR_CHANGE * before:
        return Flaw(Quality.UNSTABLE, f"the irradiance went from {before:.0f} to {after:.0f} W/m²")

    reach = curve.current.size // 40
    level = running_mean(curve.current, reach)[reach : curve.current.size - reach]
    rise = float((level - np.minimum.accumulate(level)).max())
    noise = curve.amps.noise / math.sqrt((2 * reach + 1) * median(curve.samples))
    if rise > _MOST_RISE * curve.amps.scale + 6 * noise + curve.amps.quantum:
        share = rise / curve.amps.scale
        return Flaw(Quality.UNSTABLE, f"the current rises with the voltage, by {share:.1%}")

    if curve.resting_voltage and keys.v_oc:
        change = keys.v_oc - curve.resting_voltage
        if abs(change) > _MOST_VOC_CHANGE * keys.v_oc + curve.volts.noise + curve.volts.quantum:
            return Flaw(Quality.UNSTABLE, f"Voc moved by {change:+.2g} V during the sweep")
    return None


def missing_part(curve: Curve, keys: KeyPoints) -> Flaw | None:
    if keys.i_sc is None:
        start = curve.voltage.min()
        return Flaw(Quality.TRUNCATED, f"the sweep starts at {start:.3g} V, too late to give Isc")
    flowing = curve.current[curve.current > 0.03 * keys.i_sc]
    lowest = float(flowing.min(initial=keys.i_sc)) / keys.i_sc
    only_resting = keys.v_oc == curve.resting_voltage and keys.resistance_open_circuit is None
    if keys.v_oc is None or only_resting or lowest > _WIDEST_GAP_AT_VOC:
        return Flaw(Quality.TRUNCATED, f"the sweep ends at {lowest:.0%} of Isc, so Rs is unknown")
    if keys.v_mp is None:
        return Flaw(Quality.TRUNCATED, "the sweep does not pass its maximum power")
    widest = float(np.diff(curve.voltage).max())
    if widest > _WIDEST_GAP * keys.v_oc:
        return Flaw(Quality.SPARSE, f"the points leave a gap of {widest:.3g} V")
    return None


def mismatch(steps: tuple[Step, ...]) -> Flaw | None:
    if not steps:
        return None
    deepest = max(steps, key=lambda step: step.depth)
    reason = f"the current steps down by {deepest.depth:.0%} at {deepest.voltage:.3g} V"
    return Flaw(Quality.MISMATCH, reason)


def poor_fit(
    fit: Fit | None, weighted: Regression, curve: Curve, v_oc: float, ideality: float | None
) -> Flaw | None:
    reason = _poor_fit_reason(fit, weighted, curve, v_oc, ideality)
    return Flaw(Quality.POOR_FIT, reason) if reason else None


def _poor_fit_reason(
    fit: Fit | None, weighted: Regression, curve: Curve, v_oc: float, ideality: float | None
) -> str | None:
    if fit is None:
        return "this method finds no physical model for these key points"
    a = fit.parameters.nNsVth
    if (misfit := _misfit(weighted, curve)) > _MOST_MISFIT:
        return f"the single-diode model misses the curve by {misfit:.1%} of Isc"
    if fit.rmse > 5 * _MOST_MISFIT * curve.amps.scale:
        return f"the fit misses the points by {fit.rmse / curve.amps.scale:.1%} of Isc"
    if not _REDUCED_VOC_RANGE[0] < v_oc / a < _REDUCED_VOC_RANGE[1]:
        return "the knee is not that of a diode"
    if fit.uncertainty and fit.uncertainty.nNsVth > _MOST_A_ERROR * a:
        return "the points are too few or too noisy to fix the ideality"
    if ideality is not None and not _IDEALITY_RANGE[0] < ideality < _IDEALITY_RANGE[1]:
        return f"an ideality of {ideality:.2g} is not physical; check the number of cells in series"
    if fit.parameters.resistance_series == 0:
        return "the curve shows no series resistance, as is usual in dim light"
    return None


def _misfit(weighted: Regression, curve: Curve) -> float:
    """The rms residual that the noise does not explain, as a fraction of Isc."""
    solution = weighted.solution
    slope = slope_of(solution.unknowns, solution.jacobian)
    noise = (curve.amps.noise / curve.amps.scale) ** 2
    noise_at = (noise + (slope * curve.volts.noise / curve.volts.scale) ** 2) / curve.samples
    return math.sqrt(max(float((solution.residual**2 - 2 * noise_at).mean()), 0.0))
