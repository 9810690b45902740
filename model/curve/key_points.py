"""Isc, Voc, the maximum power point, the two tangents and the secant, read from the points.

Each comes from a small fit to the points near it, so none depends on the single-diode model and
all hold on a stepped curve. The window of each fit shrinks until the fit is as close as the noise.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import highest, lowest, running_median
from ..numerics.least_squares import cross_products, solve_normal, solve_sums
from ..numerics.linear import dot
from ..sweep import Floats
from .points import Curve

# How far the curve may be extended to an axis, in Voc and in Isc.
LATEST_START = 0.45
HIGHEST_END = 0.3
_LONGEST_EXTENSION = 0.12  # of Voc, from the last point to open circuit
_STEEP_START = -0.1  # Isc per Voc
_FEW_POINTS = 15  # a curve with no more gets the simplest fits
# The widest windows, in Voc from the first point and in Isc from the last.
_SHORT_CIRCUIT_WIDTH, _OPEN_CIRCUIT_WIDTH = 0.35, 0.6
# The closest that each fit is asked to come, however small the noise: in Isc, Voc and Isc·Voc.
_SHORT_CIRCUIT_MISFIT, _OPEN_CIRCUIT_MISFIT, _PEAK_MISFIT = 5e-4, 3e-4, 2e-4
_AT_OPEN_CIRCUIT = 0.005  # of Isc
_LEVEL_TOP = 0.006  # of Isc; the current of a sweep in steady light rises by less
_PAST_THE_PEAK = 0.97  # of Pmp; the power must be seen to fall to this
_WIDEST_GAP_AT_PEAK = 0.23  # of Voc; the peak of a module lies about 0.2 short of Voc
_PEAK_WIDTH = 0.16  # of Vmp
_CORNER_SIGMAS = 5  # the highest of some dozens of noisy samples is often 3 above a round peak
_MOST_OVERSHOOT = 1.03  # times the highest point's power
_SHRINK = 0.6  # the share of its points that a window keeps, each time that it is too wide
_MOST_CHI_SQUARE = 4  # for each point: a fit may miss by twice the noise
# Of Voc. No curve without a step strays this far from the secant's fit, so its window stays fixed.
_SECANT_MISFIT = 1e-3
_KNEE_TOP = 0.95  # of Isc; above it the current says little about the voltage
_SECANT_TERMS = [0, -1, 2 * math.log(2) - 1]  # the fall of each term, per unit of current
_PEAK_GRID_POWERS = np.linspace(0, 1, 201) ** np.arange(5)[:, None]

Indices = NDArray[np.intp]


@dataclass(frozen=True, slots=True)
class KeyPoints:
    """A curve's key points in V, A and Ω. What the sweep does not reach is None.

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


class _LocalFit(NamedTuple):
    """The coefficients, the indices of the points used, and those points' `cross_products`."""

    coefficients: list[float]
    chosen: Indices
    sums: list[list[float]]


class _SteepPart(NamedTuple):
    """The curve as V = Voc − R·I + a·ln(1 − I/Isc), in units of about Voc and of `i_sc` (A).

    `rows` are the three terms, with the logarithm's own slope at Voc taken out, and then V.
    `noise` is the scatter of one sample's voltage between the knee and open circuit.
    """

    i_sc: float
    i: Floats
    rows: Floats
    noise: float

    @classmethod
    def of(cls, curve: Curve, i_sc: float) -> "_SteepPart":
        v, i = curve.scaled[0], curve.current / i_sc
        rows = np.array([i, i, np.log1p(-np.minimum(i, 0.98)) + i, v])
        rows[0] = 1
        resistance = min(2 * abs(1 - v.item(np.abs(i - 0.5).argmin())), 1.0)  # about −dV/dI
        noise = math.hypot(curve.volts.relative_noise, resistance * curve.amps.noise / i_sc)
        return cls(i_sc, i, rows, noise)


def find_key_points(curve: Curve) -> KeyPoints:
    """Return the key points that the curve determines, and that are physically possible."""
    i_sc, short_circuit = _short_circuit(curve)
    steep = _SteepPart.of(curve, i_sc or curve.amps.scale)
    v_oc, open_circuit = _open_circuit(curve, steep)
    v_mp, i_mp = _maximum_power(curve)
    secant = _secant(curve, steep) if i_sc and v_oc else (None, None)
    keys = KeyPoints(i_sc, v_oc, i_mp, v_mp, open_circuit, short_circuit, *secant)
    return _without_impossible(keys, curve)


def _without_impossible(keys: KeyPoints, curve: Curve) -> KeyPoints:
    """Return key points in which Isc is at least Imp, and Voc at least Vmp.

    The peak lies among measured points, whereas the ends are extrapolated, so an end gives way.
    One that falls short by no more than the noise is raised to the peak, as on the level top of a
    stepped curve. One that falls short by more is left out, with what was derived from it.
    """
    if keys.i_sc and keys.i_mp and keys.i_sc < keys.i_mp:
        if keys.i_mp - keys.i_sc < 3 * curve.amps.noise + _LEVEL_TOP * keys.i_sc:
            keys = replace(keys, i_sc=keys.i_mp)
        else:
            keys = KeyPoints(None, keys.v_oc, keys.i_mp, keys.v_mp, keys.resistance_open_circuit)
    if keys.v_oc and keys.v_mp and keys.v_oc < keys.v_mp:
        keys = KeyPoints(keys.i_sc, None, keys.i_mp, keys.v_mp, None, keys.resistance_short_circuit)
    return keys


