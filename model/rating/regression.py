"""Robust linear regression with a prior on each coefficient, and the scatter of its residuals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import MAD_TO_SIGMA
from ..sweep import Floats

_HUBER, _TUKEY = 1.345, 4.685  # in sigmas; each keeps 95 % of the efficiency on normal errors
_ROUNDS = 12  # of reweighting, first with Huber's weights and then with Tukey's
_LEAST_SIGMA = 0.002  # no outdoor value repeats better, whatever a few sweeps suggest
_BATCHES, _STUDENT_T = 6, 2.571  # t is for a 95 % interval with five degrees of freedom


class Term(NamedTuple):
    """A regressor, and the mean and standard deviation of the prior on its coefficient."""

    values: Floats
    expected: float
    sigma: float


@dataclass(frozen=True)
class Regression:
    """A fit whose value is `level` where all regressors are 0. The rest is relative to that.

    `slopes` and their standard `errors` are in the order of the terms. `extrapolation` is the
    standard error that the slopes give the level. `weights` are 0 for outliers.
    """

    level: float
    slopes: Floats
    errors: Floats
    extrapolation: float
    residuals: Floats
    sigma: float
    weights: Floats

    def scatter(self, day: NDArray[np.int64]) -> float:
        """The level's uncertainty at 95 % from the residuals, by the method of batch means.

        Weather and dirt last for weeks, so days are not independent but sixths of the period
        nearly are. With fewer days than that, the level is taken as no surer than one sweep.
        """
        kept = self.weights > 0
        days, position = np.unique(day[kept], return_inverse=True)
        if days.size < _BATCHES:
            return 2 * self.sigma
        batch, weights = position * _BATCHES // days.size, self.weights[kept]
        means = np.bincount(batch, weights * self.residuals[kept]) / np.bincount(batch, weights)
        return float(_STUDENT_T * means.std(ddof=1) / np.sqrt(_BATCHES))


def robust_sigma(residuals: Floats) -> float:
    """The standard deviation about zero, from the median size, so that outliers do not count."""
    return MAD_TO_SIGMA * float(np.median(np.abs(residuals)))


def regress(values: Floats, weights: Floats, *terms: Term) -> Regression:
    """Fit values = level × (1 + Σ slope × regressor) to positive values.

    A slope that the data does not determine stays at its prior, so that a single day still gives
    a level, with a wider error. Huber's weights find the bulk, and Tukey's then drop the outliers.
    """
    design = np.column_stack([np.ones(values.size), *(term.values for term in terms)])
    prior = np.array([1.0, *(term.expected for term in terms)])
    precision = np.array([0.0, *(term.sigma**-2 for term in terms)])
    shares, level = prior, float(np.median(values / (design @ prior)))
    for turn in range(2 * _ROUNDS):
        residuals = values / level - design @ shares
        sigma = max(robust_sigma(residuals), _LEAST_SIGMA)
        distance = np.abs(residuals) / sigma
        if turn < _ROUNDS:
            robust = weights * _HUBER / np.maximum(distance, _HUBER)
        else:
            robust = weights * np.maximum(1 - (distance / _TUKEY) ** 2, 0) ** 2
        weighted = design.T * robust / sigma**2
        covariance = np.linalg.inv(weighted @ design + np.diag(precision))
        shares = covariance @ (weighted @ values / level + precision * prior)
        level, shares = level * float(shares[0]), shares / shares[0]
    centre = robust @ design[:, 1:] / robust.sum()
    return Regression(
        level=level,
        slopes=shares[1:],
        errors=np.sqrt(np.diag(covariance))[1:],
        extrapolation=float(np.sqrt(centre @ covariance[1:, 1:] @ centre)),
        residuals=values / level - design @ shares,
        sigma=sigma,
        weights=robust,
    )
