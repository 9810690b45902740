"""What a simulated tracer and its sensors are connected to at one instant."""

from dataclasses import dataclass

from ..model.sweep import Floats


@dataclass(frozen=True, eq=False)
class Scene:
    """A module's true curve, from 0 V up to Voc, and what sensors beside it would read.

    The curve is dense enough to interpolate linearly. In the dark it is the single point (0, 0).
    Units: V, A, W/m², °C.
    """

    voltage: Floats
    current: Floats
    irradiance: float
    temperature: float
