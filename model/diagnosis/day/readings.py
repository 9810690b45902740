"""The few numbers of a fitted sweep that the diagnosis works with."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from ...result import Result, Source
from ...sweep import Floats, Quality
from ..records import Observation
from .bend import bend_of

T = TypeVar("T")

_TYPICAL_TRADEOFF = -1.85  # dRs/da times Isc, for fits that do not report their own
_MOST_HIDDEN_CURRENT = 1.25  # Iph/Isc; a large Rs keeps Isc below Iph, and a wild fit far below


class Reading(NamedTuple):
    """In s, A, V, V, Ω, Ω/V, S, Isc/Voc, W/m², °C and F. The conditions are a sensor's."""

    time: float
    i_sc: float
    v_oc: float
    nNsVth: float
    series: float
    tradeoff: float
    leak: float
    bend: float
    irradiance: float | None
    temperature: float | None
    capacitance: float | None


@dataclass(frozen=True, eq=False)
class Columns:
    """Readings as arrays, with NaN for None."""

    time: Floats
    i_sc: Floats
    v_oc: Floats
    nNsVth: Floats
    series: Floats
    tradeoff: Floats
    leak: Floats
    bend: Floats
    irradiance: Floats
    temperature: Floats
    capacitance: Floats


def columns(readings: Sequence[Reading]) -> Columns:
    return Columns(*np.array(readings, dtype=float).reshape(-1, len(Reading._fields)).T)


def smooth_readings(
    observations: Iterable[Observation], qualities: Sequence[Quality] = (Quality.GOOD,)
) -> list[Reading]:
    """Of the sweeps that have one of `qualities`, a fitted model and no sign of mismatch."""
    readings = (
        _reading(o.time, o.result)
        for o in observations
        if o.result.quality in qualities and not mismatch_depth(o.result)
    )
    return [reading for reading in readings if reading]


def mismatch_depth(result: Result) -> float | None:
    """The share of Isc that the weakest cells lack: 0 for a smooth curve, None if unsure."""
    if result.step_details:
        return min(sum(step.depth for step in result.step_details), 1.0)
    return 0.0 if result.quality in (Quality.GOOD, Quality.POOR_FIT) and result.nNsVth else None


def measured_irradiance(result: Result) -> float | None:
    return result.irradiance if result.irradiance_source == Source.MEASURED else None


def measured_temperature(result: Result) -> float | None:
    return result.temperature if result.temperature_source == Source.MEASURED else None


def evenly(items: Sequence[T], most: int) -> list[T]:
    count = min(len(items), most)
    return [items[(2 * k + 1) * len(items) // (2 * count)] for k in range(count)]


def compact(value: float) -> float:
    """Six digits: all that is significant, at a third of the size in JSON."""
    return float(f"{value:.6g}")


def _reading(time: float, result: Result) -> Reading | None:
    current, series, shunt = result.photocurrent, result.resistance_series, result.resistance_shunt
    if not (current and result.v_oc and result.nNsVth and shunt) or series is None:
        return None
    return Reading(
        time,
        min(current, _MOST_HIDDEN_CURRENT * (result.i_sc or current)),
        result.v_oc,
        result.nNsVth,
        series,
        result.resistance_series_tradeoff or _TYPICAL_TRADEOFF / current,
        1 / shunt,
        bend_of(result),
        measured_irradiance(result),
        measured_temperature(result),
        result.capacitance,
    )
