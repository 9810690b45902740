"""Finding a lasting change in a module, or in its sensor, within a rated period."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..diagnosis import Observation
from ..diode.technology import TYPICAL
from ..sweep import Datasheet, Floats
from .instruments import Instruments
from .performance import fit_performance
from .regression import Regression, Term, regress, robust_sigma
from .sweeps import BRIGHT, FEWEST_BRIGHT, RatedSweeps, rated_sweeps

_SHAPE_LIMIT = 0.02  # of the power, for silicon; twice what its seasons do
_CURRENT_LIMIT = 0.075  # for silicon; spectrum and ordinary dirt move it by about 5 % in a year
_LEAST_SIGNIFICANCE = 4.0  # standard errors; the best of many splits is often at 3 by chance
_SHAPE_DAYS, _CURRENT_DAYS = 3, 5  # bright days on each side; snow or dust lasts a few


class Change(NamedTuple):
    """A change in the power by the fraction `size`, from `time` (Unix seconds) on.

    If it is `in_current`, Isc has moved against the sensor, so dirt on either can be its cause.
    """

    time: float
    size: float
    in_current: bool


def largest_change(
    observations: Sequence[Observation], module: Datasheet, instruments: Instruments
) -> Change | None:
    """The clearest lasting change that the seasons do not explain, if there is one.

    A steady loss counts too, and is placed near the middle. Raises NoRating as `rate` does.
    """
    model = fit_performance(rated_sweeps(observations), module, instruments.cell_temperature_rise)
    typical = TYPICAL[module.technology]
    shape = model.curves.p_mp / model.curves.i_sc
    time, size = _best_split(model.curves, shape, model.power_per_ampere, _SHAPE_DAYS)
    if abs(size) > _SHAPE_LIMIT * math.sqrt(typical.seasonal):
        return Change(time, size, in_current=False)

    def current(*terms: Term) -> Regression:
        return regress(model.brightest_i_sc, model.brightest.seasonal_weights, *terms)

    time, size = _best_split(model.brightest, model.brightest_i_sc, current, _CURRENT_DAYS)
    is_large = abs(size) > _CURRENT_LIMIT * typical.spectral
    return Change(time, size, in_current=True) if is_large else None


def _best_split(
    sweeps: RatedSweeps, values: Floats, fit: Callable[..., Regression], fewest_days: int
) -> tuple[float, float]:
    """The time that best divides the days' residuals into two levels, and the step between them.

    `fit` regresses the `values`. The step is a share of those before it. It is measured by fitting
    again with it, since the slopes may have absorbed a part of it. It is 0 if it may be chance, or
    if what follows it is too little to rate.
    """
    _, firsts = np.unique(sweeps.day, return_index=True)
    if firsts.size < 2 * fewest_days:
        return 0.0, 0.0
    daily = _running_median(_daily_medians(fit().residuals, firsts), fewest_days - 1)
    before = np.arange(fewest_days, daily.size - fewest_days + 1)
    excess = np.cumsum(daily - daily.mean())[before - 1]
    split = before[np.argmax(excess**2 / (before * (daily.size - before)))]
    time = float(sweeps.time[firsts[split]])
    start = max(float(np.median(daily[split:]) - np.median(daily[:split])), -0.99)
    if np.count_nonzero(sweeps.irradiance[firsts[split] :] >= BRIGHT) < FEWEST_BRIGHT:
        return 0.0, 0.0
    step = Term((sweeps.time >= time).astype(float), start, 1.0)
    stepped = fit(step)
    by_day = _daily_medians(stepped.residuals, firsts)
    error = math.hypot(
        *(
            robust_sigma(side - np.median(side)) / math.sqrt(side.size)
            for side in np.split(by_day, [split])
        )
    )
    if abs(stepped.slopes[-1]) < _LEAST_SIGNIFICANCE * error:
        return 0.0, 0.0
    return time, float(stepped.slopes[-1] * stepped.level / np.median(values[sweeps.time < time]))


def _daily_medians(values: Floats, firsts: NDArray[np.intp]) -> Floats:
    """The median of each day's values. `firsts` holds the index at which each day begins."""
    return np.array([np.median(day) for day in np.split(values, firsts[1:])])


def _running_median(values: Floats, reach: int) -> Floats:
    """The values with every excursion of `reach` days or fewer removed, also at the ends."""
    windows = np.lib.stride_tricks.sliding_window_view(values, 2 * reach + 1)
    return np.pad(np.median(windows, axis=1), reach, mode="edge")
