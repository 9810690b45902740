"""Dropping samples that are not on the curve: spikes, a false start, and a false open circuit.

Unless a function says otherwise, the samples run from short circuit to open circuit.
"""

import numpy as np

from ..numerics.arrays import deepest_fall, differences, highest, lowest, median, running_median
from ..numerics.least_squares import fit_line
from ..sweep import Floats
from .points import FEWEST_POINTS, Channel

_START_WIDTH = 0.05  # of Voc; a tracer's first samples may be several percent off
_TANGENT_WIDTH = 0.12  # of Voc; the samples after the start, by which it is judged
_ROOM_FOR_A_STEP = 0.25  # of Voc; a gap this wide may hide the fall to a bypassed section
_GAP_AFTER_A_COPY = 0.02  # of Voc
_DESPIKING_ROUNDS = 4
_SETTLED_VOC = 0.001  # of Voc; readings this close are of one open circuit


def end_of_start(voltage: Floats, volts: Channel) -> float:
    """Return the voltage (V) up to which a tracer's first samples may be off."""
    return max(lowest(voltage), 0.0) + _START_WIDTH * volts.scale


def without_unsettled_voc(
    voltage: Floats, current: Floats, volts: Channel, amps: Channel
) -> tuple[Floats, Floats]:
    """Drop the open-circuit samples taken while Voc was still rising, or already decaying.

    The samples are in time order. On a true curve, the voltage cannot fall once the current has
    died, so the open-circuit sample next to the sweep is the one to trust.
    """
    no_current, low = _tolerance(amps), highest(voltage) - _tolerance(volts)
    if not any(abs(current.item(k)) < no_current and voltage.item(k) < low for k in (0, -1)):
        return voltage, current
    loaded = (np.abs(running_median(current, 1)) >= no_current).nonzero()[0]
    if not loaded.size:
        return voltage, current
    kept, index = np.ones(voltage.size, dtype=bool), np.arange(voltage.size)
    for idle in (index[: loaded[0]][::-1], index[loaded[-1] + 1 :]):
        if idle.size > 1:
            shortfall = min(voltage[idle[:2]]) - voltage[idle]
            if highest(shortfall) > _tolerance(volts):
                kept[idle] = shortfall < max(3 * volts.noise, _SETTLED_VOC * volts.scale)
    return voltage[kept], current[kept]


def without_blocked_end(voltage: Floats, current: Floats, volts: Channel) -> tuple[Floats, Floats]:
    """Drop the zeros that a tracer writes past Voc if it cannot read reverse current."""
    end = current.nonzero()[0].item(-1) + 1
    if (
        FEWEST_POINTS <= end <= voltage.size - 3
        and lowest(differences(voltage[end:])) > 3 * volts.noise
    ):
        return voltage[:end], current[:end]
    return voltage, current


def without_spikes(
    voltage: Floats, current: Floats, volts: Channel, amps: Channel
) -> tuple[Floats, Floats]:
    """Drop the samples that stray from a running median by more than the noise.

    Both channels of a true curve are monotonic, even with steps, so a median leaves it unchanged.
    """
    if voltage.size > 4 * FEWEST_POINTS and _is_last_sample_stray(voltage, current, volts, amps):
        voltage, current = voltage[:-1], current[:-1]
    for _ in range(_DESPIKING_ROUNDS):
        if voltage.size <= FEWEST_POINTS:
            break
        voltage_only_rises = deepest_fall(voltage) <= _tolerance(volts)
        if voltage_only_rises and deepest_fall(-current) <= _tolerance(amps):
            break
        excess = np.maximum(_disorder(voltage, volts), _disorder(current, amps))
        if highest(excess) <= 1:
            break
        # A spike shifts the medians of its neighbours too, so only the worst of a group goes.
        window = np.arange(excess.size)[:, None] + np.arange(-2, 3)
        kept = (excess <= 1) | (excess < excess.take(window, mode="clip").max(axis=1))
        voltage, current = voltage[kept], current[kept]
    return voltage, current


def _is_last_sample_stray(voltage: Floats, current: Floats, volts: Channel, amps: Channel) -> bool:
    """Return whether the last sample moves though the current has died. No median can tell."""
    *idle, last = current[-6:].tolist()
    if abs(sorted(idle)[2]) > amps.noise or max(idle) - min(idle) >= _tolerance(amps):
        return False
    has_moved = abs(voltage.item(-1) - median(voltage[-6:-1])) > _tolerance(volts)
    return has_moved or abs(last) > _tolerance(amps)


def _disorder(values: Floats, channel: Channel) -> Floats:
    """Return each value's distance from the running median, in units of the tolerance."""
    return np.abs(values - running_median(values, 2)) / _tolerance(channel)


def _tolerance(channel: Channel) -> float:
    """Return the largest error (V or A) that noise or rounding explains, or that is harmless."""
    return max(5.5 * channel.noise, 1.5 * channel.resolution, 0.004 * channel.scale)


def without_false_start(
    voltage: Floats, current: Floats, volts: Channel, amps: Channel
) -> tuple[Floats, Floats]:
    """Drop first samples spoilt by inrush, a slow rise, or bypass diodes conducting below 0 V."""
    if voltage.size < 2 * FEWEST_POINTS:
        return voltage, current
    edge = end_of_start(voltage, volts)
    head = max(int((voltage > edge).argmax()), 2 if voltage.size > 40 else 1)
    count = max(int(np.count_nonzero(voltage[head:] < edge + _TANGENT_WIDTH * volts.scale)), 3)
    v_next, i_next = voltage[head : head + count], current[head : head + count]
    if v_next.size < 3:
        return voltage, current
    intercept, slope = fit_line(v_next, i_next)
    tolerance = _tolerance(amps)
    # A curve flattens toward 0 V, so it runs between its tangent and the level that it has reached.
    v_reached = v_next.item(0)
    level, start = intercept + slope * v_reached, 0
    for k, (v, i) in enumerate(zip(voltage[:head].tolist(), current[:head].tolist(), strict=True)):
        low, high = sorted((intercept + slope * v, level))
        may_hide_step = v_reached - max(v, 0) >= _ROOM_FOR_A_STEP * volts.scale
        if i < low - tolerance or (i > high + tolerance and not may_hide_step):
            start = k + 1
    start = max(start, int(_starts_with_a_copy(voltage, current, volts)))
    if not start or median(np.abs(i_next - slope * v_next - intercept)) > tolerance / 4:
        return voltage, current  # a step that follows says nothing about what precedes it
    return voltage[start:], current[start:]


def _starts_with_a_copy(voltage: Floats, current: Floats, volts: Channel) -> bool:
    """Return whether the tracer made up the first point by putting the second's current at 0 V."""
    gap = voltage.item(1) / volts.scale
    first, second, third = current[:3].tolist()
    if gap > _ROOM_FOR_A_STEP and second == third:
        return False  # the curve is level to its last digit, so equal readings are to be expected
    return bool(voltage.item(0) == 0 and first == second and gap > _GAP_AFTER_A_COPY)
