"""Learning what the module was like at first, and so what to expect of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...diode.equation import Parameters, maximum_power_point, thermal_voltage
from ...diode.translation import STC_TEMPERATURE
from ...result import SHUNT_CAP
from ...sweep import Datasheet, Floats
from ..measure import SECANT_OF_DIODE, FeatureArrays, SweepFeatures
from ..statistics import evenly, median, rounded
from .channels import HEAT_TERM, KELVIN_PER_TERM, Channel, DayMean, RegressionInput
from .regression import Regression
from .scale import BRIGHT, ModuleScale, find_scale

QUALIFYING_SWEEPS = 5

_NOISIER = 2.0  # times the scatter of the baseline
_KEPT_READINGS = 170  # over all the days of training
_NEARLY_BRIGHT = 0.95 * BRIGHT  # suns
_LEAST_SERIES = 0.03  # of the load; a smaller Rs is no base for a percentage
_SENSOR_AGREES = 0.2  # logarithm; a sensor further from the datasheet had no say in the scale

Training = tuple[tuple[SweepFeatures, ...], ...]


@dataclass(frozen=True)
class StcValues:
    """A module at 1000 W/m² and 25 °C, in A, V, W, V, Ω and S."""

    i_sc: float
    v_oc: float
    p_mp: float
    nNsVth: float
    series: float
    leakage: float

    def ideality(self, cells: int | None) -> float | None:
        return self.nNsVth / (cells * thermal_voltage(STC_TEMPERATURE)) if cells else None

    def parameters(self) -> Parameters:
        """Return the single-diode model through Isc and Voc. The limits only keep it finite."""
        share = min(max(self.leakage * self.v_oc / self.i_sc, 1 / SHUNT_CAP), 0.99)
        saturation = self.i_sc * (1 - share) / math.expm1(min(self.v_oc / self.nNsVth, 200))
        shunt = self.v_oc / self.i_sc / share
        return Parameters(self.i_sc, saturation, self.series, shunt, self.nNsVth)


@dataclass(frozen=True)
class BaselineModel:
    """The baseline's `level`, and the regression that carries it to other conditions.

    `standard` is that level at STC, and `datasheet` holds its key points. `depth` is the mismatch
    that the module had from the start.
    """

    scale: ModuleScale
    regression: Regression
    level: DayMean
    standard: StcValues
    datasheet: Datasheet
    depth: float
    days: int
    noise_when_new: tuple[float, ...]

    @property
    def series_base(self) -> float:
        """The resistance (Ω) of which a rise of Rs is given as a percentage."""
        return max(self.standard.series, _LEAST_SERIES * self.scale.load)

    @property
    def scatter(self) -> Floats:
        """Each channel's noise on a sweep at one sun, capped so that no fault hides in its own."""
        return np.minimum(self.regression.noise, _NOISIER * np.array(self.noise_when_new))

    @property
    def loss_per_kelvin(self) -> float:
        """The share of the power that is lost with each K by which Voc reads too warm."""
        at_the_knee = self.regression.slopes[Channel.KNEE, HEAT_TERM] / KELVIN_PER_TERM
        return float(at_the_knee) - self.scale.volts_per_kelvin * self.scale.i_sc / self.scale.power

    def has(self, channel: Channel) -> bool:
        return self.level.channels[channel] is not None

    def changes(self, summaries: Sequence[DayMean]) -> Floats:
        """Return how far each channel of each day is from the baseline. NaN is unknown."""
        corrected = self.regression.corrected([self.level, *summaries])
        return np.asarray(corrected[1:] - corrected[0])

    def mean_of(self, features: Sequence[SweepFeatures]) -> DayMean:
        sample = RegressionInput.of(FeatureArrays.of(features), self.scale)
        return self.regression.fit_day(sample, sample.suns > 0).summary

    def residuals(self, sample: RegressionInput) -> Floats:
        """Return how far each channel of each sweep is from the baseline. NaN is unknown."""
        predicted = (
            self.regression.corrected([self.level]) + sample.terms @ self.regression.slopes.T
        )
        return np.asarray(sample.channels - predicted)

    def noise(self, sample: RegressionInput, channel: Channel) -> Floats:
        """Return the standard deviation of each sweep's residual. It grows in new weather."""
        variance = self.regression.covariance(sample.terms - self.level.terms)[channel].diagonal()
        return np.asarray(np.sqrt(self.scatter[channel] ** 2 / sample.weight + variance))


