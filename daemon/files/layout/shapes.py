"""What a column's numbers look like, whatever its heading says."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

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


def is_swept(values: Floats) -> bool:
    """Whether it moves far and smoothly, as the voltage and current of a sweep do."""
    (values,) = scaled(values)
    if values.size < 3 or np.ptp(values) < _LEAST_SPAN:
        return False
    offsets = values - values.mean()
    is_smooth = offsets[1:] @ offsets[:-1] > _LEAST_SMOOTHNESS * (offsets @ offsets)
    return bool(is_smooth) or values.size < 2 * FEWEST_POINTS


def is_curve(voltage: Floats, current: Floats) -> bool:
    """Whether the voltage is swept and the current goes one way with it, in either sign."""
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
    """Whether it goes up at more than this share of its steps, and seldom down, as a clock does."""
    steps = np.diff(scaled(values)[0])
    ups, downs = np.sum(steps > 0), np.sum(steps < 0)
    return bool(ups > share * steps.size and ups >= 4 * downs)


def are_proportional(first: Floats, second: Floats) -> bool:
    """Signs aside."""
    first, second = scaled(first, second)
    return first.size > 2 and bool(np.all(np.abs(np.abs(first) - np.abs(second)) < _ROUNDING))


def is_power(values: Floats, voltage: Floats, current: Floats) -> bool:
    with np.errstate(all="ignore"):
        is_alike = voltage.size == current.size and are_proportional(values, voltage * current)
    return is_alike and is_swept(values)


def current_follows(light: list[float], voltage: Floats, current: Floats) -> bool:
    """Return False if the light changes along the flat part, and the current by under half that."""
    each = np.interp(np.linspace(0, 1, voltage.size), np.linspace(0, 1, len(light)), light)
    g, v, i = scaled(each, voltage, current)
    flat = np.abs(v) < _END_OF_FLAT
    if flat.sum() < FEWEST_POINTS or len(light) < voltage.size / 2:  # a slow sensor lags
        return True
    g_change, i_change = (
        b.mean() / a.mean() - 1 for a, b in (np.array_split(x[flat], 2) for x in (g, i))
    )
    return not (abs(g_change) > _ROUNDING / 2 and i_change / g_change < 0.5)


def peak_of(voltage: Floats, current: Floats) -> tuple[float, float]:
    """Return Vmp/Voc and Imp/Isc as the analysis sees them, or zeros if it sees no lit curve."""
    from ....model import conditioned_points  # brings scipy, which most files do without

    voltage, current = scaled(voltage, current)
    v, i = conditioned_points(Sweep(voltage, current))
    v, i = v[is_lit := (v >= 0) & (i >= 0)], i[is_lit]
    if v.size < FEWEST_POINTS or v.max() * i.max() < _ROUNDING or not is_curve(voltage, current):
        return 0.0, 0.0
    peak = (v * i).argmax()
    return (v[peak] / v.max(), i[peak] / i.max()) if 0 < peak < v.size - 1 else (0.0, 0.0)


def curve_pairs(columns: Mapping[int, Floats]) -> Iterator[tuple[int, int]]:
    """Yield the indices of each voltage and current that would make a curve.

    A column of power is left out. A rising first column comes last, since it may be a clock.
    """
    swept = dict(itertools.islice(((k, x) for k, x in columns.items() if is_swept(x)), _MOST_SWEPT))
    for index in reversed(list(swept)):
        others = [values for k, values in swept.items() if k != index]
        if any(is_power(swept[index], *pair) for pair in itertools.combinations(others, 2)):
            del swept[index]
    order = list(swept)
    if len(order) > 2 and rises(swept[order[0]], 0.9):
        order.append(order.pop(0))
    pairs = (p for k in range(len(order)) for j in range(k) for p in ((j, k), (k, j)))
    return ((order[v], order[i]) for v, i in pairs if is_curve(swept[order[v]], swept[order[i]]))


def scaled(*columns: Floats) -> list[Floats]:
    """The rows in which all are finite, each column divided by its largest magnitude."""
    table = np.array([values[: min(map(len, columns))] for values in columns])
    table = table[:, np.isfinite(table).all(axis=0)]
    return [values / (np.abs(values).max(initial=0.0) or 1.0) for values in table]
