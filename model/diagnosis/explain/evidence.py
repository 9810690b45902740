"""All that is known of a module at the end of a day, as the signatures read it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...sweep import Datasheet, Floats
from ..detect.drift import onset
from ..detect.group import Group
from ..detect.history import History
from ..detect.mismatch import MismatchRun, Pattern
from ..detect.step_changes import StepChange
from ..detect.two_levels import Jump
from ..expect.baseline import Expectation, StcValues
from ..expect.channels import Channel, Conditions, Summary
from ..expect.losses import Losses, find_losses, values_after
from ..expect.scale import Scale
from ..records import Figures, Trend
from ..settings import Settings
from ..statistics import none_if_nan

GAIN_SHIFT = 0.035  # of the capacitance; a smaller change is the capacitor's own
_MARGIN_PER_GAIN_SHIFT = 3.0


class Resistances(NamedTuple):
    """Rs in Ω, and 1/Rsh in S."""

    series: float
    leakage: float


@dataclass(frozen=True, eq=False)
class Comparison:
    """A day against the baseline. `margin` is what season and scatter may account for.

    `full_sun` is in the baseline's suns. A softer knee is put down to mismatch in a module that
    is known to be `mismatched`, and to leakage in one that is known to be `leaky`.
    """

    day: Summary
    expected: Expectation
    change: Floats
    margin: Floats
    full_sun: float
    mismatched: bool
    leaky: bool

    @cached_property
    def losses(self) -> Losses:
        return self.losses_of(self.change, self.day.conditions)

    @cached_property
    def now(self) -> StcValues:
        return values_after(self.change, self.losses, self.expected)

    @property
    def tracer_margin(self) -> float:
        """The percentage by which a shift of the tracer's gains may have moved any value."""
        shift = abs(self.of(Channel.CAPACITANCE) or 0.0)
        return 100 * _MARGIN_PER_GAIN_SHIFT * shift if shift > GAIN_SHIFT else 0.0

    def of(self, channel: Channel) -> float | None:
        return none_if_nan(float(self.change[channel]))

    def losses_of(self, change: Floats, at: Conditions) -> Losses:
        losses = find_losses(change, at, self.full_sun, self.expected, mismatched=self.mismatched)
        if not (self.leaky and losses.shunt and losses.recombination > 0):
            return losses
        return replace(losses, shunt=losses.shunt + losses.recombination, recombination=0.0)


@dataclass(frozen=True, eq=False)
class Evidence:
    """A field is None or empty where the day could not tell.

    `module` is the datasheet, filled in from the baseline. `comparison` may rest on a draft of the
    baseline; `is_learned` says that it does not. `fitted` holds the medians of the day's fits.
    `raised` has the figures of each signature that holds an alarm open. `working_share` is the
    share of the cells that add their voltage, and `warmest` the day's highest temperature (°C).
    """

    starts: float
    settings: Settings
    module: Datasheet
    scale: Scale
    raised: Mapping[str, Figures]
    is_learned: bool = False
    comparison: Comparison | None = None
    fitted: Resistances | None = None
    working_share: float | None = None
    history: History = field(default_factory=History)
    steps: tuple[StepChange, ...] = ()
    jumps: tuple[Jump, ...] = ()
    group: Group = field(default_factory=Group)
    trends: Mapping[str, Trend] = field(default_factory=dict)
    warmest: float | None = None
    patterns: tuple[Pattern, ...] = ()
    run: MismatchRun | None = None
    may_snow: bool = False
    stuck: frozenset[str] = frozenset()
    limiting_resistance: float | None = None

    @property
    def against_baseline(self) -> Comparison | None:
        return self.comparison if self.is_learned else None

    @property
    def pattern(self) -> Pattern | None:
        """Today's."""
        is_today = self.patterns and self.patterns[-1].starts >= self.starts
        return self.patterns[-1] if is_today else None

    @property
    def power(self) -> float:
        """Of the healthy module in full sun, in W."""
        if self.comparison is None:
            return self.scale.power
        return self.comparison.expected.standard.p_mp * self.comparison.full_sun

    def onset(self, part: Callable[[Losses], float]) -> float | None:
        """When this part of the loss began: at a step, if one explains half of it."""
        comparison = self.comparison
        if comparison is None or not self.history.recent:
            return None
        for step in self.steps:
            size = part(comparison.losses_of(np.array(step.size), step.conditions))
            if size > part(comparison.losses) / 2:
                return step.time
        timeline = self.history.timeline()
        rows = zip(comparison.expected.changes(timeline), timeline, strict=True)
        return onset(
            timeline, np.array([part(comparison.losses_of(c, s.conditions)) for c, s in rows])
        )