def _local_fit(
    curve: Curve, rows: Floats, noise: Floats | float, distance: Floats, width: float, fewest: int
) -> _LocalFit:
    """Fit the points within a `distance` of `width`, or fewer until it is as close as the noise.

    `rows` are the terms and then the target, and `noise` is the scatter to expect of one sample.
    """
    nearest = distance.argsort(kind="stable")
    count = max(int(np.count_nonzero(distance <= width)), fewest)
    while True:
        chosen = nearest[:count]
        weight, variance = _weights(curve, chosen), 1.0
        if isinstance(noise, float):
            variance = noise**2
        else:
            weight /= noise[chosen] ** 2
        used = rows.take(chosen, axis=1)
        if chosen.size < len(rows) - 1:
            used[chosen.size : -1] = 0  # so few points fix only the first terms
        sums = cross_products(used, weight)
        coefficients, squares = solve_sums(sums)
        if count <= fewest or squares <= _MOST_CHI_SQUARE * chosen.size * variance:
            return _LocalFit(coefficients, chosen, sums)
        count = max(int(_SHRINK * count), fewest)


def _weights(curve: Curve, chosen: Indices) -> Floats:
    """Return the points' sample counts, capped so that those at Voc cannot outweigh the rest."""
    samples = curve.samples[chosen]
    return np.minimum(samples, 4 * samples.item(-1))


def _polynomial(x: Floats, degree: int, target: Floats) -> Floats:
    """Return rows with the powers of `x` from 0 to `degree`, and then the target."""
    rows = np.empty((degree + 2, x.size))
    rows[0], rows[1], rows[-1] = 1, x, target
    for power in range(2, degree + 1):
        np.multiply(rows[power - 1], x, rows[power])
    return rows


def _short_circuit(curve: Curve) -> tuple[float | None, float | None]:
    """Return Isc (A) and Rsh0 (Ω), from a line or else a parabola."""
    v, i = curve.scaled
    start = max(lowest(v), 0.0)
    if start > LATEST_START:
        return None, None
    noise, width = (
        max(curve.amps.relative_noise, _SHORT_CIRCUIT_MISFIT),
        start + _SHORT_CIRCUIT_WIDTH,
    )

    distance = np.abs(v)

    def fit(degree: int, fewest: int) -> list[float]:
        rows = _polynomial(v, degree, i)
        return _local_fit(curve, rows, noise, distance, width, fewest).coefficients

    # A far extension needs a long base.
    base = np.count_nonzero(distance <= 1.5 * start + 0.04)
    fewest = max(int(base), 3 if v.size > _FEW_POINTS else 2)
    # Repeated readings of one voltage fix no slope, so the base must reach beyond them.
    fewest = max(fewest, int(np.count_nonzero(distance <= 1.25 * start)) + 1)
    coefficients = fit(1, fewest)
    if coefficients[1] < _STEEP_START and v.size > _FEW_POINTS:
        # Behind a large series resistance the knee reaches back to 0 V.
        bent = fit(2, fewest + 2)
        if bent[2] < 0 and bent[0] > 0.98 * i.item(distance.argmin()):
            coefficients = bent
    intercept, slope = coefficients[:2]
    if intercept <= 0:
        return None, None
    ohms = curve.volts.scale / curve.amps.scale
    return intercept * curve.amps.scale, -ohms / slope if slope < 0 else math.inf


def _open_circuit(curve: Curve, steep: _SteepPart) -> tuple[float | None, float | None]:
    """Return Voc (V) and Rs0 (Ω). The fit has the diode's logarithm, as a line overstates Rs0."""
    end = lowest(steep.i)
    if end > HIGHEST_END:
        return curve.pretrigger_v_oc, None
    noise, size = max(steep.noise, _OPEN_CIRCUIT_MISFIT), np.abs(steep.i)
    (intercept, slope, _), chosen, _ = _local_fit(
        curve, steep.rows, noise, size, max(end, 0) + _OPEN_CIRCUIT_WIDTH, 4
    )
    last = curve.scaled[0].item(chosen[0])
    if last <= 0:
        return None, None
    ohms = -slope * curve.volts.scale / steep.i_sc if slope < 0 else None
    if size.item(chosen[0]) < _AT_OPEN_CIRCUIT and abs(intercept - last) > 5 * noise:
        # A tail too low to follow, or a lone reading of Voc.
        return _zero_crossing(curve, chosen.item(0)), None
    if abs(intercept - last) > _LONGEST_EXTENSION and end > 0:
        return curve.pretrigger_v_oc, None
    return (intercept * curve.volts.scale if intercept > 0 else None), ohms


