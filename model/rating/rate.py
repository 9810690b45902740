"""A module's rating: its values at STC over a period, each with its uncertainty budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..diagnosis import Observation
from ..diode.technology import TYPICAL
from ..diode.translation import STC_IRRADIANCE, STC_TEMPERATURE, RatedPoints
from ..sweep import Datasheet
from .instruments import Budget, Instruments, instrument_budget
from .performance import Performance, fit_performance
from .regression import Regression
from .sweeps import FEWEST_BRIGHT, rated_sweeps

# Errors of γ that no regression shows, at 95 %.
_ALPHA_UNCERTAINTY = 0.0003  # per K; α is the datasheet's or a typical one
_PROBE_GAIN = 0.05  # of γ; the wind that cools a module also cools the probe below the cells
_SEASONAL_DRIFT = 0.00012  # per K, for silicon; aging that follows the seasons looks like γ
_MOSTLY_MEASURED = 0.9  # the data's share in γ, beside the prior's
_COVERED = 0.15  # of the current; a month that is further off had snow or shade
_DAY_SCATTER = 0.01  # at 95 %, of one day's current against the sensor, however smooth that day


@dataclass(frozen=True)
class Estimate:
    """A value at STC, with the sources of its uncertainty."""

    value: float
    budget: Budget

    @property
    def uncertainty(self) -> float:
        """Half of the 95 % interval, in the value's unit."""
        return self.value * self.budget.total


@dataclass(frozen=True)
class Rating:
    """A module at 1000 W/m² and 25 °C, in W, A and V, with γ in %/K and times in Unix seconds.

    `is_gamma_measured` is false if the temperature varied so little that γ is mostly its prior.
    `stepped_share` is the share of the sweeps that have a step. `probe_scatter` (K) and
    `sensor_scatter` (a share) are the standard deviations of the sensors against Voc and Isc.
    `unseen_heating` (K) is how much more than the probe Voc says the cells warm per e-fold of
    light. It reveals a probe that reads the air, whose scatter can be as small as a sound one's.
    """

    p_mp: Estimate
    i_sc: Estimate
    v_oc: Estimate
    i_mp: float
    gamma_pmp: float
    gamma_pmp_uncertainty: float
    is_gamma_measured: bool
    starts: float
    ends: float
    sweeps: int
    days: int
    stepped_share: float
    probe_scatter: float
    sensor_scatter: float
    unseen_heating: float

    @property
    def points(self) -> RatedPoints:
        return RatedPoints(self.i_sc.value, self.v_oc.value, self.i_mp, self.p_mp.value / self.i_mp)


def rate(
    observations: Sequence[Observation], module: Datasheet, instruments: Instruments
) -> Rating:
    """The module's mean rating over these observations, which are in time order.

    It is rated as it stood, with its dirt and leads. Raises NoRating if the sweeps do not suffice.
    """
    model = fit_performance(rated_sweeps(observations), module, instruments.cell_temperature_rise)
    current, power, voltage = model.current, model.power_per_ampere(), model.voltage()
    curves, brightest, alpha = model.curves, model.brightest, model.expected.alpha
    gamma, beta = float(power.slopes[0]) + alpha, float(voltage.slopes[0])

    probe_scatter = voltage.sigma / abs(model.expected.beta)
    if probe_scatter > instruments.temperature_uncertainty:
        instruments = replace(instruments, temperature_uncertainty=probe_scatter)
    gamma_error = float(power.errors[0])
    from_data = 1 - (gamma_error / model.expected.gamma_uncertainty) ** 2
    slope_bias = from_data * _relative_slope_bias(model, probe_scatter)
    drift = _SEASONAL_DRIFT * TYPICAL[module.technology].seasonal
    gamma_bias = math.hypot(slope_bias * gamma, drift)
    warming = abs(float(np.average(model.warming, weights=power.weights)))

    suns = float(np.median(brightest.irradiance)) / STC_IRRADIANCE
    of_alpha = _ALPHA_UNCERTAINTY * abs(float(np.median(brightest.temperature)) - STC_TEMPERATURE)
    of_days = _DAY_SCATTER / math.sqrt(np.unique(brightest.day).size)
    current_scatter = math.hypot(current.scatter(brightest.day), of_days)

    def extrapolation(regression: Regression, bias: float) -> float:
        return math.hypot(2 * regression.extrapolation, bias * warming)

    # It is unknown which month had the standard spectrum, so their swing is not averaged down.
    swing = 100 * _monthly_swing(model) / TYPICAL[module.technology].spectral
    if swing > instruments.spectrum_uncertainty:
        instruments = replace(instruments, spectrum_uncertainty=swing)
    common = instruments, module.technology, suns
    i_sc = instrument_budget(*common, per_kelvin=alpha, per_voltage=0)._replace(
        extrapolation=of_alpha, scatter=current_scatter
    )
    p_mp = instrument_budget(*common, per_kelvin=gamma)._replace(
        extrapolation=math.hypot(of_alpha, extrapolation(power, gamma_bias)),
        scatter=math.hypot(current_scatter, power.scatter(curves.day)),
    )
    voc_slope = TYPICAL[module.technology].voc_slope
    v_oc = instrument_budget(*common, per_light=voc_slope, per_kelvin=beta, per_current=0)._replace(
        extrapolation=extrapolation(voltage, math.hypot(slope_bias * beta, drift / 2)),
        scatter=voltage.scatter(curves.day),
    )
    return Rating(
        p_mp=Estimate(current.level * power.level, p_mp),
        i_sc=Estimate(current.level, i_sc),
        v_oc=Estimate(voltage.level, v_oc),
        i_mp=current.level * model.knee_current().level,
        gamma_pmp=100 * gamma,
        gamma_pmp_uncertainty=100 * math.hypot(2 * gamma_error, gamma_bias, _ALPHA_UNCERTAINTY),
        is_gamma_measured=from_data > _MOSTLY_MEASURED,
        starts=float(curves.time[0]),
        ends=float(curves.time[-1]),
        sweeps=curves.time.size,
        days=np.unique(curves.day).size,
        stepped_share=float(np.average(curves.has_step, weights=power.weights)),
        probe_scatter=probe_scatter,
        sensor_scatter=current.sigma,
        unseen_heating=(float(voltage.slopes[1]) - voc_slope) / model.expected.beta,
    )


def _monthly_swing(model: Performance) -> float:
    """Two standard deviations of the months' median currents against the sensor, as a share."""
    month, residuals = model.brightest.month, model.current.residuals
    medians = [
        np.median(residuals[month == each])
        for each in np.flatnonzero(np.bincount(month) >= FEWEST_BRIGHT)
    ]
    kept = [median for median in medians if abs(median) < _COVERED]
    return 2 * float(np.std(kept)) if kept else 0.0


def _relative_slope_bias(model: Performance, probe_scatter: float) -> float:
    """The share by which a slope against the temperature may be wrong, at 95 %.

    Noise in a regressor flattens its slope by the noise's share of the regressor's variance. Only
    the variance that the light does not explain counts here.
    """
    light = np.column_stack([np.ones(model.suns.size), model.suns])
    unexplained = model.warming - light @ np.linalg.lstsq(light, model.warming)[0]
    noise = probe_scatter**2
    return math.hypot(_PROBE_GAIN, noise / (noise + float(unexplained.var())))
