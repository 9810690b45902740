"""The two estimators that use every point: plain least squares, and the weighted default."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..curve.points import Curve
from ..curve.series import median
from ..diode.equation import Parameters
from ..sweep import Floats
from .first_guess import TYPICAL_A, first_guess
from .solver import SERIES, A, Solution, diode_model, minimise, slope_of

_MOST_REWEIGHTINGS = 4
_VAGUE_A = 0.15  # relative standard error
_TYPICAL_A_SPREAD = 0.012  # of Voc
_ROUNDING = 1e-12  # what a step onto a bound of zero may leave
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


@dataclass(frozen=True, eq=False)
class Regression:
    """A solution, with its weights and the volts and amperes that are the solver's units."""

    solution: Solution
    weight: Floats
    v_scale: float
    i_scale: float

    @cached_property
    def parameters(self) -> Parameters:
        source, turn_on, a, series, leak = self.solution.unknowns.tolist()
        saturation = math.exp(-min(turn_on / a, 600))
        ohms = self.v_scale / self.i_scale
        return Parameters(
            (source - saturation) * self.i_scale,
            saturation * self.i_scale,
            series * ohms if series > _ROUNDING else 0.0,
            ohms / leak if leak > 0 else math.inf,
            a * self.v_scale,
        )

    @cached_property
    def uncertainty(self) -> Uncertainty | None:
        """From the curvature of the cost, scaled by the residuals. None if it is flat."""
        jacobian = self.solution.jacobian
        try:
            inverse = np.asarray(np.linalg.inv((jacobian * self.weight) @ jacobian.T), dtype=float)
        except np.linalg.LinAlgError:
            return None
        if not (inverse.diagonal() > 0).all():
            return None
        pooled = inverse * self.solution.cost / max(self.weight.size - 5, 1)
        covariance = max(pooled, *self._sandwiches(inverse), key=lambda each: each[SERIES, SERIES])
        _, turn_on, a, _, leak = self.solution.unknowns.tolist()
        source_error, _, a_error, series_error, leak_error = np.sqrt(covariance.diagonal()).tolist()
        log_saturation = np.array([0, -1 / a, turn_on / a**2, 0, 0])
        log_error = math.sqrt(max(float(log_saturation @ covariance @ log_saturation), 0.0))
        ohms = self.v_scale / self.i_scale
        return Uncertainty(
            source_error * self.i_scale,
            log_error * self.parameters.saturation_current,
            series_error * ohms,
            leak_error * ohms / leak**2 if leak > 1e-100 else math.inf,
            a_error * self.v_scale,
            float(inverse[SERIES, A] / inverse[A, A]) / self.i_scale,
        )

    def _sandwiches(self, inverse: Floats) -> tuple[Floats, Floats]:
        """The covariance from each point's own residual (HC3), which holds under wrong weights too.

        The second allows for neighbours that err together (Newey and West, 1987), as they do when
        a tracer picks its points by their readings.
        """
        influence = inverse @ (self.solution.jacobian * self.weight)
        leverage = np.minimum((influence * self.solution.jacobian).sum(axis=0), 0.8)
        spread = influence * (self.solution.residual / (1 - leverage))
        own, shared = spread @ spread.T, spread[:, 1:] @ spread[:, :-1].T
        return own, own + (shared + shared.T) / 2


def scaled_points(curve: Curve) -> tuple[Floats, Floats]:
    """Voltages and currents in the solver's units."""
    return curve.voltage / curve.volts.scale, curve.current / curve.amps.scale


def noise_variance(curve: Curve, slope: Floats) -> Floats:
    """Of each residual, in the solver's units. On a slope the voltage's noise counts too."""
    v_noise, i_noise = curve.volts.relative_noise, curve.amps.relative_noise
    return (i_noise**2 + (slope * v_noise) ** 2) / curve.samples


