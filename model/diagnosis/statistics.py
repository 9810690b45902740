"""Robust statistics for the short series of the diagnosis.

NaN stands for an unknown value, and is left out. `x == x` is the quickest test that x is no NaN.
"""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ..numerics.arrays import MAD_TO_SIGMA
from ..sweep import Floats

T = TypeVar("T")


def medians(rows: Floats) -> Floats:
    """Of each column, without its NaNs. For a few rows this is ten times as fast as numpy's."""
    ordered = np.sort(rows, axis=0)
    count = np.count_nonzero(ordered == ordered, axis=0)
    columns = np.arange(rows.shape[1])
    return np.asarray((ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2)


def quantile(values: Floats, share: float) -> float:
    """By the nearest rank, without NaNs. NaN if nothing is left."""
    known = sorted(value for value in values.tolist() if value == value)
    return float(known[round(share * (len(known) - 1))]) if known else np.nan


def median(values: Floats) -> float:
    known = sorted(value for value in values.tolist() if value == value)
    return float(known[(len(known) - 1) // 2] + known[len(known) // 2]) / 2 if known else np.nan


def spread(values: Floats) -> float:
    """The standard deviation, from the median absolute deviation."""
    return sigma_of(values - median(values))


def sigma_of(deviations: Floats) -> float:
    """The same for deviations from a known centre."""
    return MAD_TO_SIGMA * median(np.abs(deviations))


def sigmas_of(deviations: Floats) -> Floats:
    """The same for each column."""
    return MAD_TO_SIGMA * medians(np.abs(deviations))


def evenly(items: Sequence[T], most: int) -> list[T]:
    """At most so many of the items, evenly spread."""
    count = min(len(items), most)
    return [items[(2 * k + 1) * len(items) // (2 * count)] for k in range(count)]


def rounded(value: float) -> float:
    """Six digits: all that is significant, at a third of the size in JSON."""
    return float(f"{value:.6g}")


def none_if_nan(value: float) -> float | None:
    return None if math.isnan(value) else value


def stored(values: Floats) -> tuple[float | None, ...]:
    """As JSON can hold them: rounded, and None for what is not finite."""
    return tuple(rounded(value) if abs(value) < np.inf else None for value in values.tolist())
