"""The quick arithmetic, against numpy's and SciPy's own."""

import numpy as np
import pytest
from scipy.ndimage import median_filter

from pvsweep.model.numerics.arrays import deepest_fall, running_mean, running_median
from pvsweep.model.numerics.linear import solve


@pytest.mark.parametrize("ridge", [0, 0.3])
@pytest.mark.parametrize("size", range(2, 8))
def test_small_systems(size, ridge):
    rng = np.random.default_rng(size)
    terms, right_side = rng.normal(size=(size, 20)), rng.normal(size=size)
    matrix = terms @ terms.T
    expected = np.linalg.solve(matrix + ridge * np.diag(matrix.diagonal()), right_side)
    assert solve(np.column_stack((matrix, right_side)).tolist(), ridge) == pytest.approx(expected)


@pytest.mark.parametrize("reach", [1, 2, 7])
@pytest.mark.parametrize("size", [1, 2, 3, 8, 41])
def test_running_medians_and_means(size, reach):
    values = np.random.default_rng(size).normal(np.arange(size), 2)
    medians = running_median(values, reach)
    assert medians.tolist() == median_filter(values, 2 * reach + 1, mode="nearest").tolist()
    assert np.abs(medians - values).max() <= deepest_fall(values)
    halves = [min(k, size - 1 - k, reach) for k in range(size)]
    means = [values[k - half : k + half + 1].mean() for k, half in enumerate(halves)]
    assert running_mean(values, reach) == pytest.approx(means)
