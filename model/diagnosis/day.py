"""One day's readings, set against what is expected of the module."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..sweep import Datasheet, Floats
from .detect import outright
from .expect.baseline import Expectation
from .expect.channels import Channel, Sample
from .expect.losses import is_tilted
from .expect.scale import BRIGHT, Scale, find_scale
from .measure import HARMLESS_DEPTH, Mask, Reading, Sweeps
from .state import ModuleState

# With no baseline, a loss is what the fill factor lacks of a typical one, if it is more than this.
_TYPICAL_FILL_FACTOR, _LEAST_LOSS = 0.75, 0.07


@dataclass(frozen=True, eq=False)
class Day:
    """Without an expectation, residuals are NaN. `stuck` names the sensors that were left out."""

    readings: Sequence[Reading]
    sample: Sample
    scale: Scale
    expected: Expectation | None
    full_sun: float  # in the scale's suns
    stuck: frozenset[str]

    @cached_property
    def bright(self) -> Mask:
        return self.sample.suns >= BRIGHT * self.full_sun

    @cached_property
    def residuals(self) -> Floats:
        if self.expected is None:
            return np.full_like(self.sample.channels, np.nan)
        return self.expected.residuals(self.sample)

    @property
    def tilted(self) -> Mask:
        suns, (_, knee, leakage, *_) = self.sample.suns, self.residuals.T
        return is_tilted(knee * suns, leakage / suns)

    @property
    def loss(self) -> Floats:
        """The share of each sweep's power that weak cells would explain. NaN if it is unknown."""
        if self.expected and self.expected.depth < HARMLESS_DEPTH:
            lost = self.residuals[:, Channel.KNEE] * self.sample.suns**2 * self.scale.power
            return np.where(self.tilted, 0.0, lost / (self.sample.sweeps.p_mp + lost))
        loss = 1 - self.sample.sweeps.fill_factor / _TYPICAL_FILL_FACTOR
        return np.where(loss > _LEAST_LOSS, loss, np.nan)


def prepare_day(state: ModuleState, readings: Sequence[Reading], module: Datasheet) -> Day | None:
    """None if the readings say too little even to tell their light."""
    sweeps = Sweeps.of(readings)
    scale = state.expectation.scale if state.expectation else find_scale(sweeps, module)
    if scale is None:
        return None
    if stuck := outright.stuck_sensors(readings, scale):
        readings = [r._replace(**dict.fromkeys(stuck)) for r in readings]  # type: ignore[arg-type]
        sweeps = Sweeps.of(readings)
        scale = scale if state.expectation else find_scale(sweeps, module) or scale
    full_sun = full_sun_current(state, scale) / scale.i_sc
    return Day(readings, Sample.of(sweeps, scale), scale, state.reference, full_sun, stuck)


def full_sun_current(state: ModuleState, scale: Scale) -> float:
    """With nothing to tell the light by, the brightest days so far count as full sun."""
    if scale.knows_light or not state.peak_currents:
        return scale.i_sc
    return max(scale.i_sc, min(state.peak_currents) if state.baseline else max(state.peak_currents))
