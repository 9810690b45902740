"""What the stages remember of a module from one day to the next. It holds nothing of the alarms."""

from dataclasses import dataclass, field
from typing import NamedTuple

from .assess.trust import Trust
from .detect.change_points import ChangePoint
from .detect.group import Group
from .detect.history import History
from .detect.mismatch import Mismatch, PlateauDrop
from .detect.shade import ShadeHistory
from .detect.two_levels import TwoLevels
from .expect.baseline import BaselineModel, Training
from .expect.scale import ModuleScale
from .records import Baseline, Trend

_DAYS_OF_A_USABLE_DRAFT = 2


class Unjudged(NamedTuple):
    """So many sunny `days` from `since` on could not be judged, the last for this `reason`."""

    since: float
    days: int
    reason: str


@dataclass(frozen=True)
class Memory:
    """`model` is a draft while `training` fills, and final once there is a `baseline`.

    `peak_currents` (A) are those of the brightest days so far. `working_share` is the share of the
    cells that no diode has shorted. `relearned_at` is when a false baseline was last discarded.
    `sound_air` has the time and the air's temperature (°C) of the latest days without a loss.
    `cold_at` is when it was last cold enough for snow.
    """

    training: Training = ()
    model: BaselineModel | None = None
    baseline: Baseline | None = None
    relearned_at: float | None = None
    peak_currents: tuple[float, ...] = ()
    working_share: float = 1.0
    sound_air: tuple[tuple[float, float], ...] = ()
    cold_at: float = 0.0
    shade: ShadeHistory = field(default_factory=ShadeHistory)
    mismatch: Mismatch | None = None
    plateau_drop: PlateauDrop | None = None
    two_levels: TwoLevels = field(default_factory=TwoLevels)
    history: History = field(default_factory=History)
    steps: tuple[ChangePoint, ...] = ()
    group: Group = field(default_factory=Group)
    trust: Trust = field(default_factory=Trust)
    trends: dict[str, Trend] = field(default_factory=dict)
    unjudged: Unjudged | None = None

    @property
    def reference(self) -> BaselineModel | None:
        """The model, once it rests on enough days to tell a severe fault by."""
        return self.model if self.model and self.model.days >= _DAYS_OF_A_USABLE_DRAFT else None

    def full_sun_current(self, scale: ModuleScale) -> float:
        """Return Isc in full sun, in A. With no sensor or datasheet, it is the brightest days'."""
        if scale.knows_light or not self.peak_currents:
            return scale.i_sc
        return max(scale.i_sc, (min if self.baseline else max)(self.peak_currents))
