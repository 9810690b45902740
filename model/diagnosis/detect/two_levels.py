"""A resistance that comes and goes: jumps between sweeps, alike near Voc and at the knee.

Each sweep is compared with the most precise one since the last jump. So a jump between two dim
sweeps, as overnight, still shows once the sun is up.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..expect.channels import RESISTANCE_CHANNELS, Channel
from ..expect.day import Day
from ..expect.losses import is_resistor
from ..measure import Mask
from ..statistics import median, none_if_nan, rounded
from .jumps import KEPT_JUMPS, Jump

_SIGMAS = 5.0
_AGING = 1.3  # a sweep's noise grows by this overnight, so the one compared with is never old


class Level(NamedTuple):
    """One sweep's residuals, their noise, and its weather in suns and °C."""

    secant: float
    knee: float
    ideality: float | None
    secant_noise: float
    knee_noise: float
    suns: float
    temperature: float

    def is_jump_from(self, before: "Level", least: float) -> bool:
        knee = self.knee - before.knee
        # What is no resistor, such as leakage, may grow with the inverse square of the light.
        other = min(abs(each.knee - each.secant) for each in (self, before))
        by_light = other * (max(self.suns / before.suns, before.suns / self.suns) ** 2 - 1)
        limit = max(_SIGMAS * math.hypot(self.knee_noise, before.knee_noise), least)
        if abs(knee) < limit + 2 * by_light:
            return False
        ideality = np.subtract(*np.array([self.ideality, before.ideality], dtype=float))
        change = np.array([self.secant - before.secant, knee, 0.0, ideality])
        return bool(is_resistor(change, math.hypot(self.secant_noise, before.secant_noise)))


@dataclass(frozen=True)
class TwoLevels:
    """The latest jumps, in the units of the secant, and the sweep to compare the next with."""

    jumps: tuple[Jump, ...] = ()
    level: Level | None = None

    def has_jumped_since(self, time: float) -> bool:
        return bool(self.jumps) and self.jumps[-1].time >= time

    def with_day(self, day: Day, chosen: Mask, least: float) -> tuple["TwoLevels", Mask]:
        """Return these with the jumps among the chosen sweeps, and those on the low level."""
        assert day.model
        sample, (secant, knee, _, ideality) = day.sample, day.residuals[:, : Channel.CURRENT].T
        known = chosen & np.isfinite(secant + knee)
        noises = (day.model.noise(sample, channel) for channel in RESISTANCE_CHANNELS)
        rows = np.array([secant, knee, ideality, *noises, sample.suns, sample.temperature]).T[known]

        level = self.level and self.level._replace(knee_noise=_AGING * self.level.knee_noise)
        jumps, between = [], []  # `between` has the knee halfway through each jump
        for time, row in zip(sample.sweeps.time[known].tolist(), rows.tolist(), strict=True):
            new = Level._make(map(none_if_nan, row))
            if level and new.is_jump_from(level, least):
                low, high = sorted((level, new), key=lambda each: each.secant)
                values = (new.secant - level.secant, high.suns, high.temperature, low.temperature)
                jumps.append(Jump(time, *map(rounded, values)))
                between.append((low.knee + high.knee) / 2)
            elif level and level.knee_noise < new.knee_noise:
                continue
            level = new
        if (low_level := known & (knee <= median(np.array(between)))).any():
            chosen = low_level
        level = level and Level._make(value and rounded(value) for value in level)
        return TwoLevels((*self.jumps, *jumps)[-KEPT_JUMPS:], level), chosen
