"""The five parameters from the key points and the two tangents alone.

The governing equations say that the curve passes through short and open circuit, has the measured
slopes there, and has its greatest power at the measured point. Each function gives None when the
key points admit no physical model.

Equation numbers are those of the dissertation chapter "Solar Cell I-V Characteristics".
"""

import math
from dataclasses import dataclass

import numpy as np

from ..diode.equation import Parameters
from ..sweep import Floats

_NEWTON_STEPS = 50
_LARGEST_REDUCED_VOC = 300  # Voc/a; beyond it the exponentials overflow


@dataclass(frozen=True, slots=True)
class Landmarks:
    """Complete key points in A and V, with −dV/dI (Ω) at open circuit and at short circuit."""

    i_sc: float
    v_oc: float
    i_mp: float
    v_mp: float
    rs0: float
    rsh0: float


def analytic(marks: Landmarks) -> Parameters | None:
    """The closed form, eq. 3.22 to 3.26. The minus in the exponent of 3.26 is a misprint."""
    a = _analytic_a(marks)
    if a is None:
        return None
    diode = marks.i_sc - marks.v_oc / marks.rsh0
    saturation = diode * math.exp(-marks.v_oc / a)
    return _completed(marks, saturation, marks.rs0 - a / diode, 1 / marks.rsh0, a)


def tangent(marks: Landmarks, nNsVth: float | None = None) -> Parameters | None:
    """Rs and Rsh that give both tangents (eq. 3.27 to 3.30), for this a or the analytic one."""
    a = nNsVth or _analytic_a(marks)
    leak = 1 / marks.rsh0
    if a is None or marks.i_sc <= marks.v_oc * leak:
        return None
    saturation = (marks.i_sc - marks.v_oc * leak) / math.expm1(marks.v_oc / a)
    series = marks.rs0 - 1 / (saturation / a * math.exp(marks.v_oc / a) + leak)
    if not 0 <= series < min(marks.rsh0, marks.v_oc / marks.i_sc):
        return None
    diode_conductance = saturation / a * math.exp(series * marks.i_sc / a)
    return _completed(marks, saturation, series, 1 / (marks.rsh0 - series) - diode_conductance, a)


def newton(marks: Landmarks) -> Parameters | None:
    """All five governing equations (3.11, 3.12, 3.15, 3.17 and 3.21) solved together.

    For a given Rs and a, three of them are linear in the other parameters. Newton's method on
    those two then meets the slopes at open circuit and at maximum power.
    """
    a = _analytic_a(marks) or 0.05 * marks.v_oc
    unknowns = np.array([max(marks.rs0 - a / marks.i_sc, 0.0), a])
    nudges = 1e-7 * np.array([marks.rs0, a])
    try:
        for _ in range(_NEWTON_STEPS):
            misses = _slope_misses(marks, unknowns)
            if np.abs(misses).max() < 1e-11:
                series, a = unknowns.tolist()
                diode, leak = _diode_and_leak(marks, series, a)
                return _completed(marks, diode * math.exp(-marks.v_oc / a), series, leak, a)
            changes = [_slope_misses(marks, unknowns + nudge) - misses for nudge in np.diag(nudges)]
            step = np.linalg.solve(np.transpose(changes) / nudges, -misses)
            unknowns = unknowns + step * min(1.0, 0.3 * unknowns[1] / max(abs(step[1]), 1e-300))
    except (ArithmeticError, np.linalg.LinAlgError):
        pass  # it ran away, as it does when there is no solution
    return None


def _analytic_a(marks: Landmarks) -> float | None:
    at_open_circuit = marks.i_sc - marks.v_oc / marks.rsh0
    at_maximum = marks.i_sc - marks.v_mp / marks.rsh0 - marks.i_mp
    if at_open_circuit <= 0 or at_maximum <= 0:
        return None
    divisor = math.log(at_maximum / at_open_circuit) + marks.i_mp / at_open_circuit
    a = (marks.v_mp + marks.rs0 * marks.i_mp - marks.v_oc) / divisor if divisor else 0.0
    return a if a > marks.v_oc / _LARGEST_REDUCED_VOC else None


def _diode_and_leak(marks: Landmarks, series: float, a: float) -> tuple[float, float]:
    """The diode's current at open circuit and 1/Rsh, from both ends and the slope at Isc."""
    span = marks.v_oc - series * marks.i_sc
    share = math.exp(-span / a)
    conductance = 1 / (marks.rsh0 - series)
    diode = (marks.i_sc - conductance * span) / (1 - share - share * span / a)
    return diode, conductance - diode * share / a


def _slope_misses(marks: Landmarks, unknowns: Floats) -> Floats:
    series, a = unknowns.tolist()
    diode, leak = _diode_and_leak(marks, series, a)
    share = math.exp((marks.v_mp + series * marks.i_mp - marks.v_oc) / a)
    at_open_circuit = (marks.rs0 - series) * (diode / a + leak)
    at_maximum = (marks.v_mp / marks.i_mp - series) * (diode * share / a + leak)
    return np.array([at_open_circuit - 1, at_maximum - 1])


def _completed(
    marks: Landmarks, saturation: float, series: float, leak: float, a: float
) -> Parameters | None:
    """With the photocurrent that puts the curve through Isc."""
    if saturation <= 0 or a <= 0 or not 0 <= series < marks.v_oc / marks.i_sc:
        return None
    leak = max(leak, 0.0)
    diode = saturation * math.expm1(series * marks.i_sc / a)
    photocurrent = marks.i_sc * (1 + series * leak) + diode
    return Parameters(photocurrent, saturation, series, 1 / leak if leak else math.inf, a)
