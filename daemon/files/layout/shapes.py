"""What a column's numbers look like, whatever its heading says."""

import itertools
from collections.abc import Mapping

import numpy as np

from ....model.sweep import Floats
from ..cells.units import Role

FEWEST_POINTS = 5  # of a table that is to count as a curve by its shape
_LEAST_SPAN = 0.1  # of the largest value; a monitor's drift stays below, a sweep goes far above
_LEAST_VOLTAGE_SPAN = 0.5  # a log of operating points stays near Vmp
_LEAST_SMOOTHNESS = 0.3  # correlation of neighbours, which is near 0 for an open input's noise
_LEAST_ONE_WAY = 0.6  # of the current's travel; noise and a passing cloud take the rest
_ROUNDING = 0.01  # of the largest value, in a column that was computed from others
_MOST_SWEPT = 8  # columns of which a guess tries every pair
# The share of its steps at which a column of times must rise. A coarse clock repeats itself.
COARSE_CLOCK, FINE_CLOCK = 0.2, 0.8


def is_swept(values: Floats) -> bool:
    """Whether it moves far and smoothly, as the voltage and current of a sweep do."""
    (scaled,) = _scaled(values)
    if scaled.size < 3 or np.ptp(scaled) < _LEAST_SPAN:
        return False
    offsets = scaled - scaled.mean()
    is_smooth = offsets[1:] @ offsets[:-1] > _LEAST_SMOOTHNESS * (offsets @ offsets)
    return bool(is_smooth) or scaled.size < 2 * FEWEST_POINTS


def is_curve(voltage: Floats, current: Floats) -> bool:
    """Whether the voltage is swept and the current goes one way with it, in either sign."""
    voltage, current = _scaled(voltage, current)
    if voltage.size < FEWEST_POINTS or np.ptp(voltage) < _LEAST_VOLTAGE_SPAN:
        return False
    # Between close samples the noise is more than the change, so far ones are compared too.
    for lag in (1, 1 + voltage.size // 20):
        changes = (current[lag:] - current[:-lag]) * np.sign(voltage[lag:] - voltage[:-lag])
        if abs(changes.sum()) > _LEAST_ONE_WAY * np.abs(changes).sum():
            return bool(np.ptp(current) >= _LEAST_SPAN)
    return False


def rises(values: Floats, share: float) -> bool:
    """Whether it goes up at more than this share of its steps, and seldom down, as a clock does."""
    steps = np.diff(_scaled(values)[0])
    ups, downs = np.sum(steps > 0), np.sum(steps < 0)
    return bool(ups > share * steps.size and ups >= 4 * downs)


def are_proportional(first: Floats, second: Floats) -> bool:
    """Signs aside."""
    first, second = _scaled(first, second)
    return first.size > 2 and bool(np.all(np.abs(np.abs(first) - np.abs(second)) < _ROUNDING))


def is_power(values: Floats, voltage: Floats, current: Floats) -> bool:
    with np.errstate(all="ignore"):
        is_alike = voltage.size == current.size and are_proportional(values, voltage * current)
    return is_alike and is_swept(values)


def guess_roles(columns: Mapping[int, Floats]) -> dict[Role, int]:
    """The columns that look like a curve, if any do. This is for a hint, and never acted on."""
    swept = dict(itertools.islice(((k, x) for k, x in columns.items() if is_swept(x)), _MOST_SWEPT))
    for index in reversed(list(swept)):
        others = [values for k, values in swept.items() if k != index]
        if any(is_power(swept[index], *pair) for pair in itertools.combinations(others, 2)):
            del swept[index]
    roles = {}
    if len(swept) > 2 and rises(swept[first := min(swept)], 0.9):
        clock = swept.pop(first)
        roles = {} if np.all(clock == clock.round()) else {Role.TIME: first}  # or it counts rows
    for pair in itertools.combinations(swept, 2):
        voltage, current = pair if _is_voltage_first(*(swept[k] for k in pair)) else pair[::-1]
        if is_curve(swept[voltage], swept[current]):
            return roles | {Role.VOLTAGE: voltage, Role.CURRENT: current}
    return {}


def _is_voltage_first(first: Floats, second: Floats) -> bool:
    """At maximum power the current is nearer to Isc than the voltage is to Voc."""
    first, second = (x * np.sign(np.median(x)) if x.size else x for x in _scaled(first, second))
    is_lit = (first >= 0) & (second >= 0)
    if not is_lit.any():
        return True
    first, second = _scaled(first[is_lit], second[is_lit])
    best = np.argmax(first * second)
    return bool(first[best] <= second[best])


def _scaled(*columns: Floats) -> list[Floats]:
    """The rows in which all are finite, each column divided by its largest magnitude."""
    table = np.array([values[: min(map(len, columns))] for values in columns])
    table = table[:, np.isfinite(table).all(axis=0)]
    return [values / (np.abs(values).max(initial=0.0) or 1.0) for values in table]
