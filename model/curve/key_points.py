"""Isc, Voc, the maximum power point and the two tangents, read from the points themselves.

Each comes from a small fit to the points near it, so none depends on the single-diode model and
all hold on a stepped curve. The window of each fit shrinks until the fit is as close as the noise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..sweep import Floats
from .points import Curve
from .series import regress, running_median

# How far the curve may be extended to an axis, in Voc and in Isc.
_LATEST_START = 0.45
HIGHEST_END = 0.3
_LONGEST_EXTENSION = 0.12  # of Voc, from the last point to open circuit
_STEEP_START = -0.1  # Isc per Voc
_WIDEST_GAP_AT_PEAK = 0.23  # of Voc; the peak of a module lies about 0.2 short of Voc
_PEAK_WIDTH = 0.16  # of Vmp
_SHRINK = 0.6
_PEAK_GRID = np.linspace(0, 1, 201)

Indices = NDArray[np.intp]


@dataclass(frozen=True, slots=True)
class KeyPoints:
    """In V, A and Ω. What the sweep does not reach is None.

    The two resistances are −dV/dI at the ends, Rs0 and Rsh0. Rsh0 is infinite on a level curve.
    """

    i_sc: float | None = None
    v_oc: float | None = None
    i_mp: float | None = None
    v_mp: float | None = None
    resistance_open_circuit: float | None = None
    resistance_short_circuit: float | None = None


def find_key_points(curve: Curve) -> KeyPoints:
    i_sc, short_circuit = _short_circuit(curve)
    v_oc, open_circuit = _open_circuit(curve, i_sc or curve.amps.scale)
    v_mp, i_mp = _maximum_power(curve)
    return KeyPoints(i_sc, v_oc, i_mp, v_mp, open_circuit, short_circuit)


def _local_fit(
    curve: Curve,
    distance: Floats,
    width: float,
    fewest: int,
    problem: Callable[[Indices], tuple[Floats, Floats, Floats | float]],
) -> tuple[Floats, Indices]:
    """Coefficients for the points within `width`, or fewer if need be, and which those were.

    `problem` gives the terms, the target, and the scatter of one sample that is to be expected.
    """
    nearest = np.argsort(distance, kind="stable")
    count = max(int(np.count_nonzero(distance <= width)), fewest)
    while True:
        chosen = nearest[:count]
        terms, target, noise = problem(chosen)
        # The pile at Voc is one operating point, however many samples it holds.
        weight = np.minimum(curve.samples[chosen], 4 * curve.samples[chosen[-1]]) / noise**2
        coefficients = regress(terms, target, weight)
        misses = target - coefficients @ terms
        if count <= fewest or (misses * misses) @ weight <= 4 * chosen.size:
            return coefficients, chosen
        count = max(int(_SHRINK * count), fewest)


def _short_circuit(curve: Curve) -> tuple[float | None, float | None]:
    v, i = curve.voltage / curve.volts.scale, curve.current / curve.amps.scale
    start = max(float(v.min()), 0.0)
    if start > _LATEST_START:
        return None, None
    noise = max(curve.amps.relative_noise, 5e-4)

    def problem(degree: int, chosen: Indices) -> tuple[Floats, Floats, float]:
        return np.vander(v[chosen], degree + 1, increasing=True).T, i[chosen], noise

    # A far extension needs a long base.
    fewest = max(int(np.count_nonzero(v <= 1.5 * start + 0.04)), 3 if v.size > 15 else 2)
    coefficients, _ = _local_fit(curve, np.abs(v), start + 0.35, fewest, partial(problem, 1))
    if coefficients[1] < _STEEP_START and v.size > 15:
        # Behind a large series resistance the knee reaches back to 0 V.
        bent, _ = _local_fit(curve, np.abs(v), start + 0.35, fewest + 2, partial(problem, 2))
        coefficients = bent if bent[2] < 0 and bent[0] > 0.98 * i[0] else coefficients
    intercept, slope = coefficients[:2]
    if intercept <= 0:
        return None, None
    ohms = curve.volts.scale / curve.amps.scale
    return float(intercept * curve.amps.scale), float(-ohms / slope) if slope < 0 else math.inf


def _open_circuit(curve: Curve, i_sc: float) -> tuple[float | None, float | None]:
    """Fits V = Voc − R·I + a·ln(1 − I/Isc): a straight tangent would overstate Rs0."""
    v, i = curve.voltage / curve.volts.scale, curve.current / i_sc
    end = float(i.min())
    if end > HIGHEST_END:
        return curve.resting_voltage, None
    lean = min(2 * abs(1 - float(v[np.abs(i - 0.5).argmin()])), 1.0)  # about −dV/dI
    noise = max(math.hypot(curve.volts.relative_noise, lean * curve.amps.noise / i_sc), 3e-4)

    def problem(chosen: Indices) -> tuple[Floats, Floats, float]:
        near = i[chosen]
        bend = np.log1p(-np.minimum(near, 0.98)) + near
        return np.array([np.ones(chosen.size), near, bend]), v[chosen], noise

    (intercept, slope, _), _ = _local_fit(curve, np.abs(i), max(end, 0) + 0.6, 4, problem)
    last = float(v[np.abs(i).argmin()])
    if last <= 0:
        return None, None
    ohms = float(-slope * curve.volts.scale / i_sc) if slope < 0 else None
    if abs(i).min() < 0.005 and abs(intercept - last) > 5 * noise:
        return last * curve.volts.scale, None  # a foot too small to follow, or a lone Voc reading
    if abs(intercept - last) > _LONGEST_EXTENSION and end > 0:
        return curve.resting_voltage, None
    return (float(intercept * curve.volts.scale) if intercept > 0 else None), ohms


def _maximum_power(curve: Curve) -> tuple[float | None, float | None]:
    """The top of a quartic through the power near its peak, much as in ASTM E1036."""
    v, i = curve.voltage / curve.volts.scale, curve.current / curve.amps.scale
    power = np.where(v > 0, v * i, 0.0)
    peak = int((running_median(power, 1) + power).argmax())
    if power[peak] <= 0 or peak in (0, v.size - 1) or power[peak:].min() > 0.97 * power[peak]:
        return None, None
    if v[peak + 1] - v[peak] > _WIDEST_GAP_AT_PEAK:
        return None, None
    offset = (v - v[peak]) / v[peak]
    # At the peak the slope is about −1, and it carries the voltage's noise into the power.
    slope = np.clip(1 + 12 * offset, 0.3, 3)
    noise = np.maximum(
        np.hypot(slope * curve.volts.relative_noise, curve.amps.relative_noise), 2e-4
    )

    def problem(chosen: Indices) -> tuple[Floats, Floats, Floats]:
        return _powers(offset[chosen], chosen.size), power[chosen], noise[chosen]

    # The power falls about twice as fast above the peak as below it.
    distance = np.where(offset > 0, 1.7 * offset, -offset)
    distance[peak - 1 : peak + 2] = 0
    fewest = 5 + v.size // 30 if v.size > 15 else 3
    coefficients, chosen = _local_fit(curve, distance, _PEAK_WIDTH, fewest, problem)
    grid = offset[chosen].min() + np.ptp(offset[chosen]) * _PEAK_GRID
    fitted = coefficients @ _powers(grid, chosen.size)
    best = int(fitted.argmax())
    v_mp, p_mp = v[peak] * (1 + grid[best]), fitted[best]
    # The peak of a stepped curve is a corner, which a polynomial rounds off.
    if v_mp <= 0 or not power[peak] - 3 * noise[peak] < p_mp < 1.03 * power[peak]:
        v_mp, p_mp = v[peak], power[peak]
    return float(v_mp * curve.volts.scale), float(p_mp / v_mp * curve.amps.scale)


def _powers(offset: Floats, points: int) -> Floats:
    return np.vander(10 * offset, min(points, 5)).T
