"""The sensors and the tracer, checked against the module."""

import math

from ..case import Case, Comparison
from ..latch import HYSTERESIS, Verdict, grade
from ..learning.response import SENSOR_CHANNELS, Channel
from ..records import Kind, Severity
from .light import dimming, sensor_reads_high

_LIGHT_DRIFT = 0.10  # logarithm
_HEAT_DRIFT = 8.0  # K
_CAPACITANCE_SHIFT = 5.0  # percent
_ADVICE = {
    "irradiance": "Clean it, and check its aim, its wiring and its calibration.",
    "temperature": "Check its wiring, and that it is still fixed to the back of the module.",
}

Problem = tuple[float, str]  # its size over the size that raises an alarm, and what it is


def sensor(case: Case) -> Verdict | None:
    problems = _problems(case)
    if not problems:
        comparison = case.comparison
        return Verdict(Kind.SENSOR) if comparison and not comparison.tracer_margin else None
    what = " Also, ".join(
        f"the {name} sensor {problem}. {_ADVICE[name]}" for name, (_, problem) in problems.items()
    )
    level, hold = grade(max(size for size, _ in problems.values()), 1.0)
    evidence = {name: problem for name, (_, problem) in problems.items()}
    what += " The module is judged without it."
    return Verdict(
        Kind.SENSOR, level, hold, what, dict(evidence), 2 * case.settings.persistence_days
    )


def doubted_sensors(case: Case) -> frozenset[str]:
    return frozenset(_problems(case))


def tracer(case: Case) -> Verdict | None:
    comparison = case.against_baseline
    if comparison is None or (change := comparison.change_of(Channel.CAPACITANCE)) is None:
        return None
    percent = 100 * math.expm1(change)
    warning = max(_CAPACITANCE_SHIFT, 300 * float(comparison.doubt[Channel.CAPACITANCE]))
    _, hold = grade(abs(percent), warning)
    what = (
        f"the tracer's capacitance reads {percent:+.0f} % against the baseline, so its capacitor "
        "or the gain of a channel has changed. Check it against a meter, then restart the "
        "baseline. Until then the module's alarms need larger changes."
    )
    level = Severity.WARNING if abs(percent) >= warning else None
    return Verdict(Kind.TRACER, level, hold, what, {"change_percent": percent})


def _problems(case: Case) -> dict[str, Problem]:
    problems = dict.fromkeys(sorted(case.stuck), (1.0, "is stuck at one value"))
    comparison = case.against_baseline
    if comparison is None:
        return problems
    for name, channel in SENSOR_CHANNELS.items():
        if comparison.baseline.level.channels[channel] is None or name in problems:
            continue
        if comparison.summary.channels[channel] is None:
            problems[name] = (1.0, "gives no usable readings")
        elif not comparison.tracer_margin:
            drift = _light_drift if name == "irradiance" else _heat_drift
            problems[name] = drift(case, comparison)
    return {name: problem for name, problem in problems.items() if problem[0] >= HYSTERESIS}


def _light_drift(case: Case, comparison: Comparison) -> Problem:
    """A module never gains current, so only a sensor that reads high needs more proof."""
    error = dimming(case)
    size = abs(error) / max(_LIGHT_DRIFT, 3 * float(comparison.doubt[Channel.CURRENT]))
    if error > 0 and size >= HYSTERESIS:
        alarm = case.open_alarm(Kind.SENSOR)
        is_known = alarm is not None and "high" in str(alarm.evidence.get("irradiance"))
        size *= is_known or sensor_reads_high(case)
    side = "high" if error > 0 else "low"
    return size, f"reads {abs(100 * math.expm1(error)):.0f} % {side} against the module's current"


def _heat_drift(case: Case, comparison: Comparison) -> Problem:
    """Damage that costs this much voltage also changes the shape of the curve."""
    error = -(comparison.change_of(Channel.HEAT) or 0.0)
    is_damaged = (
        comparison.change[Channel.IDEALITY] > 0.05
        or comparison.percent_of_power(comparison.losses.shunt) > case.settings.shunt_warning
    )
    size = abs(error) / max(_HEAT_DRIFT, 3 * float(comparison.doubt[Channel.HEAT]))
    side = "high" if error > 0 else "low"
    return size * (not is_damaged), f"reads {abs(error):.0f} K {side} against the module's voltage"
