"""Steps that leave no hollow: the soft knee of a weak cell that leaks.

Once the current exceeds a weak cell's own, the excess goes through that cell's shunt. The module
then has a second series resistance that acts only above that current. Its curve stays concave,
with an early knee and a straight ramp down to the usual one. That model is fitted here, and
believed if it explains the points far better than any smooth curve does.
"""

from functools import partial

import numpy as np

from ..curve.series import regress
from ..curve.steps import SHALLOWEST_STEP
from ..result import Step
from ..sweep import Floats
from .regression import Regression
from .solver import LEAK, LOWER_BOUNDS, SERIES, SOURCE, A, Solution, diode_model, minimise, slope_of

_ONSET, _RESISTANCE = 5, 6  # the weak cell's current and shunt, after the solver's five unknowns
_LOWER_BOUNDS = np.array([*LOWER_BOUNDS, 0.05, 0.0])
_STARTING_DEPTHS = (0.06, 0.15, 0.4)
_STARTING_REVERSE_BIAS = 0.2  # of Voc
_FEWEST_POINTS = 25
_LEAST_STRUCTURE = 6e-4  # rms, of Isc
_LEAST_REVERSE_BIAS = 0.06  # of Voc
_LEAST_GAIN = 40.0  # in χ²


def find_soft_step(fit: Regression, i_sc: float) -> Step | None:
    if fit.v.size < _FEWEST_POINTS:
        return None
    rest = _beyond_smooth(fit)
    smooth_cost = float((rest * fit.weight) @ rest)
    # Noise changes from point to point, and a shape does not.
    scaled = rest * np.sqrt(fit.weight)
    is_shaped = scaled[1:] @ scaled[:-1] > 0.25 * smooth_cost
    if not is_shaped or smooth_cost < _LEAST_STRUCTURE**2 * fit.weight.sum():
        return None

    best = min((_fit_from(fit, depth) for depth in _STARTING_DEPTHS), key=lambda s: s.cost)
    gain = (smooth_cost - best.cost) / max(best.cost, 1e-300) * (fit.v.size - 7)
    depth = 1 - float(best.unknowns[_ONSET]) * fit.i_scale / i_sc
    reverse_bias = depth * float(best.unknowns[_RESISTANCE])
    if gain < _LEAST_GAIN or best.cost > 0.5 * smooth_cost:
        return None
    if depth < 1.5 * SHALLOWEST_STEP or reverse_bias < _LEAST_REVERSE_BIAS:
        return None
    return Step(_first_knee(fit, float(best.unknowns[_ONSET])) * fit.v_scale, depth)


def _beyond_smooth(fit: Regression) -> Floats:
    """The residual once softer diodes are allowed too, as thin film and old cells need."""
    solution = fit.solution
    junction = fit.v + solution.unknowns[SERIES] * fit.i
    exponent = (junction - junction.max()) / solution.unknowns[A]
    softer = np.exp(np.outer([1 / 2, 1 / 5], exponent)) * solution.jacobian[SOURCE]
    terms = np.vstack((solution.jacobian, softer))
    return np.asarray(solution.residual - regress(terms, solution.residual, fit.weight) @ terms)


def _fit_from(fit: Regression, depth: float) -> Solution:
    top = float(fit.i.max())
    start = np.array([top, 1.0, 0.045, 0.05, 0.005, top - depth, _STARTING_REVERSE_BIAS / depth])
    model = partial(_weak_cell_model, voltage=fit.v)
    return minimise(model, start, fit.i, fit.weight, 2e-3, _LOWER_BOUNDS, iterations=25)


def _weak_cell_model(unknowns: Floats, voltage: Floats) -> tuple[Floats, Floats]:
    onset, resistance = unknowns[_ONSET], unknowns[_RESISTANCE]
    below, below_jacobian = diode_model(unknowns[:5], voltage)
    ramp = unknowns[:5].copy()
    ramp[SERIES] += resistance
    above, above_jacobian = diode_model(ramp, voltage - resistance * onset)
    slope = slope_of(ramp, above_jacobian)

    is_reversed = above < below
    jacobian = np.empty((7, voltage.size))
    jacobian[: LEAK + 1] = np.where(is_reversed, above_jacobian, below_jacobian)
    jacobian[_ONSET] = -slope * resistance * is_reversed
    jacobian[_RESISTANCE] = slope * (above - onset) * is_reversed
    return np.minimum(above, below), jacobian


def _first_knee(fit: Regression, onset: float) -> float:
    """Where the curve stands highest above the chord from its start to the end of the ramp."""
    end = max(int(np.count_nonzero(fit.i > onset)), 2)
    v, i = fit.v[:end], fit.i[:end]
    return float(v[((v[-1] - v[0]) * (i - i[0]) + (i[0] - i[-1]) * (v - v[0])).argmax()])