def _zero_crossing(curve: Curve, nearest: int) -> float:
    """Return the voltage (V) of the point nearest to 0 A, interpolated if the next is across it."""
    voltage, current = curve.voltage.item(nearest), curve.current.item(nearest)
    other = nearest + (1 if current > 0 else -1)
    if not 0 <= other < curve.current.size or current * curve.current.item(other) >= 0:
        return voltage
    share = current / (current - curve.current.item(other))
    return voltage + share * (curve.voltage.item(other) - voltage)


def _secant(curve: Curve, steep: _SteepPart) -> tuple[float | None, float | None]:
    """Return (Voc − V at half of Isc) / that current, and its standard error, both in Ω.

    One fit spans both ends. It is linear in the voltage and picks its points by their current,
    so a series resistor adds exactly its ohms. On a stepped curve it closes in on the two ends.
    """
    i = steep.i
    below_knee = i[i < _KNEE_TOP]
    half = int(np.count_nonzero(i > 0.5))
    if lowest(i) > HIGHEST_END or below_knee.size < 3 or highest(below_knee) <= 0.25 or not half:
        return None, None
    # Up to 62 % of Isc. Beyond, the knee of leaky cells no longer follows the fit.
    size, above_half = np.abs(i), i - 0.5
    distance = np.minimum(size, np.maximum(-above_half, above_half + above_half))
    distance[half - 1 : half + 1] = distance[size.argmin()] = 0
    noise = math.hypot(steep.noise, _SECANT_MISFIT)
    coefficients, chosen, sums = _local_fit(curve, steep.rows, noise, distance, 0.25, 3)

    misses = np.array([*coefficients, -1.0]).dot(steep.rows)[chosen]
    squares = float((misses * misses).dot(_weights(curve, chosen)))
    # The channels' noise counts as one more residual, for when there are few.
    variance = (squares + steep.noise**2) / (chosen.size - 2)
    lever = solve_normal(sums, _SECANT_TERMS)
    leverage = abs(dot(lever, [dot(lever, row) for row in sums]))
    ohms = curve.volts.scale / steep.i_sc
    secant = dot(_SECANT_TERMS, coefficients) * ohms
    return (secant, math.sqrt(variance * leverage) * ohms) if secant > 0 else (None, None)


def _maximum_power(curve: Curve) -> tuple[float | None, float | None]:
    """Return Vmp (V) and Imp (A) at the top of a quartic in the power, much as in ASTM E1036."""
    v, i = curve.scaled
    power = np.maximum(v, 0.0) * i
    peak = int((running_median(power, 1) + power).argmax())
    v_peak, p_peak = v.item(peak), power.item(peak)
    if p_peak <= 0 or peak in (0, v.size - 1) or lowest(power[peak:]) > _PAST_THE_PEAK * p_peak:
        return None, None
    if v.item(peak + 1) - v_peak > _WIDEST_GAP_AT_PEAK:
        return None, None
    offset = (v - v_peak) / v_peak
    # At the peak the slope is about −1, and it carries the voltage's noise into the power.
    slope = np.minimum(np.maximum(1.0 + 12.0 * offset, 0.3), 3.0)
    noise = np.maximum(
        np.hypot(slope * curve.volts.relative_noise, curve.amps.relative_noise), _PEAK_MISFIT
    )
    # The power falls about twice as fast above the peak as below it.
    distance = np.maximum(1.7 * offset, -offset)
    distance[peak - 1 : peak + 2] = 0
    fewest = 5 + v.size // 30 if v.size > _FEW_POINTS else 3

    # Ten times the offset is of order one, as the normal equations need.
    coefficients, chosen, _ = _local_fit(
        curve, _polynomial(10 * offset, 4, power), noise, distance, _PEAK_WIDTH, fewest
    )
    spanned = offset[chosen]
    top, p_mp = _top_of(coefficients, 10 * lowest(spanned), 10 * highest(spanned))
    v_mp = v_peak * (1 + top / 10)
    # The peak of a stepped curve is a corner, which a polynomial rounds off.
    is_near = p_peak - _CORNER_SIGMAS * noise.item(peak) < p_mp < _MOST_OVERSHOOT * p_peak
    if v_mp <= 0 or not is_near or p_mp > v_mp * highest(i):
        v_mp, p_mp = v_peak, p_peak
    return v_mp * curve.volts.scale, p_mp / v_mp * curve.amps.scale


def _top_of(quartic: list[float], first: float, last: float) -> tuple[float, float]:
    """Return where between `first` and `last` the polynomial is highest, and its value there."""
    shifted, span = list(quartic), last - first
    for done in range(4):  # Horner's way of moving the origin
        for power in range(3, done - 1, -1):
            shifted[power] += first * shifted[power + 1]
    values = np.array([c * span**power for power, c in enumerate(shifted)]).dot(_PEAK_GRID_POWERS)
    best = values.argmax()
    return first + span * _PEAK_GRID_POWERS.item(1, best), values.item(best)
