"""Tests of what a column's numbers look like, whatever its heading says."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from ....model.numerics.arrays import deepest_fall
from ....model.sweep import Floats, Sweep

FEWEST_POINTS = 5  # of a table that is to count as a curve by its shape
_LEAST_SPAN = 0.1  # of the largest value; a monitor's drift stays below, a sweep goes far above
_LEAST_VOLTAGE_SPAN = 0.5  # a log of operating points stays near Vmp
_LEAST_SMOOTHNESS = 0.3  # correlation of neighbours, which is near 0 for an open input's noise
_LEAST_ONE_WAY = 0.6  # of the current's travel; noise and a passing cloud take the rest
_ROUNDING = 0.01  # of the largest value, in a column that was computed from others
_END_OF_FLAT = 0.6  # of the highest voltage; below it the current is proportional to the light
_MOST_SWEPT = 8  # columns of which a guess tries every pair
# The share of its steps at which a column of times must rise. A coarse clock repeats itself.
COARSE_CLOCK, FINE_CLOCK = 0.2, 0.8
_LEAST_RETURN = 0.25  # of the voltage's range; noise and ringing take it back by less
_MOST_IN_A_JUMP = 3  # samples, away from its ends; a pass has more
_LEAST_LIGHT = 0.02  # of the strongest pass's Isc; a discharge has no current at 0 V
_SAME_POWER = 0.01  # two passes whose maximum powers are this close measured one curve


def is_swept(values: Floats) -> bool:
    """Return whether the values move far and smoothly, as in a sweep."""
    (values,) = scaled(values)
    if values.size < 3 or np.ptp(values) < _LEAST_SPAN:
        return False
    offsets = values - values.mean()
    is_smooth = offsets[1:] @ offsets[:-1] > _LEAST_SMOOTHNESS * (offsets @ offsets)
    return bool(is_smooth) or values.size < 2 * FEWEST_POINTS


def is_curve(voltage: Floats, current: Floats) -> bool:
    """Return whether the voltage is swept and the current goes one way with it."""
    voltage, current = scaled(voltage, current)
    if voltage.size < FEWEST_POINTS or np.ptp(voltage) < _LEAST_VOLTAGE_SPAN:
        return False
    # Between close samples the noise is more than the change, so far ones are compared too.
    for lag in (1, 1 + voltage.size // 20):
        changes = (current[lag:] - current[:-lag]) * np.sign(voltage[lag:] - voltage[:-lag])
        if abs(changes.sum()) > _LEAST_ONE_WAY * np.abs(changes).sum():
            return bool(np.ptp(current) >= _LEAST_SPAN)
    return False


def rises(values: Floats, share: float) -> bool:
    """Return whether the values rise at this share of their steps, and seldom fall."""
    steps = np.diff(scaled(values)[0])
    ups, downs = np.sum(steps > 0), np.sum(steps < 0)
    return bool(ups > share * steps.size and ups >= 4 * downs)


def are_proportional(first: Floats, second: Floats) -> bool:
    first, second = scaled(first, second)
    return first.size > 2 and bool(np.all(np.abs(np.abs(first) - np.abs(second)) < _ROUNDING))


def is_power(values: Floats, voltage: Floats, current: Floats) -> bool:
    with np.errstate(all="ignore"):
        is_alike = voltage.size == current.size and are_proportional(values, voltage * current)
    return is_alike and is_swept(values)


def current_follows(light: list[float], voltage: Floats, current: Floats) -> bool:
    """Return False if the flat part's current changes by under half of what the light does."""
    each = np.interp(np.linspace(0, 1, voltage.size), np.linspace(0, 1, len(light)), light)
    g, v, i = scaled(each, voltage, current)
    flat = np.abs(v) < _END_OF_FLAT
    if flat.sum() < FEWEST_POINTS or len(light) < voltage.size / 2:  # a slow sensor lags
        return True
    dg, di = (x[flat][-3:].mean() / x[flat][:3].mean() - 1 for x in (g, i))
    return not (abs(dg) > _ROUNDING and di / dg < 0.5)


def peak_of(voltage: Floats, current: Floats) -> tuple[float, float]:
    """Return Vmp/Voc and Imp/Isc of the strongest pass, or zeros if the analysis finds it dark."""
    from ....model import conditioned_points  # late, since it loads scipy

    v, i = scaled(voltage, current)
    passes = find_passes(v, i, is_labelled=False)
    part = max(passes, key=lambda p: np.abs(v[p] * i[p]).max(initial=0))
    if is_curve(v[part], i[part]):
        v, i = np.maximum(conditioned_points(Sweep(v[part], i[part])), 0)
        if v.size and v.max() * i.max() > _ROUNDING and 0 < (k := (v * i).argmax()) < v.size - 1:
            return v[k] / v.max(), i[k] / i.max()
    return 0.0, 0.0


