"""The conditioned curve that every later stage works on."""

from dataclasses import dataclass, field

from ..sweep import Floats, Quality

FEWEST_POINTS = 6  # one more than the model has parameters


@dataclass(frozen=True, slots=True)
class Flaw:
    """Why a sweep is not `good`."""

    quality: Quality
    reason: str


class NoCurve(Exception):
    """The samples hold no curve at all."""

    def __init__(self, quality: Quality, reason: str) -> None:
        super().__init__(reason)
        self.flaw = Flaw(quality, reason)


@dataclass(frozen=True, slots=True)
class Channel:
    """One channel of a sweep, in its own unit.

    `scale` is roughly Voc or Isc, `noise` the standard deviation of one sample, and `resolution`
    the converter's step, or 0 if none shows.
    """

    scale: float
    noise: float
    resolution: float

    @property
    def relative_noise(self) -> float:
        return self.noise / self.scale


@dataclass(frozen=True, eq=False, slots=True)
class Curve:
    """Points in V and A from short circuit to open circuit, generated power counted positive.

    Each point is the mean of `samples` samples. `unmerged` holds the voltages and currents before
    any was dropped or merged. `pretrigger_v_oc` is Voc as read before the switch closed.
    `current_rise` is the share of Isc by which changing light made the current rise.
    `scaled` holds the voltages and currents in units of their channels' scales.
    """

    voltage: Floats
    current: Floats
    samples: Floats
    volts: Channel
    amps: Channel
    unmerged: tuple[Floats, Floats]
    pretrigger_v_oc: float | None = None
    capacitance: float | None = None
    current_rise: float = 0.0
    current_clipped: bool = False
    voltage_clipped: bool = False
    scaled: tuple[Floats, Floats] = field(init=False)

    def __post_init__(self) -> None:
        scaled = self.voltage / self.volts.scale, self.current / self.amps.scale
        object.__setattr__(self, "scaled", scaled)
