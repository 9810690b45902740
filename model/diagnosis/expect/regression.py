"""How each channel follows light and temperature, and a day's sweeps with that taken out.

The slopes start from what silicon usually does and go on being learned, but only from differences
within a day and between neighbouring days. Aging is too slow to show in those, so the slopes
cannot absorb it, and a baseline taken in winter knows about heat by the time summer comes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...sweep import Floats
from ..measure import Mask
from ..solar_day import DAY
from ..statistics import medians, quantile, rounded, sigmas_of, stored
from .channels import TERMS, Channel, DayMean, RegressionInput
from .scale import PEAK_RANK

# A row for each channel and a column for each term. The slopes are from the diode equation, for a
# usual module: the diode's own resistance goes with T/suns. The spread is a standard deviation.
_PRIOR_SLOPES = np.array(
    [
        [0.075, 0, 0, 0.010, 0.006],
        [0.235, 0, 0, 0.016, 0.012],
        [0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0],
        [0, 0, 0, 0.0125, 0],
        [0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0],
    ]
)
_PRIOR_SPREAD = np.array(
    [
        [0.08, 0.01, 0.04, 0.010, 0.006],
        [0.15, 0.03, 0.06, 0.012, 0.010],
        [0.01, 0.003, 0.02, 0.004, 0.003],
        [0.10, 0.02, 0.10, 0.030, 0.020],
        [0.05, 0.01, 0.05, 0.010, 0.010],
        [2.00, 0.50, 3.00, 2.000, 1.000],
        [0.02, 0.005, 0.02, 0.025, 0.005],
    ]
)
# Of one sweep at one sun. No real module and tracer repeat better than this.
_LEAST_NOISE = np.array([4e-4, 3e-4, 3e-4, 0.004, 0.003, 0.3, 0.001])
_FIRST_NOISE = 10 * _LEAST_NOISE
_NOISE_DAYS = 15  # over which the noise is averaged
_OUTLIER = 3.0  # standard deviations, at which a sweep keeps half its weight
_INDEPENDENT_SWEEPS = 10  # a day's errors are shared, so more sweeps than this tell no more
_NEIGHBOURING_DAYS = 5 * DAY
_MOST_NOISE_GROWTH = 3  # one wild day counts as no more than this times the noise
_MEMORY = 0.997  # the weight that earlier days keep from one day to the next: they last a year


@dataclass(frozen=True, eq=False)
class DayFit:
    """A day's summary, and what it adds to the regression: its cross-products and its scatter."""

    summary: DayMean
    products: Floats
    noise: Floats