def with_day(
    training: Training, day: Sequence[SweepFeatures], full_sun: float, wanted: int
) -> Training:
    """Return the training with a day added, less those that now prove to have been overcast."""
    sample = evenly(day, max(_KEPT_READINGS // wanted, QUALIFYING_SWEEPS))
    days = (*training, tuple(map(_rounded, sample)))
    kept = ([r for r in day if r.i_sc >= _NEARLY_BRIGHT * full_sun] for day in days)
    return tuple(
        tuple(bright)
        for bright, day in zip(kept, days, strict=True)
        if len(bright) >= min(QUALIFYING_SWEEPS, len(day))
    )


def learn(training: Training, module: Datasheet) -> tuple[BaselineModel, list[DayMean]] | None:
    """Return the model and the days that it rests on. None if they tell too little."""
    sweeps = FeatureArrays.of([reading for day in training for reading in day])
    if not training or (scale := find_scale(sweeps, module)) is None:
        return None
    samples = [RegressionInput.of(FeatureArrays.of(day), scale) for day in training]
    regression = Regression()
    # Slopes, scatter and outliers each need the others.
    for _ in range(3):
        fits = [regression.fit_day(sample, sample.suns > 0) for sample in samples]
        regression = Regression(noise=regression.noise)
        for k, fit in enumerate(fits):
            regression = regression.updated(fit, fits[k - 1].summary if k else None, learns=True)
    days = [fit.summary for fit in fits]
    level = regression.merged(days)
    standard = _standard(regression.corrected([level])[0], scale)
    if not 0 < standard.p_mp < standard.i_sc * standard.v_oc:
        return None
    v_mp, i_mp = maximum_power_point(standard.parameters())
    sheet = Datasheet(None, standard.i_sc, standard.v_oc, i_mp, v_mp)
    sheet = replace(sheet, beta_voc=scale.volts_per_kelvin, technology=module.technology)
    depth, noise = rounded(median(sweeps.depth)), regression.noise
    return BaselineModel(scale, regression, level, standard, sheet, depth, len(days), noise), days


def filled_in(module: Datasheet, measured: Datasheet) -> Datasheet:
    """Return the datasheet, with what it lacks taken in proportion from `measured`."""
    i_sc, i_mp = _pair(module.i_sc, module.i_mp, measured.i_sc, measured.i_mp)
    v_oc, v_mp = _pair(module.v_oc, module.v_mp, measured.v_oc, measured.v_mp)
    beta_voc = module.beta_voc or measured.beta_voc
    return replace(module, i_sc=i_sc, i_mp=i_mp, v_oc=v_oc, v_mp=v_mp, beta_voc=beta_voc)


def _pair(
    end: float | None, knee: float | None, measured_end: float | None, measured_knee: float | None
) -> tuple[float | None, float | None]:
    if not (measured_end and measured_knee):
        return end, knee
    ratio = measured_knee / measured_end
    end = end or (knee / ratio if knee else measured_end)
    return end, knee or end * ratio


def _rounded(reading: SweepFeatures) -> SweepFeatures:
    return SweepFeatures._make([reading.time, *(value and rounded(value) for value in reading[1:])])


def _standard(channels: Floats, scale: ModuleScale) -> StcValues:
    secant, knee, leakage, ideality, current = channels[: Channel.HEAT].tolist()
    gain = math.exp(current) if abs(current) < _SENSOR_AGREES else 1.0
    a = scale.nNsVth * (math.exp(ideality) if abs(ideality) < 1 else 1.0)
    series = secant * scale.load - SECANT_OF_DIODE * a / scale.i_sc
    return StcValues(
        i_sc=gain * scale.i_sc,
        v_oc=scale.v_oc,
        p_mp=gain * (scale.i_sc * scale.v_oc - knee * scale.power),
        nNsVth=a,
        series=series if series > 0 else 0.0,
        leakage=leakage / scale.load if leakage > 0 else 0.0,
    )
