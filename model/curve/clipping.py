"""A saturated channel: its readings stay on one value, and leave it at a corner."""

import numpy as np

from ..numerics.arrays import highest, lowest, running_median
from ..sweep import Floats
from .channels import grid_step
from .points import Channel

_FEWEST_AT_TOP_CURRENT, _FEWEST_AT_TOP_VOLTAGE = 6, 4  # samples
_SHORTEST_IN_VOLTAGE, _SHORTEST_IN_CURRENT = 0.15, 0.08  # of Voc and Isc, along the cut-off part
_NEARLY_ALL = 0.8  # of the samples there; with fewer, the top is merely the noise's highest value
_CORNER_WIDTH, _CORNER_FALL = 0.03, 0.007  # of Voc and Isc; a knee is rounder than this


def current_is_clipped(voltage: Floats, current: Floats, volts: Channel, amps: Channel) -> bool:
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
    within = np.count_nonzero((values >= held.min()) & (values <= held.max()))
    return bool(held.size >= _NEARLY_ALL * within)