@dataclass(frozen=True)
class Regression:
    """A Bayesian linear regression of each channel on the terms.

    `products` are the weighted sums of terms times terms and channel, and `noise` is the scatter
    of one sweep at one sun.
    """

    products: tuple[float, ...] = (0.0,) * (len(Channel) * TERMS * (TERMS + 1))
    noise: tuple[float, ...] = tuple(_FIRST_NOISE.tolist())
    days: int = 0

    @cached_property
    def _solution(self) -> tuple[Floats, Floats]:
        """The slopes and their covariance."""
        sums = np.reshape(self.products, (len(Channel), TERMS, -1))
        sums = sums / np.square(self.noise)[:, None, None]
        prior = _PRIOR_SPREAD**-2
        covariance = np.linalg.inv(sums[..., :-1] + prior[:, None] * np.eye(TERMS))
        slopes = np.einsum("cij,cj->ci", covariance, sums[..., -1] + prior * _PRIOR_SLOPES)
        return slopes, covariance.astype(float)

    @property
    def slopes(self) -> Floats:
        return self._solution[0]

    def covariance(self, terms: Floats) -> Floats:
        """Return, for each channel, the covariance of its corrections at these rows of terms."""
        return np.asarray(terms @ self._solution[1] @ terms.T)

    def corrected(self, summaries: Sequence[DayMean]) -> Floats:
        """Return a row of channels for each day, at one sun and 25 °C. NaN is unknown."""
        channels = np.array([summary.channels for summary in summaries], dtype=float)
        return np.asarray(channels - np.array([s.terms for s in summaries]) @ self.slopes.T)

    def merged(self, summaries: Sequence[DayMean]) -> DayMean:
        """Return the median day at the mean conditions, with the channels that most days had."""
        weights, rows = [s.weight for s in summaries], self.corrected(summaries)
        terms = np.average([s.terms for s in summaries], axis=0, weights=weights)
        is_known = 2 * np.count_nonzero(~np.isnan(rows), axis=0) >= len(rows)
        return DayMean(
            summaries[0].starts,
            summaries[-1].ends,
            rounded(sum(weights)),
            rounded(np.average([s.suns for s in summaries], weights=weights)),
            tuple(map(rounded, terms)),
            stored(np.where(is_known, medians(rows) + self.slopes @ terms, np.nan)),
            quantile(np.array([s.peak_current for s in summaries]), PEAK_RANK),
            quantile(np.array([s.peak_irradiance for s in summaries]), PEAK_RANK),
        )

    def fit_day(self, sample: RegressionInput, chosen: Mask) -> DayFit:
        """Return each channel's mean over the chosen sweeps, with Cauchy weights for outliers."""
        terms, channels = sample.terms[chosen], sample.channels[chosen]
        weight = sample.weight[chosen] * min(_INDEPENDENT_SWEEPS / len(terms), 1.0)
        corrected = channels - terms @ self.slopes.T
        misses = (corrected - medians(corrected)) * np.sqrt(sample.weight[chosen, None])
        noise = sigmas_of(misses) * len(terms) / max(len(terms) - 1.5, 1)
        limit = _OUTLIER * np.fmax(noise, self.noise)
        weights = np.nan_to_num(weight[:, None] / (1 + (misses / limit) ** 2)).T
        shares = weights / weights.sum(axis=1, keepdims=True)

        mean_terms = weight @ terms / weight.sum()
        level = (shares * np.nan_to_num(corrected.T)).sum(axis=1) + self.slopes @ mean_terms
        is_known = 2 * np.count_nonzero(weights, axis=1) >= len(terms)
        sweeps = sample.sweeps
        summary = DayMean(
            float(sweeps.time[chosen][0]),
            float(sweeps.time[chosen][-1]),
            rounded(weight.sum()),
            rounded(weight @ sample.suns[chosen] / weight.sum()),
            tuple(map(rounded, mean_terms)),
            stored(np.where(is_known, level, np.nan)),
            rounded(quantile(sweeps.i_sc[chosen], PEAK_RANK)),
            rounded(quantile(np.nan_to_num(sweeps.irradiance[chosen]), PEAK_RANK)),
        )
        rows = _joined(np.broadcast_to(terms, (len(Channel), *terms.shape)), channels.T)
        rows = np.nan_to_num(rows - np.einsum("cn,cni->ci", shares, rows)[:, None])
        return DayFit(summary, _products(rows, weights), noise)

    def updated(self, day: DayFit, previous: DayMean | None, *, learns: bool) -> "Regression":
        """Return the regression with the day's scatter and, if it `learns`, the day's slopes."""
        noise = np.array(self.noise)
        today = np.where(np.isnan(day.noise), noise, day.noise)
        today = np.clip(today, _LEAST_NOISE, _MOST_NOISE_GROWTH * noise)
        products = np.reshape(self.products, day.products.shape)
        if learns:
            products = _MEMORY * products + day.products + self._overnight(day.summary, previous)
        noise += (today - noise) / min(self.days + 1, _NOISE_DAYS)
        return Regression(
            tuple(map(rounded, products.ravel().tolist())),
            tuple(map(rounded, noise.tolist())),
            self.days + 1,
        )

    def _overnight(self, day: DayMean, previous: DayMean | None) -> Floats | float:
        """Return what the change since the day before adds to the products: one sweep at most."""
        if previous is None or day.time - previous.time > _NEIGHBOURING_DAYS:
            return 0.0
        terms = np.subtract(day.terms, previous.terms)
        change = np.array(day.channels, dtype=float) - np.array(previous.channels, dtype=float)
        weight = min(day.weight, previous.weight, 1.0)
        limit = np.sqrt(
            np.square(self.noise) / weight + np.abs(self.covariance(terms[None]).ravel())
        )
        weights = np.nan_to_num(weight / (1 + ((change - self.slopes @ terms) / limit) ** 4))
        rows = _joined(np.tile(terms, (len(Channel), 1, 1)), change[:, None])
        return _products(rows, weights[:, None])


def _joined(terms: Floats, channels: Floats) -> Floats:
    """Return, for each channel and sweep, the terms followed by the channel's value."""
    return np.concatenate((terms, np.nan_to_num(channels)[..., None]), axis=2)


def _products(rows: Floats, weights: Floats) -> Floats:
    return np.asarray(np.einsum("cn,cni,cnj->cij", weights, rows[..., :-1], rows))