def fit_least_squares(curve: Curve) -> Regression:
    """The least RMSE of the solved current over every sample given, stray ones included."""
    v_scale, i_scale = curve.volts.scale, curve.amps.scale
    start = first_guess(*scaled_points(curve))
    v, i = curve.given[0] / v_scale, curve.given[1] / i_scale
    weight = np.ones(v.size)
    solution = minimise(partial(diode_model, voltage=v), start, i, weight, 1e-13, iterations=500)
    return Regression(solution, weight, v_scale, i_scale)


def fit_weighted(curve: Curve) -> Regression:
    """A robust fit that allows for noise in both channels and for the model's own shortfall.

    A point's variance is that of its current, plus that of its voltage times the slope squared,
    plus a misfit common to all. Each point is also slid along the tangent to where it most likely
    belongs, without which noise in the voltage would bias Rs. On a precise tracer the misfit
    dominates, and this becomes plain least squares.
    """
    v, i = scaled_points(curve)
    v_variance = curve.volts.relative_noise**2 / curve.samples
    weight = np.ones(v.size)
    solution = minimise(partial(diode_model, voltage=v), first_guess(v, i), i, weight, 0.05)
    for _ in range(_MOST_REWEIGHTINGS):
        slope = slope_of(solution.unknowns, solution.jacobian)
        residual = solution.residual
        variance = _with_misfit(residual, noise_variance(curve, slope))
        slide = residual * slope * v_variance / variance
        squared = residual * residual / variance
        limit = _OUTLIER**2 * max(2.2 * median(squared), 1.0)
        weight = 1 / (variance * (1 + (squared / limit) ** 2))
        model = partial(diode_model, voltage=v + slide)
        solution = minimise(model, solution.unknowns, i + slope * slide, weight, 1e-3)
        if solution.cost > 0.9 * float((residual * weight) @ residual):
            break  # the fit hardly moved, so the weights would not either

    fit = Regression(solution, weight, curve.volts.scale, curve.amps.scale)
    if fit.uncertainty and fit.uncertainty.nNsVth < _VAGUE_A * fit.parameters.nNsVth:
        return fit
    return _with_typical_knee(curve, weight)


def _with_typical_knee(curve: Curve, weight: Floats) -> Regression:
    """For points that hardly fix a: one more observation says that a is about what is usual.

    A very large Rs hides the knee. Left free, a would then run off and take Rs with it, just when
    Rs matters most.
    """
    v, i = scaled_points(curve)

    def model(unknowns: Floats) -> tuple[Floats, Floats]:
        current, jacobian = diode_model(unknowns, v)
        return np.append(current, unknowns[A]), np.column_stack((jacobian, np.eye(5)[A]))

    target, weight = np.append(i, TYPICAL_A), np.append(weight, _TYPICAL_A_SPREAD**-2)
    starts = first_guess(v, i), np.array([1.05, 1.0, TYPICAL_A, 0.7, 0.01])
    solutions = [minimise(model, start, target, weight, 1e-4) for start in starts]
    best = min(solutions, key=lambda solution: solution.cost)
    return Regression(best, weight, curve.volts.scale, curve.amps.scale)


def misfit(curve: Curve, unknowns: Floats) -> float:
    """The rms residual that the noise does not explain, as a fraction of Isc."""
    v, i = scaled_points(curve)
    fitted, jacobian = diode_model(unknowns, v)
    excess = (i - fitted) ** 2 - 2 * noise_variance(curve, slope_of(unknowns, jacobian))
    return math.sqrt(max(float(excess.sum()) / v.size, 0.0))


def _with_misfit(residual: Floats, noise: Floats) -> Floats:
    """The variances with the constant added that makes them explain the residuals."""
    squared = residual * residual
    # One wild point is an outlier, not a misfit.
    squared = np.minimum(squared, 50 * (noise + median(squared)))
    common = max(float((squared - noise).sum()) / noise.size, 0.0)
    for _ in range(2):
        weight = 1 / (noise + common)
        common = max(float((squared - noise) @ weight / weight.sum()), 0.0)
    return noise + common
