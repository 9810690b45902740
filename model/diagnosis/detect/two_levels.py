"""A resistance that comes and goes: jumps between sweeps, alike near Voc and at the knee.

Each sweep is compared with the most precise one since the last jump. So a jump between two dim
sweeps, as overnight, still shows once the sun is up.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...sweep import Floats
from ..expect.baseline import Expectation
from ..expect.channels import Channel, Sample
from ..expect.losses import ALIKE, SAME_IDEALITY
from ..measure import Mask
from ..statistics import median, none_if_nan, rounded

_SIGMAS = 5.0
_KEPT_JUMPS = 24
_AGING = 1.3  # a sweep's noise grows by this overnight, so the one compared with is never old


class Jump(NamedTuple):
    """`size` is in the units of the secant, and negative for a fall. Temperatures are in °C."""

    time: float
    size: float
    temperature_when_high: float
    temperature_when_low: float


class Level(NamedTuple):
    """One sweep's residuals. `leaked` is what new leakage does to its knee."""

    secant: float
    knee: float
    ideality: float | None
    leaked: float
    secant_noise: float
    knee_noise: float
    temperature: float

    def is_jump_from(self, before: "Level", least: float) -> bool:
        secant, knee = self.secant - before.secant, self.knee - before.knee
        limit = max(_SIGMAS * math.hypot(self.knee_noise, before.knee_noise), least)
        if abs(knee) < limit + abs(self.leaked - before.leaked):
            return False
        leeway = 2 * math.hypot(self.secant_noise, before.secant_noise)
        is_alike = abs(secant - knee) < min(ALIKE * abs(secant) + leeway, abs(secant))
        if self.ideality is None or before.ideality is None:
            return is_alike
        return is_alike and abs(self.ideality - before.ideality) < SAME_IDEALITY


@dataclass(frozen=True)
class TwoLevels:
    """The latest jumps, and the sweep with which the next is compared."""

    jumps: tuple[Jump, ...] = ()
    level: Level | None = None

    def with_day(
        self, sample: Sample, residuals: Floats, chosen: Mask, expected: Expectation, least: float
    ) -> tuple["TwoLevels", Mask]:
        """With the jumps among the chosen sweeps, and those of them that are on the low level."""
        secant, knee, leakage, ideality = residuals[:, : Channel.IDEALITY + 1].T
        known = chosen & np.isfinite(secant + knee)
        noises = (expected.noise(sample, channel) for channel in (Channel.SECANT, Channel.KNEE))
        leaked = np.nan_to_num(leakage) / sample.suns**2
        rows = np.array([secant, knee, ideality, leaked, *noises, sample.temperature]).T[known]

        level = self.level and self.level._replace(knee_noise=_AGING * self.level.knee_noise)
        jumps, between = [], []  # `between` has the knee halfway through each jump
        for time, row in zip(sample.sweeps.time[known].tolist(), rows.tolist(), strict=True):
            new = Level._make(map(none_if_nan, row))
            if level and new.is_jump_from(level, least):
                low, high = sorted((level, new), key=lambda each: each.secant)
                values = (new.secant - level.secant, high.temperature, low.temperature)
                jumps.append(Jump(time, *map(rounded, values)))
                between.append((low.knee + high.knee) / 2)
            elif level and level.knee_noise < new.knee_noise:
                continue
            level = new
        if (low_level := known & (knee <= median(np.array(between)))).any():
            chosen = low_level
        level = level and Level._make(value and rounded(value) for value in level)
        return TwoLevels((*self.jumps, *jumps)[-_KEPT_JUMPS:], level), chosen
