"""Linear least squares with a few terms, by the normal equations."""

import numpy as np

from ..sweep import Floats
from .arrays import total
from .linear import dot, solve

_RIDGE = 1e-13  # so that repeated points give an answer and not a singular matrix


def regress(terms: Floats, target: Floats) -> Floats:
    """The coefficients with which the rows of `terms` best add up to `target`.

    The terms should all be of order one, since the normal equations square their condition number.
    """
    return np.array(solve_sums(cross_products(np.vstack((terms, target)), 1.0))[0])


def cross_products(rows: Floats, weight: Floats | float) -> list[list[float]]:
    """The matrix of weighted dot products of each row with each row."""
    sums: list[list[float]] = (rows * weight).dot(rows.T).tolist()
    return sums


def solve_sums(sums: list[list[float]]) -> tuple[list[float], float]:
    """The best coefficients and χ², from the `cross_products` of the terms and then the target."""
    coefficients = solve(sums[:-1], _RIDGE)
    return coefficients, sums[-1][-1] - dot(coefficients, sums[-1])


def solve_normal(sums: list[list[float]], right_side: list[float]) -> list[float]:
    """The solution of the normal equations in `sums`, with `right_side` in the target's place."""
    return solve([[*row[:-1], x] for row, x in zip(sums, right_side, strict=False)], _RIDGE)


def fit_line(x: Floats, y: Floats) -> tuple[float, float]:
    """The least-squares line's intercept and slope."""
    x_mean, y_mean = total(x) / x.size, total(y) / y.size
    offset = x - x_mean
    spread = float(offset.dot(offset))
    slope = float(offset.dot(y)) / spread if spread > 0 else 0.0
    return y_mean - slope * x_mean, slope
