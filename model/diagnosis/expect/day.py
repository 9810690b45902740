"""One day's sweeps against the baseline model: their residuals, and the power that each lost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...diode.translation import STC_IRRADIANCE
from ...sweep import Floats
from ..measure import SECANT_OF_DIODE, FeatureArrays, Mask, SweepFeatures
from .baseline import BaselineModel
from .channels import Channel, RegressionInput
from .losses import resistor_part
from .scale import BRIGHT, ModuleScale

DIMMEST = 0.1  # suns; in less light the shunt and the tracer's noise rule the curve
# A module that gives little current is still bright when its sensor reads this many times BRIGHT.
_SENSOR_VOUCHES = 1.5
_HEATING = 30.0  # K by which full sun warms a module above the air


@dataclass(frozen=True, eq=False)
class Day:
    """The sweeps of one day. Every array has a row for each, and NaN where it does not tell.

    `model` is None until a baseline has been drafted. `full_sun` is the light that counts as
    1000 W/m², in the suns of `scale`; it is above 1 if the scale had to be guessed on dull days.
    `warmest_air` (°C) is the most that the weather can have brought.
    """

    features: Sequence[SweepFeatures]
    scale: ModuleScale
    model: BaselineModel | None
    full_sun: float
    warmest_air: float = math.inf

    @cached_property
    def measured(self) -> FeatureArrays:
        return FeatureArrays.of(self.features)

    @cached_property
    def sweeps(self) -> FeatureArrays:
        """As measured, but with Voc no lower than the warmest weather explains.

        Voltage that is missing beyond that then shows as lost power, and is not taken for heat.
        """
        sweeps = self.measured
        warmest = self.warmest_air + _HEATING * sweeps.i_sc / self.scale.i_sc / self.full_sun
        v_oc = np.maximum(sweeps.v_oc, self.scale.v_oc_at(sweeps, warmest))
        return replace(
            sweeps, v_oc=v_oc, secant=np.where(v_oc > sweeps.v_oc, np.nan, sweeps.secant)
        )

    @property
    def lacks_voltage(self) -> Mask:
        return self.sweeps.v_oc > self.measured.v_oc

    @cached_property
    def sample(self) -> RegressionInput:
        return RegressionInput.of(self.sweeps, self.scale)

    @cached_property
    def suns(self) -> Floats:
        """Isc as a share of that in full sun."""
        return self.sample.suns / self.full_sun

    @cached_property
    def bright(self) -> Mask:
        sensed = self.sweeps.irradiance >= _SENSOR_VOUCHES * BRIGHT * STC_IRRADIANCE
        return np.asarray((self.suns >= BRIGHT) | (sensed & (self.suns >= DIMMEST / 2)))

    @cached_property
    def residuals(self) -> Floats:
        """A column for each `Channel`: the sweep's value less the baseline's in its weather."""
        if self.model is None:
            return np.full_like(self.sample.channels, np.nan)
        return self.model.residuals(self.sample)

    @cached_property
    def air(self) -> Floats:
        """The air's temperature (°C) that each sweep's Voc implies."""
        return self.sample.temperature - _HEATING * self.suns

    @property
    def air_by_thermometer(self) -> Floats:
        """The same by the sensors, which see the sun even when snow hides it from some cells."""
        suns = np.fmax(self.suns, self.sweeps.irradiance / STC_IRRADIANCE)
        return self.sweeps.temperature - _HEATING * suns

    @cached_property
    def loss(self) -> Floats:
        """The share of its power that each sweep lacks, for its Isc and Voc. A gain is negative.

        This is the plain measure of lost power. It takes three key points, and no fit or sensor.
        """
        watts = self.residuals[:, Channel.KNEE] * self.sample.suns**2 * self.scale.power
        return np.asarray(watts / np.maximum(self.sweeps.p_mp + watts, self.sweeps.p_mp / 2))

    @cached_property
    def series_loss(self) -> Floats:
        """The part of `loss` that a series resistance explains."""
        part = resistor_part(self.residuals[:, Channel.SECANT], self.residuals[:, Channel.KNEE])
        return np.maximum(part, 0.0) * self.sample.suns

    @property
    def hidden_per_secant(self) -> Floats:
        """The share of the current that is hidden from Isc, for each unit that the secant falls."""
        return self.sweeps.i_sc * self.scale.load / (SECANT_OF_DIODE * self.scale.nNsVth)

    @cached_property
    def loss_noise(self) -> Floats:
        """The standard deviation of each sweep's `loss` on a healthy module."""
        if self.model is None:
            return np.zeros_like(self.suns)
        return self.model.noise(self.sample, Channel.KNEE) * self.sample.suns
