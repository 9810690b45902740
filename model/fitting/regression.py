"""The two estimators that use every point: plain least squares, and the weighted default."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..curve.points import Curve
from ..curve.series import median
from ..diode.equation import Parameters
from ..sweep import Floats
from .first_guess import first_guess
from .solver import SERIES, A, Solution, diode_model, minimise, slope_of

_REWEIGHTINGS = 2
_OUTLIER = 4.0  # standard deviations; a point further out counts less and less


@dataclass(frozen=True, slots=True)
class Uncertainty:
    """Standard errors in the parameters' units, and dRs/d(nNsVth) in Ω/V along the valley."""

    photocurrent: float
    saturation_current: float
    resistance_series: float
    resistance_shunt: float
    nNsVth: float
    tradeoff: float


@dataclass(frozen=True, eq=False, slots=True)
class Regression:
    """A solution, with the points and weights behind it in the solver's units."""

    solution: Solution
    v: Floats
    i: Floats
    weight: Floats
    v_scale: float
    i_scale: float

    def parameters(self) -> Parameters:
        source, turn_on, a, series, leak = self.solution.unknowns.tolist()
        saturation = math.exp(-min(turn_on / a, 600))
        ohms = self.v_scale / self.i_scale
        return Parameters(
            (source - saturation) * self.i_scale,
            saturation * self.i_scale,
            series * ohms,
            ohms / leak if leak > 0 else math.inf,
            a * self.v_scale,
        )

    def uncertainty(self) -> Uncertainty | None:
        """From the curvature of the cost, scaled by the residuals. None if it is flat."""
        jacobian = self.solution.jacobian
        try:
            inverse = np.linalg.inv((jacobian * self.weight) @ jacobian.T)
        except np.linalg.LinAlgError:
            return None
        if not (inverse.diagonal() > 0).all():
            return None
        covariance = inverse * self.solution.cost / max(self.v.size - 5, 1)
        _, turn_on, a, _, leak = self.solution.unknowns.tolist()
        source_error, _, a_error, series_error, leak_error = np.sqrt(covariance.diagonal()).tolist()
        log_saturation = np.array([0, -1 / a, turn_on / a**2, 0, 0])
        log_error = math.sqrt(max(float(log_saturation @ covariance @ log_saturation), 0.0))
        ohms = self.v_scale / self.i_scale
        return Uncertainty(
            source_error * self.i_scale,
            log_error * self.parameters().saturation_current,
            series_error * ohms,
            leak_error * ohms / leak**2 if leak > 1e-100 else math.inf,
            a_error * self.v_scale,
            float(inverse[SERIES, A] / inverse[A, A]) / self.i_scale,
        )


def fit_least_squares(curve: Curve) -> Regression:
    """The least RMSE of the solved current over every sample given, stray ones included."""
    v_scale, i_scale = curve.volts.scale, curve.amps.scale
    start = first_guess(curve.voltage / v_scale, curve.current / i_scale)
    v, i = curve.given[0] / v_scale, curve.given[1] / i_scale
    weight = np.ones(v.size)
    solution = minimise(partial(diode_model, voltage=v), start, i, weight, 1e-13, iterations=500)
    return Regression(solution, v, i, weight, v_scale, i_scale)


def fit_weighted(curve: Curve) -> Regression:
    """A robust fit that allows for noise in both channels and for the model's own shortfall.

    A point's variance is that of its current, plus that of its voltage times the slope squared,
    plus a misfit common to all. Each point is also slid along the tangent to where it most likely
    belongs, without which noise in the voltage would bias Rs. On a precise tracer the misfit
    dominates, and this becomes plain least squares.
    """
    v_scale, i_scale = curve.volts.scale, curve.amps.scale
    v, i = curve.voltage / v_scale, curve.current / i_scale
    v_variance = (curve.volts.noise / v_scale) ** 2 / curve.samples
    i_variance = (curve.amps.noise / i_scale) ** 2 / curve.samples

    weight = np.ones(v.size)
    solution = minimise(partial(diode_model, voltage=v), first_guess(v, i), i, weight, 0.05)
    v_likely, i_likely = v, i
    for _ in range(_REWEIGHTINGS):
        slope = slope_of(solution.unknowns, solution.jacobian)
        residual = solution.residual
        variance = _with_misfit(residual, i_variance + slope * slope * v_variance)
        slide = residual * slope * v_variance / variance
        v_likely, i_likely = v + slide, i + slope * slide
        squared = residual * residual / variance
        limit = _OUTLIER**2 * max(2.2 * median(squared), 1.0)
        weight = 1 / (variance * (1 + (squared / limit) ** 2))
        model = partial(diode_model, voltage=v_likely)
        solution = minimise(model, solution.unknowns, i_likely, weight, 1e-3)
    return Regression(solution, v_likely, i_likely, weight, v_scale, i_scale)


def _with_misfit(residual: Floats, noise: Floats) -> Floats:
    """The variances with the constant added that makes them explain the residuals."""
    squared = residual * residual
    # One wild point is an outlier, not a misfit.
    squared = np.minimum(squared, 50 * (noise + median(squared)))
    misfit = max(float((squared - noise).sum()) / noise.size, 0.0)
    for _ in range(2):
        weight = 1 / (noise + misfit)
        misfit = max(float((squared - noise) @ weight / weight.sum()), 0.0)
    return noise + misfit
