"""What the samples say about the two channels: sign, scale, resolution, noise and clipping."""

import math

import numpy as np
from numpy.typing import NDArray

from ..sweep import Floats
from .points import Channel
from .series import median, running_median

_MOST_NOISE_SAMPLES = 400
_MEDIAN_TO_SIGMA = 1.4826
_LEAST_NOISE = 1e-7  # of the scale; computed curves have none, and weights need some
_FEWEST_STEEP = 8
_FEWEST_CLIPPED = 6


def polarity(voltage: Floats, current: Floats) -> tuple[int, int]:
    """The signs that put the generating part of the curve in the first quadrant.

    That part spans a wide box and its current falls as its voltage rises. The parts beyond Voc
    and below 0 V may be larger, but there both magnitudes grow together.
    """
    scores = {}
    for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        inside = (signs[0] * voltage > 0) & (signs[1] * current > 0)
        count = np.count_nonzero(inside)
        if count > 0.75 * voltage.size and signs == (1, 1) and current[inside].argmax() < count / 2:
            return signs
        scores[signs] = _generator_score(abs(voltage[inside]), abs(current[inside]))
    return max(scores, key=lambda signs: scores[signs])


def _generator_score(voltage: Floats, current: Floats) -> float:
    if voltage.size < 3:
        return 0.0
    v, i = voltage - voltage.mean(), current - current.mean()
    spread = math.sqrt(float(v @ v) * float(i @ i))
    correlation = float(v @ i) / spread if spread > 0 else 0.0
    return float(np.ptp(voltage)) * median(current) * (1.001 - correlation) ** 2


def scales(voltage: Floats, current: Floats) -> tuple[float, float]:
    """Roughly Voc and Isc, untouched by a stray sample. Zeros if no power is generated."""
    generating = (voltage > 0) & (current > 0)
    if np.count_nonzero(generating) < 3:
        return 0.0, 0.0
    voltage, current = voltage[generating], current[generating]
    v_scale, i_scale = _high(voltage), _high(current)
    # Under deep shade a capacitor passes the upper level in next to none of the samples.
    early = current[(voltage > 0.05 * v_scale) & (voltage < 0.25 * v_scale)]
    return v_scale, max(i_scale, median(early)) if early.size >= 3 else i_scale


