"""A resistance that comes and goes: jumps from one sweep to the next, near Voc and at the knee."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...sweep import Floats
from ..expect.baseline import Expectation
from ..expect.losses import is_resistor
from ..expect.regression import Channel, Sample
from ..measure import Mask
from ..statistics import median, rounded, stored

_SIGMAS = 5.0
_KEPT_JUMPS = 24


class Jump(NamedTuple):
    """`size` is in the units of the secant, and negative for a fall. Temperatures are in °C."""

    time: float
    size: float
    temperature_when_high: float
    temperature_when_low: float


@dataclass(frozen=True)
class TwoLevels:
    """The latest jumps, and the last sweep, with which the next day's first is compared.

    A sweep is its residuals up to the ideality, what new leakage does to its knee, its noise and
    its temperature.
    """

    jumps: tuple[Jump, ...] = ()
    last: tuple[float | None, ...] | None = None

    def with_day(
        self, sample: Sample, residuals: Floats, chosen: Mask, expected: Expectation, least: float
    ) -> tuple["TwoLevels", Mask]:
        """With the jumps among the chosen sweeps, and those of them that are on the low level."""
        secant, knee = residuals[:, Channel.SECANT], residuals[:, Channel.KNEE]
        known = chosen & np.isfinite(secant + knee)
        noise = np.maximum(*(expected.noise(sample, c) for c in (Channel.SECANT, Channel.KNEE)))
        shape = residuals[:, : Channel.IDEALITY + 1]
        leaked = np.nan_to_num(residuals[:, Channel.LEAKAGE]) / sample.suns**2
        points = np.column_stack((shape, leaked, noise, sample.temperature))[known]
        if not len(points):
            return self, chosen
        points = np.vstack((np.array(self.last or points[0], dtype=float), points))
        changes, (*_, leaked, noise, temperature) = np.diff(points, axis=0), points.T
        limit = np.maximum(_SIGMAS * np.hypot(noise[1:], noise[:-1]), least)
        limit += np.abs(np.diff(leaked))
        found = np.flatnonzero((np.abs(changes[:, Channel.KNEE]) > limit) & is_resistor(changes))

        jumps = []
        for k in found.tolist():
            size, time = changes[k, Channel.SECANT], float(sample.sweeps.time[known][k])
            high, low = (k + 1, k) if size > 0 else (k, k + 1)
            jumps.append(Jump(time, *map(rounded, (size, temperature[high], temperature[low]))))
        if (today := found[found > 0]).size:
            between = (points[today] + points[today + 1])[:, Channel.SECANT] / 2
            chosen = known & (secant <= median(between))
        return TwoLevels((*self.jumps, *jumps)[-_KEPT_JUMPS:], stored(points[-1])), chosen
