"""How the fitted values follow light and temperature, and a day's sweeps with that taken out.

Each channel is linear in four terms of the conditions. Its slopes start from what silicon usually
does and go on being learned for life, but only from differences within a day and between
neighbouring days. Aging is too slow to show in those, so the slopes cannot absorb it, and a
baseline taken in winter knows about heat by the time summer comes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...diode.translation import STC_IRRADIANCE, STC_TEMPERATURE
from ...sweep import Floats
from ..day.readings import Reading, columns, compact
from ..solar_day import DAY
from .scale import Scale


class Channel(IntEnum):
    SERIES = 0  # Rs with the ideality held, in Voc/Isc
    IDEALITY = 1  # logarithm
    LEAK = 2  # 1/Rsh, in Isc/Voc
    CURRENT = 3  # logarithm of Isc over the sensor's irradiance
    HEAT = 4  # K by which Voc reads warmer than the thermometer
    CAPACITANCE = 5  # logarithm


SENSOR_CHANNELS = {"irradiance": Channel.CURRENT, "temperature": Channel.HEAT}

_TERMS = 4  # 1 − suns; 1/suns − 1; (T − 25 °C)/25 K; the product of the last two
_USUAL_SLOPES = np.zeros((len(Channel), _TERMS))
_USUAL_SLOPES[Channel.SERIES, 2] = 0.003
_USUAL_SLOPES[Channel.CURRENT, 2] = 0.0125
_SLOPE_SPREAD = np.array(
    [
        [0.010, 0.008, 0.004, 0.003],
        [0.100, 0.050, 0.025, 0.015],
        [0.010, 0.004, 0.003, 0.002],
        [0.100, 0.100, 0.010, 0.010],
        [4.000, 2.000, 2.000, 1.000],
        [0.030, 0.020, 0.025, 0.005],
    ]
)
_SWEEP_NOISE = np.array([0.0012, 0.012, 0.003, 0.03, 1.5, 0.005])  # in full sun
# What no straight line captures, for each 25 K away from the baseline.
_CURVATURE = np.array([0.0012, 0.012, 0.001, 0.01, 1.0, 0.008])
_INDEPENDENT_SWEEPS = 8  # a day's errors are shared, so more sweeps than this teach no more
_STRAY = 4.0  # times the noise of a sweep
_NEIGHBOURS = 5 * DAY
_MEMORY = 0.998  # a day


class Summary(NamedTuple):
    """The mean terms and channels of one or more days, from `starts` to `ends`.

    The channels are not yet corrected, so that the past gains from slopes learned later.
    `tradeoff` is the change of SERIES for a unit change of IDEALITY. The peaks are in A and W/m².
    """

    starts: float
    ends: float
    days: int
    terms: tuple[float, ...]
    channels: tuple[float | None, ...]
    tradeoff: float
    peak_current: float
    peak_irradiance: float | None

    @property
    def time(self) -> float:
        return (self.starts + self.ends) / 2

    @property
    def suns(self) -> float:
        return 1 - self.terms[0]


@dataclass(frozen=True)
class Response:
    """The normal equations of each channel's slopes, flattened: XᵀX beside Xᵀy."""

    sums: tuple[float, ...] = (0.0,) * (len(Channel) * _TERMS * (_TERMS + 1))

    @cached_property
    def _equations(self) -> Floats:
        return np.reshape(self.sums, (len(Channel), _TERMS, _TERMS + 1))

    @cached_property
    def _covariance(self) -> Floats:
        prior = np.eye(_TERMS) / _SLOPE_SPREAD[:, None, :] ** 2
        return np.asarray(np.linalg.inv(self._equations[:, :, :-1] + prior), dtype=float)

    @cached_property
    def slopes(self) -> Floats:
        evidence = self._equations[:, :, -1] + _USUAL_SLOPES / _SLOPE_SPREAD**2
        return np.asarray(np.einsum("cij,cj->ci", self._covariance, evidence))

    def corrected(self, summaries: Sequence[Summary]) -> Floats:
        """The channels at standard conditions, a row for each summary, with NaN where unknown."""
        channels = np.array([summary.channels for summary in summaries], dtype=float)
        return channels - np.array([summary.terms for summary in summaries]) @ self.slopes.T

    def doubt(self, summary: Summary, reference: Summary) -> Floats:
        """The standard error of each channel's correction from one's conditions to the other's."""
        gap = np.subtract(summary.terms, reference.terms)
        return np.asarray(np.sqrt(gap @ self._covariance @ gap + (_CURVATURE * gap[2]) ** 2))

    def is_stray(self, day: Summary, earlier: Sequence[Summary]) -> bool:
        """Whether n has leapt or Rs has dropped, as under snow that leaves the curve smooth."""
        corrected = self.corrected([day, *earlier[-3:]])
        leap = corrected[0] - np.median(corrected[1:], axis=0)
        limit = _STRAY * _SWEEP_NOISE
        series, ideality = Channel.SERIES, Channel.IDEALITY
        return bool(leap[series] < -limit[series] or abs(leap[ideality]) > limit[ideality])

    def taught(self, day: "Day", previous: Summary | None) -> "Response":
        """With the lessons of a day's sweeps, and of its difference from the day before."""
        summary = day.summary
        terms = day.terms - summary.terms
        channels = day.channels - np.array(summary.channels, dtype=float)
        weight = day.weight * min(_INDEPENDENT_SWEEPS / day.weight.size, 1)
        if previous and summary.time - previous.time < _NEIGHBOURS:
            pair = np.array([summary.channels, previous.channels], dtype=float)
            terms = np.vstack((terms, np.subtract(summary.terms, previous.terms)))
            channels = np.vstack((channels, pair[0] - pair[1]))
            weight = np.append(weight, 1.0)
        surprise = ((channels - terms @ self.slopes.T) / _SWEEP_NOISE) ** 2 * weight[:, None]
        trust = np.nan_to_num(weight[:, None] / _SWEEP_NOISE**2 / (1 + surprise / 9) ** 2)
        sums = _MEMORY * self._equations
        sums[:, :, :-1] += np.einsum("nc,ni,nj->cij", trust, terms, terms)
        sums[:, :, -1] += (trust * np.nan_to_num(channels)).T @ terms
        return Response(tuple(sums.ravel().tolist()))


