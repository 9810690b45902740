"""Undoing the bias that an IV Swinger 2's choice of points leaves in their voltages.

The board overwrites a point whenever a later sample reads a lower voltage. Near Voc the capacitor
gains less from one sample to the next than the noise, so the points that remain are the lowest
of many readings. Left so, they lower Rs by about 2 % for each count of noise.
"""

import math

import numpy as np

from ...model.sweep import Floats

# Voltage counts gained per sample and count of current: 65 µs into 2 mF, at the stock scales.
# Cell variants are within a factor of two, since a board is scaled to what it measures.
_CHARGE_RATE = 0.0041
# The next five are fitted to the board's rule, simulated at 0.3 to 3 counts of noise and 3 to 9 A.
_MOST_SHORTFALL = 1.8  # standard deviations of the noise, where the voltage stands still
_MOST_NARROWING = 0.7  # of the noise: the lowest of many readings also varies less than one does
_DECAY = 1.3  # of both, with the gain per sample in standard deviations
_TIE = 0.15  # counts; an equal reading overwrites nothing, which acts as a further gain
_LAST_SHARE = 0.7  # of its shortfall; few samples follow the last point, to overwrite it
_BELOW_THE_KNEE = 0.8  # of Isc
_FEWEST_POINTS = 8
_ROUNDING_VARIANCE = 1 / 12
_LEAST_NOISE = 0.01
_OUTLIER = 5.0  # times the median size, or 3.4 standard deviations


def voltage_noise(voltage: Floats, current: Floats) -> float:
    """The standard deviation of one reading in counts, or nearly 0 if too few points show it."""
    misses, at_current = _chord_misses(voltage, current)
    if misses.size < _FEWEST_POINTS:
        return _LEAST_NOISE
    noise = _noise(misses)
    for _ in range(2):
        noise = _noise(misses / (1 - _MOST_NARROWING * _crowding(at_current, noise)))
    return noise


def unbiased_voltage(voltage: Floats, current: Floats, noise: float) -> Floats:
    """The kept points' voltages as they would read on average. All values are in counts."""
    shortfall = _MOST_SHORTFALL * noise * _crowding(current, noise)
    shortfall[-1] *= _LAST_SHARE
    return np.asarray(voltage + shortfall)


def _crowding(current: Floats, noise: float) -> Floats:
    """A weight for each point: 0 where samples are far apart, 1 where only noise parts them."""
    return np.exp(-_DECAY * (_CHARGE_RATE * np.maximum(current, 0) + _TIE) / noise)


def _chord_misses(voltage: Floats, current: Floats) -> tuple[Floats, Floats]:
    """The distance of each steep point from its neighbours' chord, and its current, in counts.

    The distances are scaled to the noise of one reading. The board's own noise floor cannot serve
    instead, because it is that of the current and is cut off at zero.
    """
    run, fall = voltage[2:] - voltage[:-2], current[:-2] - current[2:]
    steep = (current[1:-1] < _BELOW_THE_KNEE * current.max()) & (fall > np.abs(run))
    run, fall = run[steep], fall[steep]
    share = (current[:-2] - current[1:-1])[steep] / fall
    miss = (voltage[1:-1] - voltage[:-2])[steep] - share * run
    spread = np.sqrt((1 + share**2 + (1 - share) ** 2) * (1 + (run / fall) ** 2))
    return np.abs(miss) / spread, current[1:-1][steep]


def _noise(misses: Floats) -> float:
    """The rms of the misses in counts, less the rounding and the corners of a stepped curve."""
    kept = misses[misses <= _OUTLIER * np.median(misses) + 1]
    return math.sqrt(max(float(np.mean(kept**2)) - _ROUNDING_VARIANCE, _LEAST_NOISE**2))