def _high(values: Floats) -> float:
    ordered = np.sort(values)
    nearly = float(ordered[-2 - values.size // 50])
    if values.size > 200:
        return nearly
    # Among few points, the highest may well be the only one at its end of the curve.
    return float(ordered[np.searchsorted(ordered, 1.25 * nearly, side="right") - 1])


def describe(voltage: Floats, current: Floats) -> tuple[Channel, Channel]:
    """The voltage channel and the current channel of a curve that generates power."""
    v_scale, i_scale = scales(voltage, current)
    v, i = voltage / v_scale, current / i_scale
    away_from_pile = (i > 0.03) & (v > 0)
    v_noise, i_noise = _noise(v[away_from_pile], i[away_from_pile])
    crowd = away_from_pile & _is_crowded((v - i)[away_from_pile])
    return (
        _channel(voltage, v_scale, v_noise, voltage[crowd]),
        _channel(current, i_scale, i_noise, current[crowd]),
    )


def _is_crowded(progress: Floats) -> bool:
    """Whether the samples are in order, but closer together than their noise.

    Sorting hides the noise of such samples. Their order of measurement shows it.
    """
    moves = np.diff(progress)
    turns = np.count_nonzero(moves[1:] * moves[:-1] <= 0)
    return bool(moves.size > 30 and turns > 0.15 * moves.size and median(abs(moves)) < 0.15)


def _channel(values: Floats, scale: float, relative_noise: float, crowd: Floats) -> Channel:
    step = _quantum(values)
    noise = max(scale * relative_noise, step / math.sqrt(12), scale * _LEAST_NOISE)
    if crowd.size:
        lag = min(1 + crowd.size // 500, 8)  # past what a slow probe has smoothed
        bends = crowd[2 * lag :] - 2 * crowd[lag:-lag] + crowd[: -2 * lag]
        jitter = _spread(bends, step) / math.sqrt(6)
        noise = max(noise, jitter)
    return Channel(scale, noise, step)


def _quantum(values: Floats) -> float:
    """The converter's step, if values recur. An even grid of set voltages is no such step."""
    gaps = np.diff(np.sort(values))
    repeated = gaps == 0
    recurring = np.count_nonzero(repeated[1:] & ~repeated[:-1])
    return _lattice(gaps) if recurring >= 3 else 0.0


def _lattice(gaps: Floats) -> float:
    """The spacing of the coarsest grid that could hold values with these gaps between them."""
    gaps = np.sort(gaps[gaps > 0])
    if not gaps.size:
        return 0.0
    # Gaps that differ by a trifle are one gap, written with too few digits.
    finer = np.diff(gaps)
    return float(finer[finer > 0.02 * gaps[0]].min(initial=gaps[0]))


def _noise(v: Floats, i: Floats) -> tuple[float, float]:
    """The noise of both scaled channels, from how roughly the points follow one another.

    Turned by 45°, a curve is a smooth function w(u) on its flat and its steep part alike. Third
    divided differences remove that function and leave the noise across it, which is that of the
    current where the curve is flat and that of the voltage where it is steep.
    """
    chosen = np.arange(0, v.size, 1 + v.size // _MOST_NOISE_SAMPLES)
    if chosen.size < 8:
        return 0.0, 0.0
    v, i = v[chosen], i[chosen]
    # Sorted along the curve, a dip in the light would mingle with its neighbours as noise does.
    rising = np.count_nonzero(v[1:] > v[:-1]) / (v.size - 1)
    order: slice | NDArray[np.intp] = slice(None, None, 1 if rising > 0.5 else -1)
    if 0.05 < rising < 0.95:
        order = np.argsort(v - i)
    v, i = v[order], i[order]
    u, w = v - i + 1e-9 * np.arange(v.size), v + i
    one, two, three = u[1:] - u[:-1], u[2:] - u[:-2], u[3:] - u[:-3]
    factors = 1 / np.array(
        [
            -one[:-2] * two[:-1] * three,
            one[:-2] * one[1:-1] * two[1:],
            -two[:-1] * one[1:-1] * one[2:],
            three * two[1:] * one[2:],
        ]
    )
    rough = (factors * np.array([w[:-3], w[1:-2], w[2:-1], w[3:]])).sum(axis=0)
    rough /= np.sqrt((factors * factors).sum(axis=0))

    index, reach = np.arange(rough.size), v.size // 25
    before, after = np.maximum(index - reach, 0), np.minimum(index + 3 + reach, v.size - 1)
    slope = np.clip((w[after] - w[before]) / (u[after] - u[before] + 1e-12), -1, 1)
    ordered = np.sort(slope)
    flat = slope >= min(0.9, float(ordered[-5]))
    # In dim light the shunt tilts the whole flat part, and a few points would misjudge its noise.
    flat |= (v[2:-1] < 0.6) & (slope > 0.5)
    steep = slope <= max(-0.2, float(ordered[4]))
    i_noise = _spread(rough[flat] / np.maximum(1 + slope[flat], 1))
    lean = median(slope[steep])
    if lean > 0.6:
        return i_noise, i_noise
    across = _spread(rough[steep])
    # What the current's noise does not explain, but never less than a share of the whole.
    v_part = math.sqrt(max(across**2 - ((1 + lean) * i_noise) ** 2, (0.3 * across) ** 2))
    v_noise = v_part / (1 - lean)
    if np.count_nonzero(slope < 0) < _FEWEST_STEEP or v.size < 4 * _FEWEST_STEEP:
        return min(v_noise, 3 * i_noise), i_noise  # what looks rough is mostly the knee itself
    return v_noise, i_noise


def _spread(values: Floats, quantum: float = 0.0) -> float:
    """The standard deviation about zero, without the outliers."""
    size = np.abs(values)
    kept = size[size <= 4 * _MEDIAN_TO_SIGMA * median(size) + 2.5 * quantum]
    return math.sqrt(float(kept @ kept) / kept.size)


def current_is_clipped(voltage: Floats, current: Floats, volts: Channel, amps: Channel) -> bool:
    """Whether the current stays on one value and leaves it at a corner, where a knee is round."""
    top = current.max()
    held = voltage[current == top]
    if held.size < _FEWEST_CLIPPED or np.ptp(held) < 0.15 * volts.scale:
        return False
    if held.size < 0.8 * np.count_nonzero((voltage >= held.min()) & (voltage <= held.max())):
        return False  # merely the highest value that the noise reaches
    beyond = (voltage > held.max()) & (current < top)
    if not beyond.any():
        return False
    near = beyond & (voltage <= max(held.max() + 0.03 * volts.scale, voltage[beyond].min()))
    step = _lattice(np.diff(np.sort(current)))
    return bool(top - current[near].min() > max(4 * step, 0.007 * amps.scale))


def voltage_is_clipped(voltage: Floats, current: Floats, amps: Channel) -> bool:
    """Whether the voltage stays on one value while the current goes on falling."""
    top = voltage.max()
    held = current[voltage == top]
    span = float(np.ptp(held))
    if held.size < _FEWEST_CLIPPED - 2 or span < max(0.08 * amps.scale, 10 * amps.noise):
        return False
    if held.size < 0.8 * np.count_nonzero((current >= held.min()) & (current <= held.max())):
        return False
    before = voltage[(current > held.max()) & (current <= held.max() + span)]
    step = _lattice(np.diff(np.sort(voltage)))
    return bool(before.size and top - running_median(before, 1).min() > 3.5 * step)
