"""Isc, Voc, the maximum power point, the two tangents and the secant, read from the points.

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
from .series import regress, running_median, solve_normal

# How far the curve may be extended to an axis, in Voc and in Isc.
_LATEST_START = 0.45
HIGHEST_END = 0.3
_LONGEST_EXTENSION = 0.12  # of Voc, from the last point to open circuit
_STEEP_START = -0.1  # Isc per Voc
_WIDEST_GAP_AT_PEAK = 0.23  # of Voc; the peak of a module lies about 0.2 short of Voc
_PEAK_WIDTH = 0.16  # of Vmp
_SHRINK = 0.6
# Of Voc. No curve without a step strays this far from the secant's fit, so its window stays fixed.
_SECANT_MISFIT = 1e-3
_KNEE_TOP = 0.95  # of Isc; above it the current says little about the voltage
_SECANT_TERMS = np.array([0, -1, 2 * math.log(2) - 1])  # the fall of each term, per unit of current
_PEAK_GRID = np.linspace(0, 1, 201)

Indices = NDArray[np.intp]


@dataclass(frozen=True, slots=True)
class KeyPoints:
    """In V, A and Ω. What the sweep does not reach is None.

    The first two resistances are −dV/dI at the ends, Rs0 and Rsh0. Rsh0 is infinite on a level
    curve. The secant runs from open circuit to half of Isc.
    """

    i_sc: float | None = None
    v_oc: float | None = None
    i_mp: float | None = None
    v_mp: float | None = None
    resistance_open_circuit: float | None = None
    resistance_short_circuit: float | None = None
    resistance_secant: float | None = None
    resistance_secant_error: float | None = None


def find_key_points(curve: Curve) -> KeyPoints:
    i_sc, short_circuit = _short_circuit(curve)
    v_oc, open_circuit = _open_circuit(curve, i_sc or curve.amps.scale)
    v_mp, i_mp = _maximum_power(curve)
    secant = _secant(curve, i_sc) if i_sc and v_oc else (None, None)
    return KeyPoints(i_sc, v_oc, i_mp, v_mp, open_circuit, short_circuit, *secant)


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
        weight = _counts(curve, chosen) / noise**2
        coefficients = regress(terms, target, weight)
        misses = target - coefficients @ terms
        if count <= fewest or (misses * misses) @ weight <= 4 * chosen.size:
            return coefficients, chosen
        count = max(int(_SHRINK * count), fewest)


def _counts(curve: Curve, chosen: Indices) -> Floats:
    """The pile at Voc is one operating point, however many samples it holds."""
    return np.asarray(np.minimum(curve.samples[chosen], 4 * curve.samples[chosen[-1]]))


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
    noise = max(_steep_noise(curve, i_sc), 3e-4)

    def problem(chosen: Indices) -> tuple[Floats, Floats, float]:
        return _steep_terms(i[chosen]), v[chosen], noise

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


def _secant(curve: Curve, i_sc: float) -> tuple[float | None, float | None]:
    """(Voc − V at half of Isc) / that current in Ω, and its standard error.

    One fit spans both ends. It is linear in the voltage and picks its points by their current,
    so a series resistor adds exactly its ohms. On a stepped curve it closes in on the two ends.
    """
    v, i = curve.voltage / curve.volts.scale, curve.current / i_sc
    if i.min() > HIGHEST_END or np.count_nonzero(i < _KNEE_TOP) < 3 or not _passes_half(i):
        return None, None
    noise = _steep_noise(curve, i_sc)

    def problem(chosen: Indices) -> tuple[Floats, Floats, float]:
        return _steep_terms(i[chosen]), v[chosen], math.hypot(noise, _SECANT_MISFIT)

    # Up to 62 % of Isc. Beyond, the knee of leaky cells no longer follows the fit.
    distance = np.minimum(np.abs(i), np.maximum(0.5 - i, 2 * (i - 0.5)))
    half = int(np.count_nonzero(i > 0.5))
    distance[[half - 1, half, int(np.abs(i).argmin())]] = 0
    coefficients, chosen = _local_fit(curve, distance, 0.25, 3, problem)

    terms, counts = _steep_terms(i[chosen]), _counts(curve, chosen)
    squares = (v[chosen] - coefficients @ terms) ** 2 @ counts
    # The channels' noise counts as one more residual, for when there are few.
    variance = (squares + noise**2) / (chosen.size - 2)
    influence = solve_normal(terms, counts, _SECANT_TERMS) @ terms
    ohms = curve.volts.scale / i_sc
    secant = float(_SECANT_TERMS @ coefficients) * ohms
    error = math.sqrt(variance * float(influence**2 @ counts)) * ohms
    return (secant, error) if secant > 0 else (None, None)


def _passes_half(i: Floats) -> bool:
    return bool(((i > 0.25) & (i < _KNEE_TOP)).any() and i.max() > 0.5)


def _steep_terms(i: Floats) -> Floats:
    """Of V = Voc − R·I + a·ln(1 − I/Isc), with the logarithm's own slope at Voc taken out."""
    return np.array([np.ones(i.size), i, np.log1p(-np.minimum(i, 0.98)) + i])


def _steep_noise(curve: Curve, i_sc: float) -> float:
    """The scatter of one sample's voltage between the knee and open circuit, as a share of Voc."""
    halfway = float(curve.voltage[np.abs(curve.current - 0.5 * i_sc).argmin()])
    lean = min(2 * abs(1 - halfway / curve.volts.scale), 1.0)  # about −dV/dI
    return math.hypot(curve.volts.relative_noise, lean * curve.amps.noise / i_sc)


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
