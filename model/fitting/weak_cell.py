"""Steps that leave no notch: the soft knee of a weak cell that leaks.

Once the current exceeds a weak cell's own, the excess goes through that cell's shunt. The module
then has a second series resistance that acts only above that current. Its curve stays concave,
with an early knee, a straight ramp and a corner. Thin film and old cells round the knee too, but
smoothly. So two models with seven unknowns each compete, and the weak cell has to win clearly.
"""

import numpy as np

from ..curve.points import Curve
from ..curve.steps import SHALLOWEST_STEP, knee_index
from ..numerics.arrays import total
from ..result import Step
from ..sweep import Floats
from .regression import Residuals
from .solver import LOWER_BOUNDS, SERIES, Diode, Model, Solution, Unknowns, minimise, slope_of

_ONSET, _RESISTANCE = 5, 6  # the weak cell's current and shunt, after the solver's five unknowns
_WEAK_BOUNDS = (*LOWER_BOUNDS, 0.05, 0.0)
_SMOOTH_BOUNDS = (*LOWER_BOUNDS, 0.0, 0.06)
_TOLERANCE = 2e-3  # of the cost
_STARTING_LOSS = (0.02, 0.15)  # the smooth model's size in Isc, and its softness in Voc
_STARTING_DIODE = (1.0, 0.045, 0.05, 0.005)  # the solver's unknowns after the first
_STARTING_DEPTHS = (0.05, 0.15, 0.4, 0.8)  # of Isc
_STARTING_REVERSE_BIAS = 0.2  # of Voc
_FEWEST_POINTS = 25
_NATURAL_MISFIT = 5e-4  # rms, of Isc: no real module follows any model more closely
_LEAST_MISFIT = 1.2e-3  # rms, of Isc: what the faintest step worth finding leaves
_LEAST_DEPTH = 1.5 * SHALLOWEST_STEP
_LEAST_REVERSE_BIAS = 0.06  # of Voc
_LEAST_GAIN = 30.0  # in χ²
_LEAST_SHARE = 0.6  # of what the smooth model leaves unexplained
_PATIENCE = 15  # a start is given up if this many steps, each as good as its next, would not win


def find_soft_step(
    curve: Curve, single_diode: Unknowns, residuals: Residuals, i_sc: float
) -> Step | None:
    """Return the step of a weak cell that leaves no notch, or None. `i_sc` is in A."""
    v, i = curve.scaled
    if v.size < _FEWEST_POINTS:
        return None
    weight = np.reciprocal(residuals.noise + _NATURAL_MISFIT**2)
    noise = float(residuals.noise.dot(weight))
    misfit = float((residuals.values * weight).dot(residuals.values)) - noise
    if misfit < _LEAST_GAIN or misfit < _LEAST_MISFIT**2 * total(weight):
        return None
    smooth = _fit_smooth(v, i, weight, single_diode, enough=noise + _LEAST_GAIN / 2)
    excess = smooth.cost - noise
    if excess < _LEAST_GAIN / 2:
        return None

    needed = smooth.cost - max(_LEAST_GAIN, _LEAST_SHARE * excess)
    weak = _fit_weak(v, i, weight, needed)
    gain = (smooth.cost - weak.cost) / max(weak.cost / v.size, 1.0)
    onset, resistance = weak.unknowns[_ONSET:]
    depth = 1 - onset * curve.amps.scale / i_sc
    if gain < _LEAST_GAIN or weak.cost > needed:
        return None
    if depth < _LEAST_DEPTH or depth * resistance < _LEAST_REVERSE_BIAS:
        return None
    end = max(int(np.count_nonzero(i > onset)), 2)
    return Step(float(curve.voltage[knee_index(v[:end], (i - weak.residual)[:end])]), depth)


def _fit_smooth(
    v: Floats, i: Floats, weight: Floats, single_diode: Unknowns, enough: float
) -> Solution:
    """Return the smooth model's fit, stopping early once its cost is below `enough`."""
    model, start = _soft_diode(v), (*single_diode, *_STARTING_LOSS)
    return minimise(
        model, start, i, weight, _TOLERANCE, _SMOOTH_BOUNDS, 40, lambda cost, _: cost < enough
    )


def _fit_weak(v: Floats, i: Floats, weight: Floats, needed: float) -> Solution:
    """Return the best fit of several starts, giving up each that cannot reach a `needed` cost."""

    def is_hopeless(cost: float, promise: float) -> bool:
        return 0 <= _PATIENCE * promise < cost - needed

    model, top = _weak_cell(v), float(i.max())
    starts = (
        (top, *_STARTING_DIODE, top - depth, _STARTING_REVERSE_BIAS / depth)
        for depth in _STARTING_DEPTHS
    )
    fits = []
    for start in starts:
        fits.append(minimise(model, start, i, weight, _TOLERANCE, _WEAK_BOUNDS, 25, is_hopeless))
        needed = min(needed, fits[-1].cost)
    return min(fits, key=lambda fit: fit.cost)


def _soft_diode(voltage: Floats) -> Model:
    """Return a single-diode model with a further loss that grows more slowly than the diode's."""
    diode, beyond_voc = Diode(voltage), voltage - 1

    def model(unknowns: Unknowns) -> Floats:
        size, softness = unknowns[5:]
        rows = np.empty((8, voltage.size))
        rows[:6] = diode(unknowns[:5])
        loss = np.exp(beyond_voc / softness)
        rows[7] = rows[5] - size * loss
        rows[5] = -loss
        rows[6] = loss * beyond_voc * (size / softness**2)
        return rows

    return model


def _weak_cell(voltage: Floats) -> Model:
    """Return a single-diode model with a second series resistance above the weak cell's current."""
    diode = Diode(voltage)

    def model(unknowns: Unknowns) -> Floats:
        *five, onset, resistance = unknowns
        rows = np.zeros((8, voltage.size))
        plain = diode(five)
        rows[:5], rows[7] = plain[:5], plain[5]
        # The weak cell is reversed up to the last point whose current exceeds its own.
        is_reversed = (plain[5] > onset).nonzero()[0]
        if resistance and is_reversed.size:
            part = slice(is_reversed.item(-1) + 1)
            five[SERIES] += resistance
            ramp = Diode(voltage[part] - resistance * onset)(five)
            slope = slope_of(five, ramp)
            rows[:5, part], rows[7, part] = ramp[:5], ramp[5]
            rows[_ONSET, part] = slope * -resistance
            rows[_RESISTANCE, part] = slope * (ramp[5] - onset)
        return rows

    return model
