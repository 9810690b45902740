"""Estimating the sign, scale, resolution and noise of the two channels from their samples."""

import math

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import (
    MAD_TO_SIGMA,
    differences,
    lowest,
    median,
    median_of_sorted,
    ordered,
)
from ..sweep import Floats
from .points import Channel

_MOST_NOISE_SAMPLES = 400
_LEAST_NOISE = 1e-7  # of the scale; computed curves have none, and weights need some
_AT_OPEN_CIRCUIT = 0.03  # of Isc; samples with less collect at Voc once a capacitor is full
_FEWEST_STEEP = 8  # points, to tell the noise of the voltage by
_THIRD_DIFFERENCE_SIGNS = np.array([-1.0, 1.0, -1.0, 1.0])

Scales = tuple[float, float]  # roughly Voc and Isc, in V and A


def polarity(voltage: Floats, current: Floats) -> tuple[int, int]:
    """Return the signs of voltage and current that put generated power in the first quadrant.

    The generating part spans a wide box, and its current falls as its voltage rises. The parts
    beyond Voc and below 0 V may be larger, but there both magnitudes grow together.
    """
    usual = current[np.minimum(voltage, current) > 0]
    if usual.size > 0.75 * voltage.size and usual.argmax() < usual.size / 2:
        return 1, 1  # the usual case, told without the search
    scores = {}
    for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        inside = (signs[0] * voltage > 0) & (signs[1] * current > 0)
        scores[signs] = _generator_score(abs(voltage[inside]), abs(current[inside]))
    return max(scores, key=lambda signs: scores[signs])


def _generator_score(voltage: Floats, current: Floats) -> float:
    """Return the area (W) that the samples span, weighted by how surely the current falls."""
    if voltage.size < 3:
        return 0.0
    v, i = voltage - voltage.mean(), current - current.mean()
    spread = math.sqrt(float(v @ v) * float(i @ i))
    correlation = float(v @ i) / spread if spread > 0 else 0.0
    return float(np.ptp(voltage)) * median(current) * (1.001 - correlation) ** 2


def find_scales(voltage: Floats, current: Floats) -> Scales:
    """Return rough values of Voc (V) and Isc (A) that ignore strays, or zeros without power."""
    generating = np.minimum(voltage, current) > 0
    voltage, current = voltage[generating], current[generating]
    if voltage.size < 3:
        return 0.0, 0.0
    v_scale, i_scale = _robust_maximum(voltage), _robust_maximum(current)
    # Under deep shade a capacitor passes the upper level in next to none of the samples.
    early = current[(voltage > 0.05 * v_scale) & (voltage < 0.25 * v_scale)]
    return v_scale, max(i_scale, median(early)) if early.size >= 3 else i_scale


