"""Faulty sensors, a faulty tracer, and sunny days that could not be judged."""

from ..assess.trust import Failure, SensorFault
from ..records import Figures, Severity
from .evidence import Evidence
from .verdict import ABSENT, REPLACED, Verdict, grade

_UNJUDGED_DAYS = 14
_ADVICE = {
    "irradiance": "Clean it, and check its aim, its wiring and its calibration.",
    "temperature": "Check its wiring, and that it is still fixed to the back of the module.",
}


def sensor(evidence: Evidence) -> Verdict | None:
    """Report the sensors that are not trusted."""
    faults = evidence.memory.trust.sensors
    if evidence.comparison is None and all(f.failure != Failure.STUCK for f in faults.values()):
        return None
    if not faults:
        return ABSENT
    figures: Figures = {name: _described(name, faults[name]) for name in sorted(faults)}
    what = " Also, ".join(f"the {name} sensor {figures[name]}. {_ADVICE[name]}" for name in figures)
    what += f" The module is judged without it. {REPLACED}"
    return Verdict(*grade(max(fault.size for fault in faults.values()), 1.0), what, figures)


def tracer(evidence: Evidence) -> Verdict | None:
    """Report a tracer whose measured capacitance has moved."""
    if evidence.against_baseline is None:
        return None
    if (shift := evidence.memory.trust.tracer_shift) is None:
        return ABSENT
    what = (
        f"the tracer's capacitance reads {100 * shift:+.0f} % against the baseline, so its "
        "capacitor or the gain of a channel has changed. Check it against a meter, then restart "
        "the baseline. Until then the module's alarms need larger changes, and none clears."
    )
    return Verdict(Severity.WARNING, Severity.WARNING, what, {"change_percent": 100 * shift})


def not_judged(evidence: Evidence) -> Verdict:
    """Report two weeks of sunny days that could not be judged, for no harmless reason."""
    unjudged = evidence.memory.unjudged
    if unjudged is None or unjudged.days < _UNJUDGED_DAYS:
        return Verdict(quiet_days=1)
    what = (
        f"{unjudged.days} sunny days could not be judged, because {unjudged.reason}. The module's "
        "figures are stale, and a new fault could go unseen. Look at the reasons in "
        "`pvsweep history`, and run `pvsweep check`."
    )
    figures: Figures = {"cause": "not_judged", "days": unjudged.days}
    return Verdict(Severity.WARNING, Severity.WARNING, what, figures, unjudged.since, days=1)


def _described(name: str, fault: SensorFault) -> str:
    if fault.failure == Failure.STUCK:
        return "is stuck at one value"
    if fault.failure == Failure.SILENT:
        return "gives no usable readings"
    unit, against = ("%", "current") if name == "irradiance" else ("K", "voltage")
    return f"reads {abs(fault.error):.0f} {unit} {fault.failure} against the module's {against}"
