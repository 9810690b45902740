"""Splitting samples into sweeps where only their voltage tells one from the next."""

import itertools

import numpy as np

from ...model.numerics.arrays import deepest_fall, running_median
from ...model.sweep import Floats
from .layout.shapes import FEWEST_POINTS, is_curve, is_swept

_LEAST_RETURN = 0.25  # of the voltage's range; noise and ringing take it back by less
_FEWEST_BETWEEN = 3  # samples in the middle half of a pass, where a jump has next to none
_LEAST_LIGHT = 0.02  # of the strongest pass's Isc; a discharge has no current at 0 V
_SAME_POWER = 0.01  # two passes whose maximum powers are this close measured one curve


def find_passes(voltage: Floats, current: Floats, *, is_labelled: bool) -> list[slice]:
    """Return the samples of each sweep, without the jumps and discharges between them.

    Three passes or more are always split. Two stay together if they give the same power, or if
    the file labels them as one curve. Samples in no order stay together too.
    """
    whole = [slice(0, voltage.size)]
    known = np.isfinite(voltage).nonzero()[0]
    turns = _turning_points(v := voltage[known])
    legs = list(itertools.pairwise(turns))
    if len(legs) < 2 or not is_swept(v):
        return whole
    passes = _passes_among(legs, v, current[known], 3 if is_labelled else 2)
    # A scan that turns gives its furthest sample to the first of the two passes.
    starts = [int(known[legs[k][0]]) + (k - 1 in passes) if k else 0 for k in passes]
    ends = [int(known[legs[k][1]]) + 1 for k in passes]
    return list(map(slice, starts, ends)) or whole


def _turning_points(voltage: Floats) -> list[int]:
    """Return the indices of the voltage's peaks and troughs, or none if it goes one way."""
    if voltage.size < 2 * FEWEST_POINTS:
        return []
    rise, fall = deepest_fall(-voltage), deepest_fall(voltage)
    if min(rise, fall) <= _LEAST_RETURN * max(rise, fall):
        return []
    smooth = running_median(voltage, 1)  # a spike is no turn
    least, values = _LEAST_RETURN * float(np.ptp(smooth)), smooth.tolist()
    turns, low, high, way = [], 0, 0, 0
    for k, value in enumerate(values):
        low, high = k if value < values[low] else low, k if value > values[high] else high
        if way >= 0 and values[high] - value > least:
            turns.append(high - 1 + int(voltage[high - 1 : high + 2].argmax()) if high else 0)
            low, way = k, -1
        elif way <= 0 and value - values[low] > least:
            turns.append(low - 1 + int(voltage[low - 1 : low + 2].argmin()) if low else 0)
            high, way = k, 1
    return [*turns, voltage.size - 1]


def _passes_among(
    legs: list[tuple[int, int]], voltage: Floats, current: Floats, fewest: int
) -> dict[int, float]:
    """Return the maximum power of each leg that is a sweep, or nothing if they make one curve."""
    i_sc, power, rises, curves = {}, {}, {}, 0
    for k, (first, last) in enumerate(legs):
        v, i = voltage[first : last + 1], np.nan_to_num(current[first : last + 1])
        if v.size and np.sum(np.abs(v - (v[0] + v[-1]) / 2) <= np.ptp(v) / 4) >= _FEWEST_BETWEEN:
            i_sc[k], rises[k] = _photocurrent(np.abs(v), i), v[-1] > v[0]
            power[k] = float(np.max(np.abs(v) * i * np.sign(i_sc[k])))
            curves += is_curve(v - v.min(), i)
    if curves < fewest or len(legs) > 3 * len(power):
        return {}
    best = max(power, key=lambda k: power[k])
    lit = {k for k in power if i_sc[k] * i_sc[best] > _LEAST_LIGHT * i_sc[best] ** 2}
    power = {k: power[k] for k in power if k in lit or rises[k] == rises[best]}
    differ = min(power.values()) < (1 - _SAME_POWER) * power[best]
    return power if len(power) > 2 or (len(power) == fewest and differ) else {}


def _photocurrent(voltage: Floats, current: Floats) -> float:
    """Return the current at a low voltage, or 0 if it grows from there as a resistor's does."""
    share = (voltage - voltage.min()) / np.ptp(voltage)
    near, far = (current.item(np.abs(share - at).argmin()) for at in (0.1, 0.3))
    return float(near) if abs(far) < 1.5 * abs(near) else 0.0
