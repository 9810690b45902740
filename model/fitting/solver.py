"""Levenberg-Marquardt for the single-diode model, with its exact Jacobian.

The work is done in units of about Voc and Isc, on five numbers that are all of order one or less
and far less entangled than the usual five:

    source   Iph + I0
    turn_on  the junction voltage at which the diode carries one unit, −a·ln I0
    a        nNsVth
    series   Rs, at least 0
    leak     1/Rsh, at least 0
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import wrightomega

from ..sweep import Floats

SOURCE, TURN_ON, A, SERIES, LEAK = range(5)
LOWER_BOUNDS = np.array([1e-3, 1e-2, 4e-3, 0.0, 0.0])
_MOST_ITERATIONS = 100
_MOST_DAMPING = 1e8

# From the unknowns to the currents, and their derivatives with one row for each unknown.
Model = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False, slots=True)
class Solution:
    """`residual` is measured minus fitted, and `cost` the weighted sum of its squares."""

    unknowns: Floats
    residual: Floats
    jacobian: Floats
    cost: float


def diode_model(unknowns: Floats, voltage: Floats) -> tuple[Floats, Floats]:
    source, turn_on, a, series, leak = unknowns.tolist()
    series = max(series, 1e-14)
    divider = 1 + series * leak
    scale = a * divider
    shift = series * source / scale - turn_on / a + math.log(series / scale)
    conductance = wrightomega(voltage / scale + shift) * (divider / series)  # the diode's own
    current = (source - leak * voltage - a * conductance) / divider
    junction = voltage + series * current

    jacobian = np.empty((5, voltage.size))
    jacobian[SOURCE] = 1
    jacobian[TURN_ON] = conductance
    jacobian[A] = conductance * (junction - turn_on) / a
    jacobian[SERIES] = (-leak - conductance) * current
    jacobian[LEAK] = -junction
    jacobian /= divider + series * conductance
    return current, jacobian


def slope_of(unknowns: Floats, jacobian: Floats) -> Floats:
    """dI/dV at each point."""
    return np.asarray(-jacobian[TURN_ON] - unknowns[LEAK] * jacobian[SOURCE])


def minimise(
    model: Model,
    start: Floats,
    target: Floats,
    weight: Floats,
    tolerance: float,
    lower: Floats = LOWER_BOUNDS,
    iterations: int = _MOST_ITERATIONS,
) -> Solution:
    """Descend until a step promises less than `tolerance` of the cost."""

    def evaluate(unknowns: Floats) -> Solution:
        fitted, jacobian = model(unknowns)
        residual = target - fitted
        return Solution(unknowns, residual, jacobian, float((residual * weight) @ residual))

    best, damping = evaluate(start), 1e-9
    for _ in range(iterations):
        weighted = best.jacobian * weight
        normal, gradient = weighted @ best.jacobian.T, weighted @ best.residual
        while True:
            step = _bounded_step(normal, gradient, damping, lower - best.unknowns)
            promise = float(step @ (2 * gradient - normal @ step))
            if 0 <= promise <= tolerance * best.cost or damping > _MOST_DAMPING:
                return best
            trial = evaluate(np.maximum(best.unknowns + step, lower))
            if trial.cost < best.cost:
                break
            damping = max(10 * damping, 1e-4)
        best, damping = trial, max(damping / 20, 1e-12)
    return best


def _bounded_step(normal: Floats, gradient: Floats, damping: float, room: Floats) -> Floats:
    """The damped step. An unknown that would cross its bound stops there, and the rest adapt."""
    matrix = normal.copy()
    diagonal = matrix.reshape(-1)[:: gradient.size + 1]
    diagonal *= 1 + damping
    diagonal += 1e-30
    step = np.linalg.solve(matrix, gradient)
    crossing = step < room
    if crossing.any():
        gradient = gradient.copy()
        for _ in range(gradient.size):
            # The one that gets there first: holding it may keep the others inside.
            held = int(np.where(crossing, room / np.minimum(step, -1e-300), np.inf).argmin())
            matrix[held], gradient[held] = 0, room[held]
            matrix[held, held] = 1
            step = np.linalg.solve(matrix, gradient)
            crossing = step < room - 1e-12
            if not crossing.any():
                break
    return np.asarray(step, dtype=float)
