"""The channels: the values of a sweep that are followed over time, and the conditions they follow.

Light is in suns, the module's Isc over its Isc at 1000 W/m². The temperature is read from Voc.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...diode.translation import STC_IRRADIANCE, STC_TEMPERATURE
from ...sweep import Floats
from ..measure import FeatureArrays
from .scale import ModuleScale


class Channel(IntEnum):
    """The values that are followed. The first three are shares of the power at one sun."""

    SECANT = 0  # the resistance near Voc
    KNEE = 1  # the resistance at the knee; a series resistor moves both alike
    LEAKAGE = 2  # the slope at short circuit
    IDEALITY = 3  # logarithm of the fitted one
    CURRENT = 4  # logarithm of Isc over the sensor's irradiance
    HEAT = 5  # K by which Voc reads warmer than the thermometer
    CAPACITANCE = 6  # logarithm


RESISTANCE_CHANNELS = [Channel.SECANT, Channel.KNEE]
SENSOR_CHANNELS = {"irradiance": Channel.CURRENT, "temperature": Channel.HEAT}

# The regression's terms are u = 1/suns − 1; u²; ln suns; t = (T − 25 °C)/25 K; and t·u.
TERMS, HEAT_TERM, KELVIN_PER_TERM = 5, 3, 25.0

_MOST_SUNS = 1.2  # a brighter sweep gets no more weight


def without_sensors(changes: Floats, sensors: Iterable[str]) -> Floats:
    """Return a row or rows of channels, with NaN for those that rest on these sensors."""
    changes = changes.copy()
    changes[..., [SENSOR_CHANNELS[name] for name in sensors]] = np.nan
    return changes


@dataclass(frozen=True, eq=False)
class RegressionInput:
    """Sweeps as the regression sees them: a row of `terms` and of `channels` for each."""

    sweeps: FeatureArrays
    suns: Floats
    temperature: Floats
    terms: Floats
    channels: Floats

    @classmethod
    def of(cls, sweeps: FeatureArrays, scale: ModuleScale) -> "RegressionInput":
        suns, temperature = sweeps.i_sc / scale.i_sc, scale.temperature(sweeps)
        u, t = 1 / suns - 1, (temperature - STC_TEMPERATURE) / KELVIN_PER_TERM
        channels = (
            sweeps.secant / scale.load,
            sweeps.knee * scale.i_sc**2 / scale.power,
            sweeps.leakage * scale.load,
            np.log(sweeps.nNsVth / scale.nNsVth / scale.temperature_ratio(sweeps)),
            np.log(suns * STC_IRRADIANCE / sweeps.irradiance),
            temperature - sweeps.temperature,
            np.log(sweeps.capacitance),
        )
        values = np.array(channels).T
        terms = np.array([u, u * u, np.log(suns), t, t * u]).T
        return cls(sweeps, suns, temperature, terms, np.where(np.isfinite(values), values, np.nan))

    @property
    def weight(self) -> Floats:
        """Each sweep's weight. On real modules a resistance scatters as suns to the power −1.5."""
        return np.minimum(self.suns, _MOST_SUNS) ** 3


class Conditions(NamedTuple):
    suns: float = 1.0
    temperature: float = STC_TEMPERATURE


class DayMean(NamedTuple):
    """The mean terms and channels of one or more days, from `starts` to `ends`.

    The channels are not yet corrected, so that the past gains from slopes learned later.
    `weight` is in sweeps at one sun. The peaks are in A and W/m².
    """

    starts: float
    ends: float
    weight: float
    suns: float
    terms: tuple[float, ...]
    channels: tuple[float | None, ...]
    peak_current: float
    peak_irradiance: float

    @property
    def time(self) -> float:
        return (self.starts + self.ends) / 2

    @property
    def temperature(self) -> float:
        return STC_TEMPERATURE + KELVIN_PER_TERM * self.terms[HEAT_TERM]

    @property
    def conditions(self) -> Conditions:
        return Conditions(self.suns, self.temperature)