@dataclass(frozen=True, eq=False)
class Day:
    """One day's good, bright sweeps, a row each, and their summary."""

    terms: Floats
    channels: Floats
    weight: Floats
    summary: Summary


def summarise(readings: Sequence[Reading], scale: Scale, response: Response) -> Day:
    sweeps = columns(readings)
    suns = sweeps.i_sc / scale.i_sc
    temperature = scale.temperature(sweeps.i_sc, sweeps.v_oc)
    held = scale.nNsVth * scale.warmth(sweeps.i_sc, sweeps.v_oc)
    ohms = scale.v_oc / scale.i_sc
    heat, dimness = (temperature - STC_TEMPERATURE) / 25, 1 / suns - 1
    terms = np.column_stack((1 - suns, dimness, heat, dimness * heat))
    channels = np.column_stack(
        (
            (sweeps.series + sweeps.tradeoff * (held - sweeps.nNsVth)) / ohms,
            np.log(sweeps.nNsVth / held),
            sweeps.leak * ohms,
            np.log(suns * STC_IRRADIANCE / np.maximum(sweeps.irradiance, 1.0)),
            temperature - sweeps.temperature,
            np.log(np.maximum(sweeps.capacitance, 1e-12)),
        )
    )
    weight = np.minimum(suns, 1.0) ** 2  # the noise of Rs and of the sensors goes as 1/suns
    centre = np.average(terms, axis=0, weights=weight)
    at_centre = channels - (terms - centre) @ response.slopes.T
    summary = Summary(
        float(sweeps.time.min()),
        float(sweeps.time.max()),
        1,
        tuple(map(compact, centre)),
        tuple(_robust_mean(values, weight) for values in at_centre.T),
        compact(np.average(sweeps.tradeoff * sweeps.nNsVth, weights=weight) / ohms),
        _peak(sweeps.i_sc) or 0.0,
        _peak(sweeps.irradiance),
    )
    return Day(terms, channels, weight, summary)


def _robust_mean(values: Floats, weight: Floats) -> float | None:
    """Winsorised about the weighted median. None if fewer than half the values are known."""
    known = np.isfinite(values)
    if 2 * np.count_nonzero(known) < values.size:
        return None
    values, weight = values[known], weight[known]
    middle = _weighted_median(values, weight)
    reach = 2.5 * _weighted_median(np.abs(values - middle), weight)
    return compact(middle + float(weight @ np.clip(values - middle, -reach, reach) / weight.sum()))


def _weighted_median(values: Floats, weight: Floats) -> float:
    order = values.argsort()
    total = weight[order].cumsum()
    return float(values[order[total.searchsorted(total[-1] / 2)]])


def _peak(values: Floats) -> float | None:
    """Near the top, but below the flashes at the edges of clouds."""
    known = np.sort(values[np.isfinite(values)])
    return compact(known[int(0.85 * known.size)]) if known.size else None
