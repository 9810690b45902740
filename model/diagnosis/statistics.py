"""Robust statistics for the short series of the diagnosis.

NaN stands for an unknown value, and is left out. `x == x` is the quickest test that x is no NaN.
"""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ..numerics.arrays import MAD_TO_SIGMA
from ..sweep import Floats

HYSTERESIS = 0.7  # a finding holds down to this share of its threshold

T = TypeVar("T")


def medians(rows: Floats) -> Floats:
    """Return each column's median without its NaNs, for a few rows ten times as fast as numpy."""
    ordered = np.sort(rows, axis=0)
    count = np.count_nonzero(ordered == ordered, axis=0)
    columns = np.arange(rows.shape[1])
    return np.asarray((ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2)


def quantile(values: Floats, share: float) -> float:
    """Return the quantile by the nearest rank, without NaNs. NaN if nothing is left."""
    known = sorted(value for value in values.tolist() if value == value)
    return float(known[round(share * (len(known) - 1))]) if known else np.nan


def median(values: Floats) -> float:
    known = sorted(value for value in values.tolist() if value == value)
    return float(known[(len(known) - 1) // 2] + known[len(known) // 2]) / 2 if known else np.nan


def spread(values: Floats) -> float:
    """Return the standard deviation, from the median absolute deviation."""
    return sigma_of(values - median(values))


def sigma_of(deviations: Floats) -> float:
    """Return the robust standard deviation of deviations from a known centre."""
    return MAD_TO_SIGMA * median(np.abs(deviations))


def sigmas_of(deviations: Floats) -> Floats:
    """Return the robust standard deviation of each column of deviations."""
    return MAD_TO_SIGMA * medians(np.abs(deviations))


def evenly(items: Sequence[T], most: int) -> list[T]:
    """Return at most so many of the items, evenly spread."""
    count = min(len(items), most)
    return [items[(2 * k + 1) * len(items) // (2 * count)] for k in range(count)]


def rounded(value: float) -> float:
    """Return the value to six digits, which takes a third of the room in JSON."""
    return float(f"{value:.6g}")


def none_if_nan(value: float) -> float | None:
    return None if math.isnan(value) else value


def stored(values: Floats) -> tuple[float | None, ...]:
    """Return the values as JSON can hold them: rounded, and None for what is not finite."""
    return tuple(rounded(value) if abs(value) < np.inf else None for value in values.tolist())
