"""How one module's current, voltage and power follow the light and the temperature.

The irradiance sensor gives only the current at STC. The light on each curve then comes from that
curve's own Isc, which has none of the sensor's errors of spectrum, angle and timing.
"""

from dataclasses import dataclass

import numpy as np

from ..diode.technology import TYPICAL
from ..diode.translation import (
    STC_IRRADIANCE,
    STC_KELVIN,
    STC_TEMPERATURE,
    Coefficients,
    RatedPoints,
    temperature_coefficients,
)
from ..sweep import Datasheet, Floats, Technology
from .regression import Regression, Term, regress
from .sweeps import BRIGHT, DAY, FEWEST_BRIGHT, NoRating, RatedSweeps

# Of the period's full sun. Above it the sun is high and faces the module, as in the standard.
_NEAR_FULL_SUN = 0.7
_DIMMEST_CURVE = 0.25  # suns on the cells; less means that the module was covered
_VOC_OVER_VMP = 1.2
_SEASON = 30 * DAY  # a film's state follows the light and heat of about this long
# Standard deviations of the priors. That of the series term is wide enough for a faulty module.
_BETA_SIGMA, _VOC_SLOPE_SIGMA, _SERIES_SIGMA, _SEASON_SIGMA = 0.0004, 0.015, 0.1, 0.0001


@dataclass(frozen=True)
class Performance:
    """The sweeps and conditions behind the regressions, and what was `expected` before them.

    `current` is the regression of Isc at STC on the `brightest` sweeps. `suns` and `warming` (K of
    the cells above 25 °C) belong to `curves`, on which the curve's shape is regressed.
    """

    technology: Technology
    expected: Coefficients
    brightest: RatedSweeps
    brightest_i_sc: Floats
    current: Regression
    curves: RatedSweeps
    suns: Floats
    warming: Floats

    def power_per_ampere(self, *extra: Term) -> Regression:
        """The regression of Pmp/Isc (V) on light and temperature. Its first slope is γ − α."""
        typical, expected = TYPICAL[self.technology], self.expected
        # The prior on γ is twice as wide as its uncertainty, so that the data soon outweighs it.
        return regress(
            self.curves.p_mp / self.curves.i_sc,
            self.curves.weights,
            Term(self.warming, expected.gamma - expected.alpha, expected.gamma_uncertainty),
            Term(self.suns - 1, -typical.series * _VOC_OVER_VMP, _SERIES_SIGMA),
            *self._junction_terms(typical.voc_slope * _VOC_OVER_VMP),
            *self._season_terms(),
            *extra,
        )

    def voltage(self) -> Regression:
        """The regression of Voc (V). Its first slope is β, and its second that on ln(suns)."""
        return regress(
            self.curves.v_oc,
            self.curves.weights,
            Term(self.warming, self.expected.beta, _BETA_SIGMA),
            *self._junction_terms(TYPICAL[self.technology].voc_slope),
            *self._season_terms(),
        )

    def knee_current(self) -> Regression:
        """The regression of Imp/Isc on light and temperature."""
        return regress(
            self.curves.i_mp / self.curves.i_sc,
            self.curves.weights,
            Term(self.warming, 0.0, _BETA_SIGMA),
            Term(self.suns - 1, 0.0, _SERIES_SIGMA),
        )

    def _junction_terms(self, slope: float) -> tuple[Term, Term]:
        """Two regressors for the voltage a·ln(suns), where a grows with absolute temperature."""
        ln_suns = np.log(self.suns)
        return (
            Term(ln_suns, slope, _VOC_SLOPE_SIGMA),
            Term(ln_suns * self.warming / STC_KELVIN, slope, _VOC_SLOPE_SIGMA),
        )

    def _season_terms(self) -> tuple[Term, ...]:
        """For a thin film, the K by which the weeks round each sweep were warmer than the period.

        Summer improves a film, which would otherwise look like a smaller temperature coefficient.
        """
        if self.technology == Technology.SILICON:
            return ()
        time, total = self.curves.time, np.concatenate(([0.0], np.cumsum(self.warming)))
        first, last = (time.searchsorted(time + side * _SEASON / 2) for side in (-1, 1))
        season = (total[last] - total[first]) / (last - first) - self.warming.mean()
        return (Term(season, 0.0, _SEASON_SIGMA * TYPICAL[self.technology].seasonal),)


def fit_performance(sweeps: RatedSweeps, module: Datasheet, temperature_rise: float) -> Performance:
    """The module's Isc at STC, and each curve's light and cell temperature for the regressions.

    `sweeps` are in time order. At 1000 W/m² the cells are `temperature_rise` K warmer than the
    probe. The datasheet gives only the priors of the temperature coefficients. α stays at its
    prior, because against a sensor the seasons' changing spectrum would be mistaken for it.
    """
    bright = np.sort(sweeps.irradiance[sweeps.irradiance >= BRIGHT])
    full_sun = min(float(np.percentile(bright, 95)), STC_IRRADIANCE)
    least = min(max(_NEAR_FULL_SUN * full_sun, BRIGHT), bright[-FEWEST_BRIGHT])
    brightest = sweeps.where(sweeps.irradiance >= least)
    sensor_suns = brightest.irradiance / STC_IRRADIANCE
    temperature = brightest.temperature + temperature_rise * sensor_suns
    points = (
        brightest.i_sc / sensor_suns,
        brightest.v_oc,
        brightest.i_mp / sensor_suns,
        brightest.p_mp / brightest.i_mp,
    )
    usual = RatedPoints(*(float(np.median(values)) for values in points))
    expected = temperature_coefficients(usual, float(np.median(temperature)), module)
    i_sc = brightest.i_sc / sensor_suns / (1 + expected.alpha * (temperature - STC_TEMPERATURE))
    current = regress(i_sc, brightest.seasonal_weights)

    warming = sweeps.temperature - STC_TEMPERATURE + temperature_rise * sweeps.i_sc / current.level
    suns = sweeps.i_sc / current.level / (1 + expected.alpha * warming)
    lit = suns >= _DIMMEST_CURVE
    if current.level <= 0 or not lit.any():
        raise NoRating("its `alpha_sc` cannot be right. `pvsweep check` says how to write it.")
    return Performance(
        module.technology,
        expected,
        brightest,
        i_sc,
        current,
        sweeps.where(lit),
        suns[lit],
        warming[lit],
    )
