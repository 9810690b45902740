"""Small operations on series of numbers.

On a few dozen points `np.median` and `np.linalg.lstsq` spend ten times longer on their arguments
than on the arithmetic, and a sweep needs them many times over.
"""

import numpy as np

from ..sweep import Floats


def median(values: Floats) -> float:
    ordered = np.sort(values)
    return float(ordered[(values.size - 1) // 2] + ordered[values.size // 2]) / 2


def running_median(values: Floats, reach: int) -> Floats:
    """Over `reach` neighbours on each side. A monotonic series comes back unchanged."""
    window = np.arange(values.size)[:, None] + np.arange(-reach, reach + 1)
    return np.sort(values.take(window, mode="clip"), axis=1)[:, reach]


def running_mean(values: Floats, reach: int) -> Floats:
    """Over `reach` neighbours on each side, and over fewer toward the ends, to stay centred."""
    if reach == 0:
        return values
    index = np.arange(values.size)
    half = np.minimum(np.minimum(index, index[::-1]), reach)
    total = np.concatenate(([0.0], np.cumsum(values)))
    return np.asarray((total[index + half + 1] - total[index - half]) / (2 * half + 1))


def regress(terms: Floats, target: Floats, weight: Floats | float = 1.0) -> Floats:
    """Weighted least squares with one row of `terms` for each coefficient, all of order one."""
    return solve_normal(terms, weight, terms @ (weight * target))


def solve_normal(terms: Floats, weight: Floats | float, right_side: Floats) -> Floats:
    """Solves the normal equations of such a regression for any right side."""
    normal = (terms * weight) @ terms.T
    # The slightest ridge, so that repeated points give an answer and not a singular matrix.
    normal.flat[:: len(terms) + 1] *= 1 + 1e-13
    normal.flat[:: len(terms) + 1] += 1e-100
    return np.asarray(np.linalg.solve(normal, right_side), dtype=float)


def line(x: Floats, y: Floats) -> tuple[float, float]:
    """The least-squares line's intercept and slope."""
    x_mean, y_mean = float(x.sum()) / x.size, float(y.sum()) / y.size
    offset = x - x_mean
    spread = float(offset @ offset)
    slope = float(offset @ y) / spread if spread > 0 else 0.0
    return y_mean - slope * x_mean, slope
