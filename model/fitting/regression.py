"""The two estimators that use every point: plain least squares, and the weighted default."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..curve.points import Curve
from ..diode.equation import Parameters
from ..numerics.arrays import median, total
from ..sweep import Floats
from .solver import (
    SERIES,
    TURN_ON,
    TYPICAL_A,
    A,
    Diode,
    Solution,
    Unknowns,
    first_guess,
    minimise,
    slope_of,
)

# The share of the cost that a step must promise: in the unweighted first fit, and in later ones.
_ROUGH_TOLERANCE, _FINE_TOLERANCE = 0.05, 1e-3
_MOST_REWEIGHTINGS = 4
_SETTLED = 0.9  # of the cost; a fit that keeps this much hardly moved, nor would its weights
_VAGUE_A = 0.15  # relative standard error
_TYPICAL_A_SPREAD = 0.012  # of Voc
_ROUNDING = 1e-12  # what a step onto a bound of zero may leave
_OUTLIER = 4.0  # standard deviations; a point further out counts less and less
_MEDIAN_TO_VARIANCE = 2.2  # the median square of normal noise is 0.455 of its variance
_WILD_POINT = 50.0  # variances; one so far out is an outlier, not a misfit
_MOST_LEVERAGE = 0.8  # HC3 divides by what is left of 1
_HUGE_SERIES_START = (1.05, 1.0, TYPICAL_A, 0.7, 0.01)  # the solver's unknowns


@dataclass(frozen=True, slots=True)
class Uncertainty:
    """Standard errors in the parameters' units. `tradeoff` is dRs/d(nNsVth) in Ω/V."""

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
        source, turn_on, a, series, leak = self.solution.unknowns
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
        """Standard errors from the cost's curvature and the residuals, or None if it is flat."""
        weighted = self.solution.jacobian * self.weight
        try:
            inverse = np.linalg.inv(weighted.dot(self.solution.jacobian.T))
        except np.linalg.LinAlgError:
            return None
        if not all(variance > 0 for variance in inverse.diagonal().tolist()):
            return None
        covariance = self._widest_covariance(inverse, inverse.dot(weighted))
        source_error, on_error, a_error, series_error, leak_error = np.sqrt(
            covariance.diagonal()
        ).tolist()
        _, turn_on, a, _, leak = self.solution.unknowns
        # ln I0 = −turn_on / a
        ratio = turn_on / a
        shared = 2 * ratio * covariance.item(TURN_ON, A)
        log_error = math.sqrt(max(on_error**2 + (ratio * a_error) ** 2 - shared, 0.0)) / a
        ohms = self.v_scale / self.i_scale
        return Uncertainty(
            source_error * self.i_scale,
            log_error * self.parameters.saturation_current,
            series_error * ohms,
            leak_error * ohms / leak**2 if leak > 1e-100 else math.inf,
            a_error * self.v_scale,
            inverse.item(SERIES, A) / inverse.item(A, A) / self.i_scale,
        )

    def _widest_covariance(self, inverse: Floats, influence: Floats) -> Floats:
        """Return whichever of three estimates of the covariance leaves Rs least certain.

        The first pools the residuals. The second takes each point's own (HC3), and so holds under
        wrong weights too. The third also allows for neighbours that err together (Newey and West,
        1987), as they do when a tracer picks its points by their readings.
        """
        leverage = np.minimum(np.add.reduce(influence * self.solution.jacobian), _MOST_LEVERAGE)
        spread = influence * (self.solution.residual / (1.0 - leverage))
        on_series = spread[SERIES]
        own, shared = on_series.dot(on_series), on_series[1:].dot(on_series[:-1])
        pooled = self.solution.cost / max(self.weight.size - 5, 1)
        if pooled * inverse.item(SERIES, SERIES) >= own + max(shared, 0.0):
            return pooled * inverse
        if shared > 0:
            # Squaring the sums of neighbours gives both kinds of product at once.
            padded = np.zeros((5, on_series.size + 1))
            padded[:, 1:] = spread
            padded[:, :-1] += spread
            return np.asarray(padded.dot(padded.T) / 2)
        return np.asarray(spread.dot(spread.T))


