"""Small operations on arrays of one dimension.

On a few dozen points `np.median`, `np.diff`, `max` and their like spend several times longer on
their arguments than on the arithmetic, and a sweep needs them hundreds of times. For the same
reason the analysis writes `a.dot(b)` for `a @ b`, and counts a mask where it could ask for `any`.
"""

import numpy as np

from ..sweep import Floats

MAD_TO_SIGMA = 1.4826  # the standard deviation of normal noise over its median absolute deviation


def highest(values: Floats) -> float:
    return values.item(values.argmax())


def lowest(values: Floats) -> float:
    return values.item(values.argmin())


def total(values: Floats) -> float:
    return float(np.add.reduce(values))


def differences(values: Floats) -> Floats:
    """Each value minus the one before it, as `np.diff` gives."""
    return values[1:] - values[:-1]


def ordered(values: Floats) -> Floats:
    """A sorted copy of the values."""
    values = values.copy()
    values.sort()
    return values


def median(values: Floats) -> float:
    return median_of_sorted(ordered(values))


def median_of_sorted(values: Floats) -> float:
    """The median of values that are already sorted."""
    return (values.item((values.size - 1) // 2) + values.item(values.size // 2)) / 2


def deepest_fall(values: Floats) -> float:
    """The largest amount by which a value lies below an earlier one.

    No running median can move a value further than this.
    """
    return highest(np.maximum.accumulate(values) - values)


def running_median(values: Floats, reach: int) -> Floats:
    """The median of each value and `reach` neighbours on each side. The end values are repeated.

    A monotonic series comes back unchanged.
    """
    if reach == 1 and values.size > 2:
        low, high = np.minimum(values[:-2], values[2:]), np.maximum(values[:-2], values[2:])
        medians = values.copy()
        medians[1:-1] = np.maximum(low, np.minimum(high, values[1:-1]))
        return medians
    windows = values.take(
        np.arange(values.size)[:, None] + np.arange(-reach, reach + 1), mode="clip"
    )
    windows.sort()
    return windows[:, reach]


def running_mean(values: Floats, reach: int) -> Floats:
    """The mean of each value and `reach` neighbours on each side.

    The window narrows toward the ends, so that it stays centred.
    """
    if reach == 0:
        return values
    reach = min(reach, (values.size - 1) // 2)
    width, sums = 2 * reach + 1, np.concatenate(([0.0], values.cumsum()))
    means = values.copy()
    means[reach : values.size - reach] = (sums[width:] - sums[:-width]) / width
    if reach > 1:
        widths = np.arange(1, width, 2)
        means[:reach] = sums[widths] / widths
        means[: -reach - 1 : -1] = (sums[-1] - sums[-1 - widths]) / widths
    return means
