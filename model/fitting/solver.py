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
from collections.abc import Callable, Sequence
from operator import add, lt, sub
from typing import NamedTuple

import numpy as np
from scipy.special import wrightomega

from ..numerics.arrays import highest, ordered
from ..numerics.least_squares import cross_products, fit_line, solve_sums
from ..numerics.linear import Equations, dot, solve
from ..sweep import Floats

SOURCE, TURN_ON, A, SERIES, LEAK = range(5)
LOWER_BOUNDS = (1e-3, 1e-2, 4e-3, 0.0, 0.0)
_MOST_ITERATIONS = 100
_MOST_DAMPING = 1e8

Unknowns = Sequence[float]
# From the unknowns to a new array: the currents' derivative by each, and last the currents.
Model = Callable[[Unknowns], Floats]
TYPICAL_A = 0.06  # of Voc

_END_OF_FLAT = 0.4  # of Voc
_LEAST_DIODE_CURRENT = 0.02  # of Isc


class Solution(NamedTuple):
    """Where the solver ended. `cost` is the weighted sum of squares of measured minus fitted."""

    unknowns: Unknowns
    residual: Floats
    jacobian: Floats
    cost: float


class Diode:
    """The single-diode `Model` at these voltages."""

    def __init__(self, voltage: Floats) -> None:
        self._voltage = voltage
        self._terms = np.empty((3, voltage.size))
        self._terms[0], self._terms[1] = 1, voltage

    def __call__(self, unknowns: Unknowns) -> Floats:
        source, turn_on, a, series, leak = unknowns
        series = max(series, 1e-14)
        divider = 1 + series * leak
        scale = a * divider
        shift = series * source / scale - turn_on / a + math.log(series / scale)
        wrightomega(self._voltage / scale + shift, out=self._terms[2])

        # Every factor is linear in 1, V and ω, so one product of matrices gives them all.
        diode = divider / series  # its conductance, for each unit of ω
        drop = series * source / divider
        # fmt: off
        factors: Floats = np.array((
            1.0, 0.0, 0.0,
            0.0, 0.0, diode,
            0.0, 0.0, diode,
            -leak, 0.0, -diode,
            -drop, -1 / divider, a,  # minus the junction's voltage
            source / divider, -leak / divider, -a / series,  # the current
            (drop - turn_on) / a, 1 / scale, -1.0,  # the logarithm of the diode's current
            divider, 0.0, divider,  # how Rs feeds each change back
        )).reshape(8, 3).dot(self._terms)
        # fmt: on
        by_a, by_series, derivatives = factors[A], factors[SERIES], factors[:5]
        by_a *= factors[6]
        by_series *= factors[5]
        derivatives /= factors[7]
        return factors[:6]


def slope_of(unknowns: Unknowns, jacobian: Floats) -> Floats:
    """Return dI/dV at each point, in units of Isc/Voc."""
    return np.asarray(-unknowns[LEAK] * jacobian[SOURCE] - jacobian[TURN_ON])


def minimise(
    model: Model,
    start: Unknowns,
    target: Floats,
    weight: Floats | float,
    tolerance: float,
    lower: Unknowns = LOWER_BOUNDS,
    iterations: int = _MOST_ITERATIONS,
    is_settled: Callable[[float, float], bool] | None = None,
) -> Solution:
    """Return the best solution once a step promises to gain less than `tolerance` of the cost.

    `is_settled` may end it sooner. It is given the cost, and what the next step promises to take.
    """

    def evaluate(unknowns: Unknowns) -> tuple[Solution, Equations]:
        rows = model(unknowns)
        residual = rows[-1]
        np.subtract(target, residual, residual)
        *equations, last = cross_products(rows, weight)
        return Solution(unknowns, residual, rows[:-1], last[-1]), equations

    (best, equations), damping = evaluate(start), 1e-9
    for _ in range(iterations):
        room = list(map(sub, lower, best.unknowns))
        while True:  # until a step lowers the cost, with ever more damping
            step, promise = _bounded_step(equations, damping, room)
            if 0 <= promise <= tolerance * best.cost or damping > _MOST_DAMPING:
                return best
            if is_settled and is_settled(best.cost, promise):
                return best
            trial, at_trial = evaluate(list(map(max, map(add, best.unknowns, step), lower)))
            if trial.cost < best.cost:
                break
            damping = max(10 * damping, 1e-4)
        best, equations, damping = trial, at_trial, max(damping / 20, 1e-12)
    return best


def _bounded_step(equations: Equations, damping: float, room: Unknowns) -> tuple[Unknowns, float]:
    """Return the damped step, and by how much it should lower the cost.

    An unknown that would cross its bound stops there, and the rest adapt.
    """
    step = solve(equations, damping)
    if any(map(lt, step, room)):
        step = _held_within(room, step, equations, damping)
        return step, dot(step, [2 * row[-1] - dot(step, row) for row in equations])
    pulls = [row[-1] + damping * row[k] * step[k] for k, row in enumerate(equations)]
    return step, dot(step, pulls)


def _held_within(room: Unknowns, step: list[float], free: Equations, damping: float) -> list[float]:
    """Return the step with each unknown held at its bound. `room` is the (negative) way there."""
    equations = [list(row) for row in free]
    for _ in room:
        crossing = [k for k, least in enumerate(room) if step[k] < least - 1e-12]
        if not crossing:
            break
        # The one that gets there first: holding it may keep the others inside.
        _, held = min((room[k] / min(step[k], -1e-300), k) for k in crossing)
        for row in equations:
            row[-1] -= row[held] * room[held]
            row[held] = 0.0
        equations[held] = [0.0] * len(room) + [room[held]]
        equations[held][held] = 1 / (1 + damping)
        step = solve(equations, damping)
    return step


def first_guess(v: Floats, i: Floats) -> Unknowns:
    """Return starting values of the unknowns, for points in units of about Voc and Isc.

    The flat part gives a line. What the current lacks of that line flows in the diode, D, and
    V = turn_on + a·ln D − Rs·I is linear in the other three. What comes out implausible gives
    way to typical values.
    """
    flat = v <= max(_END_OF_FLAT, ordered(v).item(2))
    source, slope = fit_line(v[flat], i[flat])
    # Behind a large series resistance the curve has no flat part, and the slope is not the shunt's.
    leak = min(max(-slope, 0.0), 0.5)
    source = max(source if leak == -slope else highest(i[flat]), 0.1)
    diode = source - leak * v - i
    conducting = diode > _LEAST_DIODE_CURRENT
    if np.count_nonzero(conducting) >= 4:
        diode, v, i = diode[conducting], v[conducting], i[conducting]
        rows = np.array([v, np.log(diode), -i, v])
        rows[0] = 1
        (turn_on, a, series), _ = solve_sums(cross_products(rows, diode))
        if 0.01 < a < 0.3 and series > -0.05 and 0.5 < turn_on < 2:
            return source, turn_on, a, max(series, 0.0), leak
        if 0.5 < turn_on < 2 and series > 0:
            return source, turn_on, TYPICAL_A, series, leak
    return source, 1.0, TYPICAL_A, 0.05, min(leak, 0.1)
