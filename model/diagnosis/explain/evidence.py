"""All that is known of a module at the end of a day. A signature reads this and nothing else."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...sweep import Datasheet
from ..assess.comparison import Comparison
from ..detect.drift import onset
from ..detect.shade import ShadeDay
from ..expect.channels import Channel
from ..expect.day import Day
from ..expect.losses import Losses
from ..expect.scale import ModuleScale
from ..measure import HARMLESS_DEPTH
from ..memory import Memory
from ..settings import Settings


class Resistances(NamedTuple):
    """Rs in Ω, and 1/Rsh in S."""

    series: float
    leakage: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """A field is None where the day could not tell.

    `module` is the datasheet, filled in from the baseline, and `memory` already holds this `day`.
    `comparison` exists on a qualifying day, and may rest on a draft of the baseline. `new_loss` is
    the share of the power lost since the last such day, by the few sweeps of any other. `fitted`
    holds the medians of the day's fits, and `warmest` its highest temperature in °C.
    `working_share` is the share of the cells that no diode has shorted.
    """

    starts: float
    settings: Settings
    module: Datasheet
    memory: Memory
    day: Day | None = None
    comparison: Comparison | None = None
    new_loss: float | None = None
    fitted: Resistances | None = None
    working_share: float | None = None
    warmest: float | None = None
    may_snow: bool = False

    @property
    def scale(self) -> ModuleScale:
        """The module's size. Only a day with a measured curve may ask for it."""
        assert self.day
        return self.memory.model.scale if self.memory.model else self.day.scale

    @property
    def is_learned(self) -> bool:
        return self.memory.baseline is not None

    @property
    def against_baseline(self) -> Comparison | None:
        """The comparison, unless it rests on a draft."""
        return self.comparison if self.is_learned else None

    @property
    def shade(self) -> ShadeDay | None:
        """Today's, if the day was sunny."""
        return self.memory.shade.on(self.starts)

    @property
    def power(self) -> float:
        """Of the healthy module in full sun, in W."""
        model = self.memory.reference
        if model is None:
            return self.scale.power
        return model.standard.p_mp * self.memory.full_sun_current(model.scale) / model.scale.i_sc

    @property
    def mismatch_watts(self) -> float | None:
        """What the module's own mismatch costs in full sun, in W. None if that is unknown."""
        comparison, mismatch = self.against_baseline, self.memory.mismatch
        if comparison is None or comparison.model.depth >= HARMLESS_DEPTH:
            return mismatch.loss * self.power if mismatch and mismatch.loss else None
        losses = comparison.losses_of(comparison.change, comparison.day.conditions)
        # Cracks in every section lower Isc as well.
        fallen = -sum(step.size[Channel.CURRENT] for step in self.memory.steps)
        loss = losses.mismatch + max(losses.voltage, 0.0) + max(min(fallen, losses.current), 0.0)
        return self.as_in_status(loss) * self.power

    def as_in_status(self, loss: float) -> float:
        """Return today's share of the power lost, moved as the total is by `status`'s smoothing."""
        comparison, trend = self.against_baseline, self.memory.trends.get("p_mp")
        if comparison is None or trend is None:
            return loss
        smoothed = loss - (trend.change_percent or 0.0) / 100 - comparison.losses.total
        return smoothed if smoothed > loss / 2 else loss  # a new fault is not yet in the median

    def onset(self, part: Callable[[Losses], float]) -> float | None:
        """Return when this part of the loss began: at a step, if one explains half of it."""
        comparison, history = self.comparison, self.memory.history
        if comparison is None or not history.recent:
            return None
        for step in self.memory.steps:
            size = part(comparison.losses_of(np.array(step.size), step.conditions))
            if size > part(comparison.losses) / 2:
                return step.time
        timeline = history.timeline()
        rows = zip(comparison.model.changes(timeline), timeline, strict=True)
        return onset(
            timeline, np.array([part(comparison.losses_of(c, s.conditions)) for c, s in rows])
        )