def curve_pairs(columns: Mapping[int, Floats]) -> Iterator[tuple[int, int]]:
    """Yield the indices of each voltage and current that would make a curve."""
    swept = dict(itertools.islice(((k, x) for k, x in columns.items() if is_swept(x)), _MOST_SWEPT))
    for index in reversed(list(swept)):
        others = [values for k, values in swept.items() if k != index]
        if any(is_power(swept[index], *pair) for pair in itertools.combinations(others, 2)):
            del swept[index]
    order = list(swept)
    if len(order) > 2 and rises(swept[order[0]], 0.9):
        order.append(order.pop(0))  # it may be a clock, so it is tried last
    pairs = (p for k in range(len(order)) for j in range(k) for p in ((j, k), (k, j)))
    return ((order[v], order[i]) for v, i in pairs if is_curve(swept[order[v]], swept[order[i]]))


def scaled(*columns: Floats) -> list[Floats]:
    """Return the rows that are all finite, each column over its largest magnitude."""
    table = np.array([values[: min(map(len, columns))] for values in columns])
    table = table[:, np.isfinite(table).all(axis=0)]
    return [values / (np.abs(values).max(initial=0.0) or 1.0) for values in table]


def find_passes(voltage: Floats, current: Floats, is_labelled: bool) -> list[slice]:
    """Return the samples of each sweep, without the jumps and discharges between them.

    Two passes stay together if they give the same power or have one label. More never do.
    """
    whole = [slice(0, voltage.size)]
    if voltage.size < 2 * FEWEST_POINTS:
        return whole
    span = voltage.item(-1) - voltage.item(0)
    if deepest_fall(voltage if span > 0 else -voltage) <= _LEAST_RETURN * abs(span):
        return whole
    known = np.isfinite(voltage).nonzero()[0]
    legs = list(itertools.pairwise(_turning_points(v := voltage[known])))
    passes = _passes_among(legs, v, current[known], 3 if is_labelled else 2)
    # A scan that turns gives its furthest sample to the first of the two passes.
    starts = [int(known[legs[k][0]]) + (k - 1 in passes) if k else 0 for k in passes]
    ends = [int(known[legs[k][1]]) + 1 for k in passes]
    return list(map(slice, starts, ends)) or whole


def _turning_points(voltage: Floats) -> list[int]:
    v, least = voltage.tolist(), _LEAST_RETURN * float(np.ptp(voltage)) if voltage.size else 0
    turns, low, high, way = [], 0, 0, 0
    for k in range(1, len(v) - 1):
        if abs(v[k] - v[k - 1]) > least > 3 * abs(v[k + 1] - v[k - 1]):
            v[k] = v[k - 1]  # a spike, after which the sweep goes on where it was
        low, high = k if v[k] < v[low] else low, k if v[k] > v[high] else high
        if way >= 0 and v[high] - v[k] > least:
            turns.append(high)
            low, way = k, -1
        elif way <= 0 and v[k] - v[low] > least:
            turns.append(low)
            high, way = k, 1
    return [*turns, voltage.size - 1]


def _passes_among(
    legs: list[tuple[int, int]], voltage: Floats, current: Floats, fewest: int
) -> dict[int, float]:
    """Return the maximum power of each leg that is a sweep, if they are not one curve."""
    i_sc, power, upward, curves = {}, {}, {}, 0
    for k, (first, last) in enumerate(legs):
        v, i = voltage[first : last + 1], np.nan_to_num(current[first : last + 1])
        if np.sum(np.abs(v - (v[0] + v[-1]) / 2) < 0.4 * np.ptp(v)) > _MOST_IN_A_JUMP:
            i_sc[k], upward[k] = _photocurrent(np.abs(v), i), v[-1] > v[0]
            power[k] = float(np.max(np.abs(v) * i * np.sign(i_sc[k])))
            curves += is_curve(v - v.min(), i)
    if curves < fewest or len(legs) > 3 * len(power):  # samples in no order mostly jump
        return {}
    best = max(power, key=lambda k: power[k])
    lit = {k for k in power if i_sc[k] * i_sc[best] > _LEAST_LIGHT * i_sc[best] ** 2}
    power = {k: power[k] for k in power if k in lit or upward[k] == upward[best]}
    differ = min(power.values()) < (1 - _SAME_POWER) * power[best]
    return power if len(power) > 2 or (len(power) == fewest and differ) else {}


def _photocurrent(voltage: Floats, current: Floats) -> float:
    """Return the current at a low voltage, or 0 if it grows as a resistor's does."""
    share = (voltage - voltage.min()) / np.ptp(voltage)
    near, far = (current.item(np.abs(share - at).argmin()) for at in (0.1, 0.3))
    return float(near) if abs(far) < 1.5 * abs(near) else 0.0
