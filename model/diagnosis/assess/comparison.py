"""One day against the baseline: the change of each channel, its margins, and what it costs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...sweep import Floats
from ..detect.mismatch import Mismatch
from ..expect.baseline import BaselineModel, StcValues
from ..expect.channels import Channel, Conditions, DayMean
from ..expect.losses import Losses, find_losses, values_after
from ..statistics import none_if_nan

GAIN_SHIFT = 0.035  # of the capacitance; a smaller change is the capacitor's own
# How far each channel may be off for each unit by which a gain has moved the capacitance. A wrong
# voltage is taken for another temperature, which moves the knee and the ideality too.
_DOUBT_PER_GAIN_SHIFT = np.array([0.3, 0.5, 0.0, 2.0, 1.0, 330.0, 0.0])


@dataclass(frozen=True, eq=False)
class Comparison:
    """`change` holds each channel's distance from the baseline, and NaN where it is unknown.

    `margin` is what season and scatter may account for. `full_sun` is in the baseline's suns.
    A softer knee is put down to `mismatch` if the module has any. `working_share` is the share of
    the cells that no diode has shorted, and `stepped` the resistance that has come in steps.
    """

    day: DayMean
    model: BaselineModel
    change: Floats
    margin: Floats
    full_sun: float
    mismatch: Mismatch | None = None
    working_share: float = 1.0
    stepped: float = 0.0

    @cached_property
    def losses(self) -> Losses:
        return self.total_losses(self.change, self.day.conditions)

    @cached_property
    def now(self) -> StcValues:
        return values_after(self.change, self.losses, self.model)

    @cached_property
    def doubt(self) -> Floats:
        """How far a shift of the tracer's gains may have moved each channel."""
        shift = abs(self.of(Channel.CAPACITANCE) or 0.0)
        return _DOUBT_PER_GAIN_SHIFT * (shift if shift > GAIN_SHIFT else 0.0)

    def of(self, channel: Channel) -> float | None:
        return none_if_nan(float(self.change[channel]))

    def losses_of(self, change: Floats, at: Conditions) -> Losses:
        """Return what a change of the channels costs in full sun, if it was seen `at` these."""
        exponent = self.mismatch.light_exponent if self.mismatch else None
        return find_losses(
            change, at, self.full_sun, self.model, mismatch_exponent=exponent, stepped=self.stepped
        )

    def total_losses(self, change: Floats, at: Conditions) -> Losses:
        """Return the same with the shorted sections, which leave no trace in the channels."""
        losses = self.losses_of(change, at)
        shorted = (1 - self.working_share) * (1 - losses.total)
        return replace(losses, mismatch=losses.mismatch + shorted) if shorted else losses
