"""Steps that leave no hollow: the soft knee of a weak cell that leaks.

Once the current exceeds a weak cell's own, the excess goes through that cell's shunt. The module
then has a second series resistance that acts only above that current. Its curve stays concave,
with an early knee, a straight ramp and a corner. Thin film and old cells round the knee too, but
smoothly. So two models with seven unknowns each compete, and the weak cell has to win clearly.
"""

from functools import partial

import numpy as np

from ..curve.points import Curve
from ..curve.steps import SHALLOWEST_STEP, knee_index
from ..result import Step
from ..sweep import Floats
from .regression import noise_variance, scaled_points
from .solver import LOWER_BOUNDS, SERIES, Solution, diode_model, minimise, slope_of

_ONSET, _RESISTANCE = 5, 6  # the weak cell's current and shunt, after the solver's five unknowns
_WEAK_BOUNDS = np.array([*LOWER_BOUNDS, 0.05, 0.0])
_SMOOTH_BOUNDS = np.array([*LOWER_BOUNDS, 0.0, 0.06])
_STARTING_DEPTHS = (0.05, 0.15, 0.4, 0.8)
_STARTING_REVERSE_BIAS = 0.2  # of Voc
_FEWEST_POINTS = 25
_NATURAL_MISFIT = 5e-4  # rms, of Isc: no real module follows any model more closely
_LEAST_MISFIT = 1.2e-3  # rms, of Isc: what the faintest step worth finding leaves
_LEAST_REVERSE_BIAS = 0.06  # of Voc
_LEAST_GAIN = 30.0  # in χ²


def find_soft_step(curve: Curve, single_diode: Floats, i_sc: float) -> Step | None:
    v, i = scaled_points(curve)
    if v.size < _FEWEST_POINTS:
        return None
    fitted, jacobian = diode_model(single_diode, v)
    noise = noise_variance(curve, slope_of(single_diode, jacobian))
    weight = 1 / (noise + _NATURAL_MISFIT**2)
    misfit = float(((i - fitted) ** 2 - noise) @ weight)
    if misfit < max(_LEAST_GAIN, _LEAST_MISFIT**2 * weight.sum()):
        return None
    smooth = _fit_smooth(v, i, weight, single_diode)
    excess = smooth.cost - float(noise @ weight)
    if excess < _LEAST_GAIN / 2:
        return None

    weak = min((_fit_weak(v, i, weight, depth) for depth in _STARTING_DEPTHS), key=lambda s: s.cost)
    gain = (smooth.cost - weak.cost) / max(weak.cost / v.size, 1.0)
    onset, resistance = weak.unknowns[[_ONSET, _RESISTANCE]].tolist()
    depth = 1 - onset * curve.amps.scale / i_sc
    if gain < _LEAST_GAIN or smooth.cost - weak.cost < 0.6 * excess:
        return None
    if depth < 1.5 * SHALLOWEST_STEP or depth * resistance < _LEAST_REVERSE_BIAS:
        return None
    end = max(int(np.count_nonzero(i > onset)), 2)
    return Step(float(curve.voltage[knee_index(v[:end], (i - weak.residual)[:end])]), depth)


def _fit_smooth(v: Floats, i: Floats, weight: Floats, single_diode: Floats) -> Solution:
    model = partial(_soft_diode_model, voltage=v)
    start = np.array([*single_diode, 0.02, 0.15])
    return minimise(model, start, i, weight, 2e-3, _SMOOTH_BOUNDS, iterations=40)


def _fit_weak(v: Floats, i: Floats, weight: Floats, depth: float) -> Solution:
    top = float(i.max())
    start = np.array([top, 1.0, 0.045, 0.05, 0.005, top - depth, _STARTING_REVERSE_BIAS / depth])
    model = partial(_weak_cell_model, voltage=v)
    return minimise(model, start, i, weight, 2e-3, _WEAK_BOUNDS, iterations=25)


def _soft_diode_model(unknowns: Floats, voltage: Floats) -> tuple[Floats, Floats]:
    """With a further loss that grows exponentially, but more slowly than the diode's."""
    size, softness = unknowns[5:].tolist()
    current, jacobian = diode_model(unknowns[:5], voltage)
    exponent = (voltage - 1) / softness
    loss = np.exp(exponent)
    jacobian = np.vstack((jacobian, -loss, loss * exponent * (size / softness)))
    return current - size * loss, jacobian


def _weak_cell_model(unknowns: Floats, voltage: Floats) -> tuple[Floats, Floats]:
    onset, resistance = unknowns[_ONSET], unknowns[_RESISTANCE]
    below, below_jacobian = diode_model(unknowns[:5], voltage)
    ramp = unknowns[:5].copy()
    ramp[SERIES] += resistance
    above, above_jacobian = diode_model(ramp, voltage - resistance * onset)
    slope = slope_of(ramp, above_jacobian)

    is_reversed = above < below
    jacobian = np.empty((7, voltage.size))
    jacobian[:5] = np.where(is_reversed, above_jacobian, below_jacobian)
    jacobian[_ONSET] = -slope * resistance * is_reversed
    jacobian[_RESISTANCE] = slope * (above - onset) * is_reversed
    return np.minimum(above, below), jacobian
