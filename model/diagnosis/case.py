"""The facts of a day, or of a few sweeps, as the checks see them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..sweep import Datasheet, Floats
from .day.mismatch import Pattern
from .learning.baseline import Baseline
from .learning.response import Channel, Response, Summary
from .learning.standard import Losses, Standard
from .records import Finding, Kind
from .settings import Settings
from .solar_day import DAY
from .state import ModuleState

_SNOW_TEMPERATURE = 8.0  # °C; the sweeps miss the cold of the night
_UNKNOWN_TEMPERATURE_MARGIN = 10.0  # K
_CAPACITANCE_NOISE = 0.03
_GAIN_LEVERAGE = 3.0  # an error of the voltage gain moves the ideality more than twice as much


@dataclass(frozen=True, eq=False)
class Comparison:
    """A summary against the baseline: each channel's change and its doubt, and the model now."""

    baseline: Baseline
    summary: Summary
    change: Floats
    doubt: Floats
    now: Standard
    losses: Losses

    def change_of(self, channel: Channel) -> float | None:
        value = float(self.change[channel])
        return None if math.isnan(value) else value

    @property
    def dullness(self) -> float:
        """How many times less light there was than in the baseline, and at least 1."""
        return max(self.baseline.level.suns / self.summary.suns, 1.0)

    @property
    def tracer_margin(self) -> float:
        """The percent that a threshold gives way, for as long as the tracer's gains are suspect."""
        shift = abs(self.change_of(Channel.CAPACITANCE) or 0.0)
        return 100 * _GAIN_LEVERAGE * shift if shift > _CAPACITANCE_NOISE else 0.0

    def percent_of_power(self, watts: float) -> float:
        return 100 * watts / self.baseline.values["p_mp"]


def compare(
    summary: Summary, baseline: Baseline, response: Response, ignored: Sequence[Channel] = ()
) -> Comparison:
    change = baseline.changes([summary], response, ignored)[0]
    now = baseline.moved(change, summary.tradeoff)
    doubt = response.doubt(summary, baseline.level)
    return Comparison(baseline, summary, change, doubt, now, now.losses_since(baseline.standard))


@dataclass(frozen=True, eq=False)
class Case:
    """`datasheet` is as configured, and `rated` has its gaps filled from the baseline.

    `sound` is the best guess at the module without mismatch. `fitted` is the median model of the
    good, bright sweeps, uncorrected. `working_share` is that of the cells that add their voltage.
    The rest is None where the sweeps do not tell.
    """

    state: ModuleState
    settings: Settings
    datasheet: Datasheet
    rated: Datasheet
    sound: Standard
    fitted: Standard | None = None
    comparison: Comparison | None = None
    pattern: Pattern | None = None
    working_share: float | None = None
    stuck: frozenset[str] = frozenset()

    def open_alarm(self, kind: Kind) -> Finding | None:
        return next((finding for finding in self.state.findings if finding.kind == kind), None)

    def may_snow(self, time: float) -> bool:
        """Whether the module was cold enough for snow in the days around `time`."""
        reference = self.state.reference
        knows = reference.scale.knows_temperature if reference else bool(self.datasheet.v_oc)
        limit = _SNOW_TEMPERATURE + (0.0 if knows else _UNKNOWN_TEMPERATURE_MARGIN)
        around = [day.coldest for day in self.state.patterns if abs(day.starts - time) < 10 * DAY]
        return any(coldest is None or coldest < limit for coldest in around)

    @property
    def against_baseline(self) -> Comparison | None:
        """The comparison, unless it is with a baseline still being learned."""
        return self.comparison if self.state.baseline else None

    @property
    def lasting_mismatch(self) -> float:
        """The share of the power that a shorted section or all-day mismatch takes."""
        shorted = 1 - (self.working_share or 1.0)
        uneven = self.pattern.loss if self.pattern and self.pattern.all_day else 0.0
        return shorted + (1 - shorted) * uneven
