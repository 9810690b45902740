"""Two-terminal devices as polylines, which can be wired together without solving anything."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.sweep import Floats

_NEARLY_ZERO = 1e-9  # V or A; a point so near an end of the curve would repeat it


@dataclass(frozen=True, eq=False)
class Curve:
    """Points in V and A, with the voltage rising and the generated current falling."""

    voltage: Floats
    current: Floats

    def voltage_at(self, current: Floats) -> Floats:
        return np.interp(-current, -self.current, self.voltage)

    def current_at(self, voltage: Floats) -> Floats:
        return np.interp(voltage, self.voltage, self.current)

    def with_series_resistance(self, resistance: float) -> "Curve":
        return Curve(self.voltage - resistance * self.current, self.current)


def in_series(curves: Sequence[Curve], counts: Iterable[int], most_points: int = 0) -> Curve:
    """The curve of devices in series, with `counts` of each, over the currents that all reach.

    `most_points` thins the points evenly by their index, which keeps them dense at the knees.
    """
    drawn = [-curve.current for curve in curves]  # negated, as np.interp needs a rising axis
    points = _shared_points(drawn)
    if 0 < most_points < points.size:
        points = points[np.linspace(0, points.size - 1, most_points).astype(int)]
    voltage = np.zeros(points.size)
    for axis, curve, count in zip(drawn, curves, counts, strict=True):
        voltage += np.interp(points, axis, count * curve.voltage)
    return Curve(voltage, -points)


def in_parallel(curves: Sequence[Curve]) -> Curve:
    """The curve of devices in parallel, over the voltages that all of them reach."""
    voltage = _shared_points([curve.voltage for curve in curves])
    current = np.zeros(voltage.size)
    for curve in curves:
        current += curve.current_at(voltage)
    return Curve(voltage, current)


def generating_part(curve: Curve) -> Curve:
    """The part of a curve from short circuit to open circuit, with a point exactly at each."""
    zero = np.zeros(1)
    inside = (curve.voltage > _NEARLY_ZERO) & (curve.current > _NEARLY_ZERO)
    return Curve(
        np.concatenate((zero, curve.voltage[inside], curve.voltage_at(zero))),
        np.concatenate((curve.current_at(zero), curve.current[inside], zero)),
    )


def _shared_points(rising: Sequence[Floats]) -> Floats:
    """All the points of several rising axes, in order, within the range that they all cover."""
    if len(rising) == 1:
        return rising[0]
    points = np.unique(np.concatenate(rising))
    low, high = max(axis[0] for axis in rising), min(axis[-1] for axis in rising)
    return points[points.searchsorted(low) : points.searchsorted(high, "right")]
