"""Choosing the sweeps that a rating rests on."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from ..diagnosis import Observation
from ..result import Source
from ..sweep import Floats, Quality

DAY = 86400.0
BRIGHT = 400.0  # W/m²; from dimmer light, full sun is too far an extrapolation
FEWEST_BRIGHT = 5
_DIMMEST = 250.0  # W/m²; down to here a curve helps to separate the effects of light and heat
_WHOLE_CURVES = (Quality.GOOD, Quality.MISMATCH, Quality.POOR_FIT)
# Of a day's bright sweeps. Damage shows all day, so this many smooth ones mean that it was shade.
_SMOOTH_SHARE = 0.2
_INDEPENDENT_A_DAY = 6  # a day's sweeps share its weather, so together they count as no more
_INDEPENDENT_A_MONTH = 12  # of the current against the sensor: spectrum and dirt last for weeks
_MONTH = 30.5  # days


class NoRating(Exception):
    """The sweeps do not allow a rating. The message says what is missing."""


@dataclass(frozen=True)
class RatedSweeps:
    """Arrays with one entry a sweep, in Unix seconds, W/m², °C, A, V and W.

    `day` numbers the solar days.
    """

    time: Floats
    day: NDArray[np.int64]
    irradiance: Floats
    temperature: Floats
    i_sc: Floats
    v_oc: Floats
    i_mp: Floats
    p_mp: Floats
    has_step: NDArray[np.bool_]

    def where(self, chosen: NDArray[np.bool_]) -> "RatedSweeps":
        return RatedSweeps(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def weights(self) -> Floats:
        """Each sweep's weight, up to 1. It is less on a day with many, which share its weather."""
        _, day, counts = np.unique(self.day, return_inverse=True, return_counts=True)
        return np.minimum(1.0, _INDEPENDENT_A_DAY / counts[day])

    @property
    def month(self) -> NDArray[np.int64]:
        """Each sweep's month, numbered from 0 without the months that have no sweeps."""
        return np.unique((self.day - self.day[0]) // _MONTH, return_inverse=True)[1]

    @property
    def seasonal_weights(self) -> Floats:
        """Weights under which a sunny month counts no more than a dull one."""
        weights, month = self.weights, self.month
        return weights * np.minimum(1.0, _INDEPENDENT_A_MONTH / np.bincount(month, weights)[month])


def rated_sweeps(observations: Sequence[Observation]) -> RatedSweeps:
    """The whole curves in measured light and temperature, without those under a passing shadow.

    Curves with a step stay if their day has hardly any other, or a cracked module would be rated
    by its last sound days. Raises NoRating if too few are bright.
    """
    whole = [
        each
        for each in observations
        if each.result.quality in _WHOLE_CURVES and each.result.fill_factor
    ]
    if not whole:
        raise NoRating("none of its sweeps is a whole curve. `pvsweep history` gives the reasons.")
    measured = _with_sensors(whole)
    time = np.array([each.time for each in measured])
    names = ("irradiance", "temperature", "i_sc", "v_oc", "i_mp", "p_mp")
    columns = {name: np.array([getattr(each.result, name) for each in measured]) for name in names}
    has_step = np.array([each.result.quality == Quality.MISMATCH for each in measured])
    sweeps = RatedSweeps(time, _solar_days(time), has_step=has_step, **columns)

    is_bright = sweeps.irradiance >= BRIGHT
    bright_a_day = np.bincount(sweeps.day, is_bright)
    smooth_a_day = np.bincount(sweeps.day, is_bright & ~has_step)
    is_shade = has_step & (smooth_a_day >= _SMOOTH_SHARE * bright_a_day)[sweeps.day]
    if (count := np.count_nonzero(is_bright & ~is_shade)) < FEWEST_BRIGHT:
        raise NoRating(
            f"it needs {FEWEST_BRIGHT} unshaded sweeps at {BRIGHT:.0f} W/m² or more, and has "
            f"{count}. Wait for a clear day, or choose a longer period."
        )
    return sweeps.where((sweeps.irradiance >= _DIMMEST) & ~is_shade)


def _with_sensors(observations: list[Observation]) -> list[Observation]:
    """The observations with measured irradiance and temperature. Raises NoRating if none has."""
    lit = [each for each in observations if each.result.irradiance_source == Source.MEASURED]
    if both := [each for each in lit if each.result.temperature_source == Source.MEASURED]:
        return both
    has_probe = any(each.result.temperature_source == Source.MEASURED for each in observations)
    if lit and has_probe:
        raise NoRating("no sweep has a measured irradiance and a measured temperature together.")
    missing = [name for name, has in (("irradiance", lit), ("temperature", has_probe)) if not has]
    raise NoRating(
        f"its sweeps have no measured {' and no measured '.join(missing)}. An estimate comes from "
        "the module's own curve, and so cannot judge it. Give the module "
        f"{' and '.join(f'`{name}_sensor`' for name in missing)}, or import such readings."
    )


def _solar_days(time: Floats) -> NDArray[np.int64]:
    """Each time's day, counted from 0. Noon is taken to be the mean time of day of them all."""
    angle = 2 * np.pi * time / DAY
    noon = np.arctan2(np.sin(angle).sum(), np.cos(angle).sum()) / (2 * np.pi)
    days = np.rint(time / DAY - noon).astype(np.int64)
    return np.asarray(days - days.min())
