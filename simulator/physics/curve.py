"""Two-terminal devices as polylines, which can be wired together without solving anything."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...model.sweep import Floats


@dataclass(frozen=True, eq=False)
class Curve:
    """Points in V and A, with the voltage rising and the generated current falling."""

    voltage: Floats
    current: Floats

    def voltage_at(self, current: Floats) -> Floats:
        return np.interp(-current, -self.current, self.voltage)

    def current_at(self, voltage: Floats) -> Floats:
        return np.interp(voltage, self.voltage, self.current)

    def repeated(self, count: int) -> "Curve":
        """`count` such devices in series."""
        return Curve(count * self.voltage, self.current)

    def behind(self, resistance: float) -> "Curve":
        return Curve(self.voltage - resistance * self.current, self.current)


def in_series(curves: Sequence[Curve]) -> Curve:
    """Add the voltages at every current that all the curves reach."""
    current = _shared_points([curve.current[::-1] for curve in curves])[::-1]
    return Curve(np.sum([curve.voltage_at(current) for curve in curves], axis=0), current)


def in_parallel(curves: Sequence[Curve]) -> Curve:
    """Add the currents at every voltage that all the curves reach."""
    voltage = _shared_points([curve.voltage for curve in curves])
    return Curve(voltage, np.sum([curve.current_at(voltage) for curve in curves], axis=0))


def generating_part(curve: Curve) -> Curve:
    """From short circuit to open circuit, both included."""
    zero = np.zeros(1)
    inside = (curve.voltage > 1e-9) & (curve.current > 1e-9)
    return Curve(
        np.concatenate((zero, curve.voltage[inside], curve.voltage_at(zero))),
        np.concatenate((curve.current_at(zero), curve.current[inside], zero)),
    )


def _shared_points(rising: Sequence[Floats]) -> Floats:
    points = np.unique(np.concatenate(rising))
    low, high = max(axis[0] for axis in rising), min(axis[-1] for axis in rising)
    shared: Floats = points[(points >= low) & (points <= high)]
    return shared