@dataclass(frozen=True, eq=False, slots=True)
class Residuals:
    """Measured minus fitted currents in units of Isc, and the variance that noise gives each."""

    values: Floats
    noise: Floats

    @classmethod
    def of(cls, curve: Curve, unknowns: Unknowns) -> "Residuals":
        v, i = curve.scaled
        rows = Diode(v)(unknowns)
        return cls(i - rows[-1], _noise_variance(curve, slope_of(unknowns, rows)))

    @property
    def mean_square(self) -> float:
        return float(self.values.dot(self.values)) / self.values.size

    @property
    def misfit(self) -> float:
        """The rms residual that the noise does not explain, as a fraction of Isc."""
        noise = total(self.noise) / self.noise.size
        return math.sqrt(max(self.mean_square - 2 * noise, 0.0))


def _noise_variance(curve: Curve, slope: Floats) -> Floats:
    """Return each current's variance in Isc², with the voltage's noise carried in by the slope."""
    v_noise, i_noise = curve.volts.relative_noise, curve.amps.relative_noise
    return (i_noise**2 + slope * slope * v_noise**2) / curve.samples


def fit_least_squares(curve: Curve) -> Regression:
    """Return the fit with the least RMSE in current over all samples, stray ones included."""
    v_scale, i_scale = curve.volts.scale, curve.amps.scale
    start = first_guess(*curve.scaled)
    v, i = curve.unmerged[0] / v_scale, curve.unmerged[1] / i_scale
    weight = np.ones(v.size)
    solution = minimise(Diode(v), start, i, weight, 1e-13, iterations=500)
    return Regression(solution, weight, v_scale, i_scale)


def fit_weighted(curve: Curve) -> Regression:
    """Return a robust fit that allows for noise in both channels and for the model's misfit.

    A point's variance is that of its current, plus that of its voltage times the slope squared,
    plus a misfit common to all. Each point is also slid along the tangent to where it most likely
    belongs, without which noise in the voltage would bias Rs. On a precise tracer the misfit
    dominates, and this becomes plain least squares.
    """
    v, i = curve.scaled
    v_variance = curve.volts.relative_noise**2 / curve.samples
    solution = minimise(Diode(v), first_guess(v, i), i, 1.0, _ROUGH_TOLERANCE)
    for _ in range(_MOST_REWEIGHTINGS):
        slope = slope_of(solution.unknowns, solution.jacobian)
        squared = solution.residual * solution.residual
        variance = _with_misfit(squared, _noise_variance(curve, slope))
        slide = solution.residual * slope * v_variance / variance
        distance = squared / variance
        distance /= _OUTLIER**2 * max(_MEDIAN_TO_VARIANCE * median(distance), 1.0)
        weight = np.reciprocal(variance + variance * distance * distance)
        solution = minimise(
            Diode(v + slide), solution.unknowns, i + slope * slide, weight, _FINE_TOLERANCE
        )
        if solution.cost > _SETTLED * squared.dot(weight):
            break

    fit = Regression(solution, weight, curve.volts.scale, curve.amps.scale)
    if fit.uncertainty and fit.uncertainty.nNsVth < _VAGUE_A * fit.parameters.nNsVth:
        return fit
    return _fit_with_prior(curve, weight)


def _fit_with_prior(curve: Curve, weight: Floats) -> Regression:
    """Return a fit with a prior that a is typical, for points that hardly determine it.

    A very large Rs hides the knee. Left free, a would then run off and take Rs with it, just when
    Rs matters most.
    """
    v, i = curve.scaled
    diode = Diode(np.append(v, 0.0))

    def model(unknowns: Unknowns) -> Floats:
        rows = diode(unknowns)
        rows[:, -1] = 0, 0, 1, 0, 0, unknowns[A]
        return rows

    target, weight = np.append(i, TYPICAL_A), np.append(weight, _TYPICAL_A_SPREAD**-2)
    starts = first_guess(v, i), _HUGE_SERIES_START
    solutions = [minimise(model, start, target, weight, 1e-4) for start in starts]
    best = min(solutions, key=lambda solution: solution.cost)
    return Regression(best, weight, curve.volts.scale, curve.amps.scale)


def _with_misfit(squared: Floats, noise: Floats) -> Floats:
    """Return the noise variances plus the constant that makes them explain the residuals."""
    excess = np.minimum(squared, _WILD_POINT * (noise + median(squared))) - noise
    common = max(total(excess) / noise.size, 0.0)
    for _ in range(2):
        weight = np.reciprocal(noise + common)
        common = max(float(excess.dot(weight)) / total(weight), 0.0)
    return noise + common
