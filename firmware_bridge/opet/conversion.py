"""From OPET's replies to a capture, and from a stored capture to a curve."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...model.sweep import Floats, Quality, Sweep
from ..correction import Correction
from ..device import Capture
from ..sensors import plausible
from .codec import Curve, CurveStatus, Load, State, Status

SOURCE = "opet"

_DARK_CURRENT = 0.001  # of the top range: 15 mA, or 2 W/m² on a usual module
_UNMEASURED = Status.VOLTAGE_OFF_SCALE | Status.CURRENT_OFF_SCALE | Status.SHUNT_BYPASSED

# The first that applies counts. Those that make the points themselves false are `invalid`, so that
# no Isc or Pmp is read off them.
_FLAGGED = {
    CurveStatus.BROKEN_OFF: (
        Quality.INVALID,
        "the board broke off as too hot or too cold, and the last points are an older sweep's",
    ),
    CurveStatus.SHUNT_BYPASSED: (
        Quality.INVALID,
        "the board's shunt was bypassed, so the current reads far too low",
    ),
    CurveStatus.CURRENT_ABOVE_SCALE: (Quality.CLIPPED, "the current was above the board's range"),
    CurveStatus.VOLTAGE_ABOVE_SCALE: (Quality.CLIPPED, "the voltage was above the board's range"),
    CurveStatus.VOLTAGE_BELOW_SCALE: (Quality.CLIPPED, "the voltage was below the board's range"),
    CurveStatus.CURRENT_BELOW_SCALE: (Quality.CLIPPED, "the current was below the board's range"),
    CurveStatus.BIAS_FAULT: (
        Quality.TRUNCATED,
        "the board's bias supply failed, without which it cannot reach short circuit",
    ),
}

# The most that the light may change during a sweep that is `good`. The tracker's own steps can
# feign 0.3 % in the current. The cells warm or cool in a sweep, which can feign 0.7 % in Voc.
_MOST_CHANGE_BY_CURRENT, _MOST_CHANGE_BY_VOC = 0.006, 0.01
_UNCHECKED_CHANGE = 0.02  # assumed for the errors where no operating point tells
_SIGMAS = 4
_IDLE_CURRENT = 0.02  # of Isc; below this an operating point is at open circuit
_VOC_PER_LIGHT = 0.045  # d ln Voc / d ln irradiance, which is nNsVth / Voc, for silicon
_LEAST_SHARE = 0.5  # of a sweep; about this much lies on either side of maximum power


class OperatingPoint(NamedTuple):
    """Where the load held the module, in V and A."""

    voltage: float
    current: float


class _LightChange(NamedTuple):
    """Its size over the whole sweep, and the most that is allowed, as shares of the irradiance."""

    size: float
    limit: float


def to_capture(
    curve: Curve, before: State, after: State | None, load: Load, board: Mapping[str, Any]
) -> Capture:
    """`before` and `after` are the board's states around the sweep, and `board` its identity."""
    details = {
        **board,
        "load": load.name.lower(),
        "curve_status": int(curve.status),
        "status": int(before.status),
        "bias": before.bias,
        "board_temperature": before.board_temperature,
        "mosfet_temperature": before.mosfet_temperature,
    }
    if before.module_temperature is not None:
        details["thermometer"] = before.module_temperature
    for name, state in (("operating_point", before), ("operating_point_after", after)):
        if state and not state.status & _UNMEASURED:
            details[name] = {"voltage": state.voltage, "current": state.current}
    return Capture(
        SOURCE,
        curve.voltage,
        curve.current,
        temperature=_temperature(before.module_temperature),
        details=details,
    )


def is_bad_temperature(reading: float | None) -> bool:
    """Whether the board has a thermometer, and this reading of it (°C) is a fault's."""
    return reading is not None and _temperature(reading) is None


def _temperature(reading: float | None) -> float | None:
    """In °C. The board flags no fault: it reads exactly 0 with no converter, 954 with no probe."""
    return plausible.temperature(reading or None)


def operating_point(capture: Capture, correction: Correction) -> OperatingPoint | None:
    """At the module, just before the sweep. None for other tracers, or if it was off scale."""
    if (point := capture.details.get("operating_point")) is None:
        return None
    voltage, current = _at_module([point["voltage"]], [point["current"]], correction)
    return OperatingPoint(voltage.item(), current.item())


def to_sweep(capture: Capture, correction: Correction) -> Sweep:
    voltage, current = _at_module(capture.voltage, capture.current, correction)
    status = CurveStatus(capture.details["curve_status"])
    for flag, (quality, reason) in _FLAGGED.items():
        if flag in status:
            return Sweep(voltage, current, defect=quality, defect_reason=reason)
    if status:
        reason = f"the board reports an unknown fault, {status:d}"
        return Sweep(voltage, current, defect=Quality.INVALID, defect_reason=reason)
    if max(capture.current) < _DARK_CURRENT * capture.details["top_current"]:
        return Sweep(voltage, current, defect=Quality.DARK)
    changes = list(_light_changes(capture))
    if largest := max((size for size, limit in changes if size > limit), default=None):
        reason = f"the light changed by about {largest:.1%} during the sweep"
        return Sweep(voltage, current, defect=Quality.UNSTABLE, defect_reason=reason)
    change = max((size for size, _ in changes), default=_UNCHECKED_CHANGE)
    return Sweep(voltage, current, light_change=change)


def _at_module(
    voltage: Sequence[float], current: Sequence[float], correction: Correction
) -> tuple[Floats, Floats]:
    amps = correction.amps(np.array(current, dtype=float))
    return correction.at_module(correction.volts(np.array(voltage, dtype=float)), amps), amps


def _light_changes(capture: Capture) -> Iterator[_LightChange]:
    """In steady light the operating points before and after a sweep both lie on its curve.

    Each one's distance from the curve gives the change since, or until, the curve passed there. It
    is scaled to the whole sweep as if the light had changed at an even rate.
    """
    voltage, current = np.array(capture.voltage), np.array(capture.current)
    i_sc, v_oc = current.max(), voltage.max()
    flowing = current > _IDLE_CURRENT * i_sc
    for name in ("operating_point", "operating_point_after"):
        if (point := capture.details.get(name)) is None:
            continue
        if point["current"] > _IDLE_CURRENT * i_sc:
            expected = _interpolated(voltage[flowing], current[flowing], point["voltage"])
            scale = _LEAST_SHARE * i_sc
            noise = _noise(current[: current.size // 4])
            yield _LightChange(
                abs(point["current"] - expected) / scale,
                _MOST_CHANGE_BY_CURRENT + _SIGMAS * noise / scale,
            )
        elif v_oc > 0 and (idle := voltage[current < _IDLE_CURRENT / 10 * i_sc]).size:
            scale = _VOC_PER_LIGHT * v_oc
            yield _LightChange(
                abs(point["voltage"] - float(np.median(idle))) / scale,
                _MOST_CHANGE_BY_VOC + _SIGMAS * _noise(idle) / scale,
            )


def _interpolated(voltage: Floats, current: Floats, at: float) -> float:
    """The current at a voltage, from a cubic through the nearest points. A line cuts the knee."""
    nearest = np.abs(voltage - at).argsort()[:4]
    powers = np.vander(voltage[nearest] - at, increasing=True)
    return float(np.linalg.lstsq(powers, current[nearest])[0][0])


def _noise(samples: Floats) -> float:
    """The standard deviation of smooth samples, by their median second difference."""
    if samples.size < 3:
        return 0.0
    return float(np.median(np.abs(np.diff(samples, 2)))) / (0.6745 * math.sqrt(6))