def _robust_maximum(values: Floats) -> float:
    """Return about the 98th percentile."""
    values = ordered(values)
    nearly = values.item(-2 - values.size // 50)
    if values.size > 200:
        return nearly
    # Among few points, the highest may well be the only one at its end of the curve.
    return values.item(values.searchsorted(1.25 * nearly, "right") - 1)


def describe_channels(
    voltage: Floats, current: Floats, scales: Scales | None = None
) -> tuple[Channel, Channel]:
    """Return the voltage channel and the current channel of a curve that generates power."""
    v_scale, i_scale = scales or find_scales(voltage, current)
    v, i = voltage / v_scale, current / i_scale
    under_load = (i > _AT_OPEN_CIRCUIT) & (v > 0)
    v, i = v[under_load], i[under_load]
    v_noise, i_noise = _noise(v, i)
    crowd = under_load if _is_crowded(v - i) else None
    return _channel(voltage, v_scale, v_noise, crowd), _channel(current, i_scale, i_noise, crowd)


def _is_crowded(position: Floats) -> bool:
    """Return whether the samples are in order, but closer together than their noise.

    Sorting hides the noise of such samples, whereas their order of measurement shows it.
    """
    moves = differences(position)
    turns = np.count_nonzero(moves[1:] * moves[:-1] <= 0)
    return bool(moves.size > 30 and turns > 0.15 * moves.size and median(abs(moves)) < 0.15)


def _channel(
    values: Floats, scale: float, relative_noise: float, crowded: NDArray[np.bool_] | None
) -> Channel:
    """Return the channel with the largest of three noises: roughness, rounding and jitter.

    Rounding has a variance of step²/12. The jitter of `crowded` samples comes from their second
    differences, which have 6 times the variance of one sample.
    """
    step = _resolution(values)
    noise = max(scale * relative_noise, step / math.sqrt(12), scale * _LEAST_NOISE)
    if crowded is not None:
        crowd = values[crowded]
        lag = min(1 + crowd.size // 500, 8)  # past what a slow probe has smoothed
        bends = crowd[2 * lag :] - 2 * crowd[lag:-lag] + crowd[: -2 * lag]
        jitter = _trimmed_sigma(bends, step) / math.sqrt(6)
        noise = max(noise, jitter)
    return Channel(scale, noise, step)


def _resolution(values: Floats) -> float:
    """Return the converter's step (V or A), or 0 unless values recur, as set voltages do not."""
    gaps = differences(ordered(values))
    if gaps.size - np.count_nonzero(gaps) < 3:
        return 0.0
    repeated = gaps == 0
    recurring = np.count_nonzero(repeated[1:] & ~repeated[:-1])
    return grid_step(gaps) if recurring >= 3 else 0.0


def grid_step(gaps: Floats) -> float:
    """Return the spacing of the coarsest grid that could hold values with these gaps."""
    gaps = ordered(gaps[gaps > 0])
    if not gaps.size:
        return 0.0
    # Gaps that differ by a trifle are one gap, written with too few digits.
    finer, least = differences(gaps), gaps.item(0)
    finer = finer[finer > 0.02 * least]
    return min(lowest(finer), least) if finer.size else least


def _noise(v: Floats, i: Floats) -> tuple[float, float]:
    """Return the noise of the voltage and the current, in Voc and Isc, from their roughness.

    Turned by 45°, a curve is a smooth function w(u) on its flat and its steep part alike. Third
    divided differences remove that function and leave the noise across it, which is that of the
    current where the curve is flat and that of the voltage where it is steep.
    """
    if stride := v.size // _MOST_NOISE_SAMPLES:
        v, i = v[:: stride + 1], i[:: stride + 1]
    if v.size < 8:
        return 0.0, 0.0
    # Sorted along the curve, a dip in the light would mingle with its neighbours as noise does.
    rising = np.count_nonzero(v[1:] > v[:-1]) / (v.size - 1)
    order: slice | NDArray[np.intp] = slice(None, None, 1 if rising > 0.5 else -1)
    if 0.05 < rising < 0.95:
        order = np.argsort(v - i)
    v, i = v[order], i[order]
    index = np.arange(v.size)
    u, w = v - i + 1e-9 * index, v + i
    one, two, three = u[1:] - u[:-1], u[2:] - u[:-2], u[3:] - u[:-3]
    # Each of four neighbours has one over the product of its distances from the other three.
    left, right = one[:-1] * two, one[1:] * two
    middle = one[:-1] * one[1:]
    factors = np.reciprocal(
        np.array(
            [left[:-1] * three, middle[:-1] * two[1:], middle[1:] * two[:-1], right[1:] * three]
        )
    )
    rough = _THIRD_DIFFERENCE_SIGNS.dot(factors * np.array([w[:-3], w[1:-2], w[2:-1], w[3:]]))
    rough /= np.sqrt(np.add.reduce(factors * factors))

    # dw/du is 1 where the curve is level, and −1 where it is vertical.
    reach = v.size // 25
    before, after = index[:-3] - reach, index[3:] + reach
    rise = w.take(after, mode="clip") - w.take(before, mode="clip")
    slope = rise / (u.take(after, mode="clip") - u.take(before, mode="clip") + 1e-12)
    slope = np.minimum(np.maximum(slope, -1.0), 1.0)
    slopes = ordered(slope)
    flat = slope >= min(0.9, slopes.item(-5))
    # In dim light the shunt tilts the whole flat part, and a few points would misjudge its noise.
    flat |= (v[2:-1] < 0.6) & (slope > 0.5)
    steep = slope <= max(-0.2, slopes.item(4))
    i_noise = _trimmed_sigma(rough[flat] / np.maximum(1.0 + slope[flat], 1.0))
    steep_slope = median(slope[steep])
    if steep_slope > 0.6:
        return i_noise, i_noise  # no part is steep enough to show the voltage's own
    across = _trimmed_sigma(rough[steep])
    # What the current's noise does not explain, but never less than a share of the whole.
    v_part = math.sqrt(max(across**2 - ((1 + steep_slope) * i_noise) ** 2, (0.3 * across) ** 2))
    v_noise = v_part / (1 - steep_slope)
    if slopes.searchsorted(0.0) < _FEWEST_STEEP or v.size < 4 * _FEWEST_STEEP:
        return min(v_noise, 3 * i_noise), i_noise  # what looks rough is mostly the knee itself
    return v_noise, i_noise


def _trimmed_sigma(values: Floats, resolution: float = 0.0) -> float:
    """Return the standard deviation about zero, leaving out values beyond four of them."""
    size = np.abs(values)
    size.sort()
    limit = 4 * MAD_TO_SIGMA * median_of_sorted(size) + 2.5 * resolution
    kept = size[: size.searchsorted(limit, "right")]
    return math.sqrt(float(kept.dot(kept)) / kept.size)
