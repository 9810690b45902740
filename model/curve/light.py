"""Light that changed during a sweep. In steady light the current never rises with the voltage."""

import math

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import deepest_fall, running_mean, running_median
from ..sweep import Floats
from .points import Channel

_LEAST_RISE = 0.006  # of Isc
_SIGMAS = 6  # the span from the lowest to the highest of a few hundred noisy samples
_LEAST_ADVANCE = 0.01  # of Voc


def current_rise(voltage: Floats, current: Floats, volts: Channel, amps: Channel) -> float:
    """The most that the current rises with the voltage, as a share of Isc. 0 if it may be noise.

    The samples are in the order of their measurement, with any spikes still among them.
    """
    if not voltage.size:
        return 0.0
    least = _LEAST_RISE * amps.scale + amps.resolution
    # Where the curve is steep, noise in the voltage shuffles the samples by this much.
    advance = _LEAST_ADVANCE * volts.scale + _SIGMAS * volts.noise
    order = voltage.argsort(kind="stable")
    level = current[order]
    if deepest_fall(-level) <= least or _rise(voltage[order], level, level, advance) <= least:
        return 0.0

    order = order[(np.abs(voltage - running_median(voltage, 2)) < advance)[order]]
    voltage, current = voltage[order], current[order]
    level = running_median(current, 2)
    sudden = _rise(voltage, level, np.where(_is_crest(current, amps), current, level), advance)
    if sudden > least + 1.5 * _SIGMAS * amps.noise:  # with room for a noise that is misjudged
        return sudden / amps.scale

    reach = current.size // 40
    level = running_mean(level, reach)
    level[:reach] = level[reach]
    gradual = _rise(voltage, level, level, advance)
    is_real = gradual > least + _SIGMAS * amps.noise / math.sqrt(2 * reach + 1)
    return gradual / amps.scale if is_real else 0.0


def _rise(voltage: Floats, low: Floats, high: Floats, advance: float) -> float:
    """From any `low` to a `high` that lies at least `advance` further up the voltage."""
    earlier = voltage.searchsorted(voltage - advance)
    lowest = np.concatenate(([np.inf], np.minimum.accumulate(low)))
    return float((high - lowest[earlier]).max(initial=0))


def _is_crest(current: Floats, amps: Channel) -> NDArray[np.bool_]:
    """Points from which the next three fall away ever faster, as they do not from a spike.

    A dip that ends at the knee comes back up for only a point or two, which a median would remove.
    """
    fall = np.concatenate((-np.diff(current), np.zeros(3)))
    first, second, third = fall[:-2], fall[1:-1], fall[2:]
    is_knee = (first > 0) & (first < second + amps.noise) & (second < 1.5 * third)
    return np.asarray(is_knee & (second > _SIGMAS * amps.noise))
