"""Which measurements can be trusted today. The module itself checks its sensors and its tracer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ...diode.translation import STC_IRRADIANCE
from ...sweep import Floats
from ..detect.change_points import ChangePoint
from ..detect.group import GroupRatio
from ..detect.history import History
from ..expect.channels import SENSOR_CHANNELS, Channel, DayMean, without_sensors
from ..expect.day import DIMMEST, Day
from ..measure import HARMLESS_DEPTH
from ..solar_day import DAY, YEAR
from ..statistics import HYSTERESIS, quantile, rounded
from .comparison import Comparison

_LEAST_SWING = {"irradiance": 120.0, "temperature": 4.0}  # W/m², K
_STANDS_STILL = 0.03  # of the swing that the module saw
_LIGHT_DRIFT = 0.10  # logarithm
_HEAT_DRIFT = 8.0  # K
_CAPACITANCE_SHIFT = 0.05
_DAMAGE = 0.02  # of the power; cells that have lost this at the knee have lost voltage too
_AROUND_A_STEP = 30 * DAY
_MOST_OF_IT = 0.6  # of the missing current; a cause that explains this much is taken for the cause
_BRIGHTEST_USUAL_SUN = 1100.0  # W/m²


class Failure(StrEnum):
    STUCK = "stuck"
    SILENT = "silent"
    HIGH = "high"
    LOW = "low"


class SensorFault(NamedTuple):
    """`error` is in percent or K. `size` is 1 at the threshold, and less while it fades."""

    failure: Failure
    error: float = 0.0
    size: float = 1.0


@dataclass(frozen=True)
class Trust:
    """The faulty sensors by name, and the share by which a faulty tracer's capacitance moved."""

    sensors: dict[str, SensorFault] = field(default_factory=dict)
    tracer_shift: float | None = None

    def applied_to(self, comparison: Comparison) -> Comparison:
        """Return the comparison without what the faulty sensors say."""
        return replace(comparison, change=without_sensors(comparison.change, self.sensors))


def stuck_sensors(day: Day, before: Trust) -> list[str]:
    """Return the names of the sensors that stood still while the module saw the weather change.

    For one that was stuck `before`, the least change will do.
    """
    was_stuck = [name for name, fault in before.sensors.items() if fault.failure == Failure.STUCK]
    least = _LEAST_SWING | dict.fromkeys(was_stuck, 0.0)
    smooth = (day.sample.suns > DIMMEST) & (day.sweeps.depth < HARMLESS_DEPTH)
    seen = {"irradiance": STC_IRRADIANCE * day.sample.suns, "temperature": day.sample.temperature}
    return [
        name
        for name, values in seen.items()
        if _stands_still(getattr(day.sweeps, name)[smooth], values[smooth], least[name])
    ]


def judge_instruments(
    before: Trust,
    comparison: Comparison,
    history: History,
    steps: Sequence[ChangePoint],
    group_ratio: GroupRatio | None,
) -> Trust:
    """Return the faults that a day against the baseline shows. `before` is the last day's trust."""
    faults = {}
    for name, channel in SENSOR_CHANNELS.items():
        known = before.sensors.get(name)
        if comparison.of(channel) is None:
            is_stuck = known is not None and known.failure == Failure.STUCK
            is_missed = comparison.model.has(channel) or is_stuck
            fault = SensorFault(Failure.STUCK if is_stuck else Failure.SILENT, size=is_missed * 1.0)
        elif channel == Channel.HEAT:
            fault = _thermometer_drift(comparison)
        else:
            fault = _light_drift(comparison)
            # A module never gains current, so only a sensor that reads high needs more proof.
            is_proven = fault.failure == Failure.LOW or (known and known.failure == Failure.HIGH)
            if fault.size >= HYSTERESIS and not (
                is_proven or _reads_high(comparison, history, steps, group_ratio)
            ):
                continue
        if fault.size >= (HYSTERESIS if known else 1.0):
            faults[name] = fault
    shift = math.expm1(comparison.of(Channel.CAPACITANCE) or 0.0)
    least = max(_CAPACITANCE_SHIFT, 2 * comparison.margin[Channel.CAPACITANCE])
    is_shifted = abs(shift) >= least * (HYSTERESIS if before.tracer_shift else 1.0)
    return Trust(faults, rounded(shift) if is_shifted else None)


def _stands_still(sensor: Floats, module: Floats, least_swing: float) -> bool:
    read = np.isfinite(sensor + module)
    swing = float(np.ptp(module[read])) if read.sum() > 3 else 0.0
    return swing > least_swing and float(np.ptp(sensor[read])) < _STANDS_STILL * swing


def _drift(comparison: Comparison, channel: Channel, limit: float, error: float) -> SensorFault:
    size = abs(comparison.change[channel]) / (
        limit + (comparison.margin + comparison.doubt)[channel]
    )
    return SensorFault(Failure.HIGH if error > 0 else Failure.LOW, rounded(error), rounded(size))


def _light_drift(comparison: Comparison) -> SensorFault:
    percent = 100 * math.expm1(-comparison.change[Channel.CURRENT])
    return _drift(comparison, Channel.CURRENT, _LIGHT_DRIFT, percent)


def _thermometer_drift(comparison: Comparison) -> SensorFault:
    """A thermometer that reads low looks like lost voltage, which damaged cells really have."""
    fault = _drift(comparison, Channel.HEAT, _HEAT_DRIFT, -comparison.change[Channel.HEAT])
    losses = comparison.losses_of(comparison.change, comparison.day.conditions)
    is_modules = fault.error < 0 and losses.shape - losses.series > _DAMAGE
    return fault._replace(size=0.0) if is_modules or losses.has_edge_dirt else fault


def _reads_high(
    comparison: Comparison,
    history: History,
    steps: Sequence[ChangePoint],
    group_ratio: GroupRatio | None,
) -> bool:
    """Return whether missing current is the irradiance sensor's fault, and not dirt or damage.

    It is if the neighbours say so, or if the sensor now reads clear days brighter than before.
    """
    deficit = -comparison.change[Channel.CURRENT]
    if comparison.losses.has_edge_dirt:
        return False
    if group_ratio and (group_ratio.light or 0.0) > _MOST_OF_IT * deficit:
        return True  # the neighbours' own sensors disagree with it
    if group_ratio and -group_ratio.current > _MOST_OF_IT * deficit:
        return False  # the neighbours have not dimmed
    timeline = history.timeline()
    changes = comparison.model.changes(timeline)[:, Channel.CURRENT]
    clean = [day for day, change in zip(timeline, changes, strict=True) if -change < deficit / 3]
    dimmed = [day for day in history.recent if not clean or day.starts > clean[-1].ends]
    if not (clean and dimmed):
        return False
    is_sudden = any(-step.size[Channel.CURRENT] > _MOST_OF_IT * deficit for step in steps)
    if is_sudden:
        clean = [day for day in clean if day.ends > clean[-1].ends - _AROUND_A_STEP]
        if dimmed[0].starts - clean[-1].ends > _AROUND_A_STEP:
            return False
    limit = _clear_sun(clean) * math.exp(_MOST_OF_IT * deficit)
    if not is_sudden and clean[-1].ends - clean[0].starts < 0.8 * YEAR:
        limit = max(limit, _BRIGHTEST_USUAL_SUN)  # the brightest season may be yet to come
    return _clear_sun(dimmed) > limit


def _clear_sun(days: Sequence[DayMean]) -> float:
    """Return the irradiance (W/m²) at the peak of a clear day, taken as one of the best fifth."""
    return quantile(np.array([day.peak_irradiance for day in days]), 0.8)
