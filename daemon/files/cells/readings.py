"""Which readings of a light sensor or a thermometer can be believed, and which agree."""

from ....model.sweep import sane_irradiance, sane_temperature
from .units import Role

_LIGHT_SHARE = 0.1  # sound sensors of different kinds, in one plane, are this close
_LIGHT_OFFSET = 20.0  # W/m²; and this close in the dark
_TEMPERATURE_SPREAD = 5.0  # K; across the back of one module


def is_plausible(role: Role, value: float) -> bool:
    sane = sane_temperature if role == Role.TEMPERATURE else sane_irradiance
    return sane(value) is not None


def tolerance(role: Role, level: float) -> float:
    """How far two sound sensors may be apart, in W/m² or K."""
    if role == Role.TEMPERATURE:
        return _TEMPERATURE_SPREAD
    return max(_LIGHT_SHARE * level, _LIGHT_OFFSET)


def agree(role: Role, first: float, second: float) -> bool:
    return abs(first - second) <= tolerance(role, max(first, second))
