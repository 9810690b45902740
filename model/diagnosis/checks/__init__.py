"""One check for each kind of alarm. Each turns a case into a verdict, or None if it cannot tell."""

from ..case import Case
from ..latch import Verdict
from .aging import ideality, power_loss, series_resistance, shunt
from .bypass import bypass_diode
from .hot_spot import hot_spot
from .instruments import sensor, tracer
from .shading import shading

_CHECKS = (
    series_resistance,
    ideality,
    shunt,
    power_loss,
    hot_spot,
    shading,
    bypass_diode,
    sensor,
    tracer,
)


def verdicts(case: Case) -> list[Verdict]:
    return [verdict for check in _CHECKS if (verdict := check(case))]
