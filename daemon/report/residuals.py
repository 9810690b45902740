"""Which residual against the baseline shows each alarm, sweep by sweep."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...model.diagnosis import Kind
from ...model.diagnosis.expect.channels import Channel
from ...model.diagnosis.expect.day import Day
from ...model.sweep import Floats
from ..records import Alarm


class Residual(NamedTuple):
    """`of` is NaN where a sweep does not tell. If it `is_shape`, Isc and Voc stay as they were."""

    title: str
    meaning: str
    of: Callable[[Day], Floats]
    is_shape: bool = False
    needs_smooth_curve: bool = True


def _percent(channel: Channel) -> Callable[[Day], Floats]:
    return lambda day: 100 * np.expm1(day.residuals[:, channel])


def _lost_power(day: Day) -> Floats:
    """At the knee, in current and in voltage, as far as there are sensors for the last two."""
    kept = (1 - day.loss) * np.exp(np.nan_to_num(day.residuals[:, Channel.CURRENT]))
    return np.asarray(100 * (1 - kept * (1 - np.nan_to_num(_lost_voltage(day)) / 100)))


def _lost_voltage(day: Day) -> Floats:
    volts = day.residuals[:, Channel.HEAT] * day.scale.volts_per_kelvin
    return np.asarray(-100 * volts / (day.sample.sweeps.v_oc - volts))


_SERIES = Residual(
    "Added series resistance, Ω",
    "The slope near Voc, less the baseline's in the same light and heat.",
    lambda day: day.residuals[:, Channel.SECANT] * day.scale.load,
    is_shape=True,
)
_KNEE = Residual(
    "Power lost at the knee, %",
    "Against the baseline in the same light and heat.",
    lambda day: 100 * day.loss,
    is_shape=True,
)
_IDEALITY = Residual(
    "Rise of the fitted ideality, %",
    "Against the baseline in the same light and heat.",
    _percent(Channel.IDEALITY),
)
_POWER = Residual(
    "Power lost, %",
    "Against the baseline in the same light and heat.",
    _lost_power,
    needs_smooth_curve=False,
)
_CURRENT = Residual(
    "Current for the measured light, %",
    "Isc over the irradiance sensor's reading, against the baseline.",
    _percent(Channel.CURRENT),
)
_HEAT = Residual(
    "Voc against the thermometer, K",
    "How much warmer Voc reads than the thermometer, against the baseline.",
    lambda day: day.residuals[:, Channel.HEAT],
)
_VOLTAGE = Residual(
    "Open-circuit voltage, V",
    "As measured. Heat lowers it too.",
    lambda day: day.measured.v_oc,
)
_DEPTH = Residual(
    "Depth of the curve's steps, % of Isc",
    "The current that the weakest cells lack.",
    lambda day: 100 * day.sample.sweeps.depth,
    is_shape=True,
    needs_smooth_curve=False,
)
_PLATEAU = Residual(
    "End of the shadow's plateau, % of Voc",
    "Where a diode, or else the cell's breakdown, takes over.",
    lambda day: 100 * day.sample.sweeps.plateau,
    is_shape=True,
    needs_smooth_curve=False,
)
_CAPACITANCE = Residual(
    "The tracer's capacitance, %", "Against the baseline.", _percent(Channel.CAPACITANCE)
)
FILL_FACTOR = Residual(
    "Fill factor",
    "As measured. Light and heat move it too.",
    lambda day: day.measured.fill_factor,
    needs_smooth_curve=False,
)

_BY_CAUSE = {"resistance": _SERIES, "open": _PLATEAU, "leaky": _DEPTH, "dirt": _CURRENT}
_BY_KIND: dict[str, Residual] = {
    Kind.SERIES_RESISTANCE: _SERIES,
    Kind.IDEALITY: _IDEALITY,
    Kind.SHUNT: _KNEE,
    Kind.POWER_LOSS: _POWER,
    Kind.HOT_SPOT: _DEPTH,
    Kind.SHADING: _DEPTH,
    Kind.BYPASS_DIODE: _VOLTAGE,
    Kind.TRACER: _CAPACITANCE,
}


def residual_of(alarm: Alarm) -> Residual:
    if alarm.kind == Kind.SENSOR:
        return _CURRENT if "irradiance" in alarm.evidence else _HEAT
    return _BY_CAUSE.get(str(alarm.evidence.get("cause"))) or _BY_KIND.get(alarm.kind, _POWER)
