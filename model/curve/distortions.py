"""Detecting what falsifies a curve: light that changed, and a channel that saturated."""

import math

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import deepest_fall, highest, lowest, running_mean, running_median
from ..sweep import Floats
from .channels import grid_step
from .points import Channel

_LEAST_RISE = 0.006  # of Isc
_SIGMAS = 6  # the span from the lowest to the highest of a few hundred noisy samples
_LEAST_ADVANCE = 0.01  # of Voc
_FEWEST_AT_TOP_CURRENT, _FEWEST_AT_TOP_VOLTAGE = 6, 4  # samples
_SHORTEST_IN_VOLTAGE, _SHORTEST_IN_CURRENT = 0.15, 0.08  # of Voc and Isc, along the cut-off part
_NEARLY_ALL = 0.8  # of the samples there; with fewer, the top is merely the noise's highest value
_CORNER_WIDTH, _CORNER_FALL = 0.03, 0.007  # of Voc and Isc; a knee is rounder than this


def current_rise(voltage: Floats, current: Floats, volts: Channel, amps: Channel) -> float:
    """Return the most that the current rises with the voltage, as a share of Isc, or 0 if noise.

    In steady light it never rises. The samples are in the order of their measurement, with any
    spikes still among them.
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
    """Return the largest rise (A) from a `low` to a `high` at least `advance` volts later."""
    earlier = voltage.searchsorted(voltage - advance)
    lowest = np.concatenate(([np.inf], np.minimum.accumulate(low)))
    return float((high - lowest[earlier]).max(initial=0))


def _is_crest(current: Floats, amps: Channel) -> NDArray[np.bool_]:
    """Mark the points from which the next three fall ever faster, as they do not from a spike.

    A dip that ends at the knee comes back up for only a point or two, which a median would remove.
    """
    fall = np.concatenate((-np.diff(current), np.zeros(3)))
    first, second, third = fall[:-2], fall[1:-1], fall[2:]
    is_knee = (first > 0) & (first < second + amps.noise) & (second < 1.5 * third)
    return np.asarray(is_knee & (second > _SIGMAS * amps.noise))


def current_is_clipped(voltage: Floats, current: Floats, volts: Channel, amps: Channel) -> bool:
    """Return whether the current stays at its highest value, and leaves it at a sharp corner."""
    top = highest(current)
    held = voltage[current == top]
    if held.size < _FEWEST_AT_TOP_CURRENT or np.ptp(held) < _SHORTEST_IN_VOLTAGE * volts.scale:
        return False
    beyond = (voltage > held.max()) & (current < top)
    if not (_fills_its_range(held, voltage) and beyond.any()):
        return False
    corner_ends = max(held.max() + _CORNER_WIDTH * volts.scale, voltage[beyond].min())
    fall = top - current[beyond & (voltage <= corner_ends)].min()
    return bool(fall > max(4 * grid_step(np.diff(np.sort(current))), _CORNER_FALL * amps.scale))


def voltage_is_clipped(voltage: Floats, current: Floats, amps: Channel) -> bool:
    """Return whether the voltage stays at its highest value while the current still falls."""
    top = highest(voltage)
    held = current[voltage == top]
    if held.size < _FEWEST_AT_TOP_VOLTAGE:
        return False
    span = highest(held) - lowest(held)
    if span < max(_SHORTEST_IN_CURRENT * amps.scale, 10 * amps.noise):
        return False
    if not _fills_its_range(held, current):
        return False
    # Over as much current just before, the voltage must have moved by several converter steps.
    before = voltage[(current > held.max()) & (current <= held.max() + span)]
    step = grid_step(np.diff(np.sort(voltage)))
    return bool(before.size and top - running_median(before, 1).min() > 3.5 * step)


def _fills_its_range(held: Floats, values: Floats) -> bool:
    """Return whether nearly all samples within the range of the `held` ones are among them."""
    within = np.count_nonzero((values >= held.min()) & (values <= held.max()))
    return bool(held.size >= _NEARLY_ALL * within)
