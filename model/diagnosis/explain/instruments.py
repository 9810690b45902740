"""The sensors and the tracer, checked against the module."""

import math
from typing import NamedTuple

from ..expect.channels import SENSOR_CHANNELS, Channel
from ..records import Figures
from .current import current_deficit, sensor_reads_high
from .evidence import Comparison, Evidence
from .verdict import ABSENT, HYSTERESIS, REPLACED, Verdict, grade

_LIGHT_DRIFT = 0.10  # logarithm
_HEAT_DRIFT = 8.0  # K
_CAPACITANCE_SHIFT = 5.0  # percent
_DAMAGE = 0.02  # of the power; cells that have lost this at the knee have lost voltage too
_ADVICE = {
    "irradiance": "Clean it, and check its aim, its wiring and its calibration.",
    "temperature": "Check its wiring, and that it is still fixed to the back of the module.",
}


class Problem(NamedTuple):
    """`size` is 1 at the threshold. `what` continues "The sensor "."""

    size: float
    what: str


def sensor(evidence: Evidence) -> Verdict | None:
    problems, comparison = sensor_problems(evidence), evidence.comparison
    if not problems:
        return ABSENT if comparison and not comparison.tracer_margin else None
    figures: Figures = {name: problem.what for name, problem in problems.items()}
    what = " Also, ".join(f"the {name} sensor {figures[name]}. {_ADVICE[name]}" for name in figures)
    what += f" The module is judged without it. {REPLACED}"
    raises, holds = grade(max(problem.size for problem in problems.values()), 1.0)
    return Verdict(raises, holds, what, figures)


def tracer(evidence: Evidence) -> Verdict | None:
    comparison = evidence.against_baseline
    if comparison is None or (change := comparison.of(Channel.CAPACITANCE)) is None:
        return None
    percent = 100 * math.expm1(change)
    what = (
        f"the tracer's capacitance reads {percent:+.0f} % against the baseline, so its capacitor "
        "or the gain of a channel has changed. Check it against a meter, then restart the "
        "baseline. Until then the module's alarms need larger changes."
    )
    warning = max(_CAPACITANCE_SHIFT, 200 * comparison.margin[Channel.CAPACITANCE])
    return Verdict(*grade(abs(percent), warning), what, {"change_percent": percent})


def sensor_problems(evidence: Evidence) -> dict[str, Problem]:
    """By the name of each sensor that is not to be believed today."""
    problems = dict.fromkeys(sorted(evidence.stuck), Problem(1.0, "is stuck at one value"))
    comparison = evidence.against_baseline
    if comparison is None:
        return problems
    for name, channel in SENSOR_CHANNELS.items():
        if not comparison.expected.has(channel) or name in problems:
            continue
        if comparison.of(channel) is None:
            problems[name] = Problem(1.0, "gives no usable readings")
        elif not comparison.tracer_margin:
            is_light = channel == Channel.CURRENT
            problems[name] = (
                _light_drift(evidence, comparison) if is_light else _heat_drift(comparison)
            )
    known = evidence.raised.get("sensor", {})
    return {n: p for n, p in problems.items() if p.size >= (HYSTERESIS if n in known else 1.0)}


def _light_drift(evidence: Evidence, comparison: Comparison) -> Problem:
    """A module never gains current, so only a sensor that reads high needs more proof."""
    error = current_deficit(evidence)
    size = abs(error) / (_LIGHT_DRIFT + comparison.margin[Channel.CURRENT])
    if error > 0 and size >= HYSTERESIS:
        is_known = "high" in str(evidence.raised.get("sensor", {}).get("irradiance"))
        if comparison.losses.has_edge_dirt or not (is_known or sensor_reads_high(evidence)):
            size = 0.0
    side, percent = "high" if error > 0 else "low", abs(100 * math.expm1(error))
    return Problem(size, f"reads {percent:.0f} % {side} against the module's current")


def _heat_drift(comparison: Comparison) -> Problem:
    error, losses = -(comparison.of(Channel.HEAT) or 0.0), comparison.losses
    is_modules = (error < 0 and losses.shape - losses.series > _DAMAGE) or losses.has_edge_dirt
    size = 0.0 if is_modules else abs(error) / (_HEAT_DRIFT + comparison.margin[Channel.HEAT])
    side = "high" if error > 0 else "low"
    return Problem(size, f"reads {abs(error):.0f} K {side} against the module's voltage")
