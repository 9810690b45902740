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
_STARTING_A = 0.05  # of Voc, where the closed form gives none
_LONGEST_STEP = 0.3  # of a, which thus stays positive
_LARGEST_REDUCED_VOC = 300  # Voc/a; beyond it the exponentials overflow


@dataclass(frozen=True, slots=True)
class CompleteKeyPoints:
    """Key points in A and V, with −dV/dI (Ω) at open circuit (`rs0`) and short circuit (`rsh0`)."""

    i_sc: float
    v_oc: float
    i_mp: float
    v_mp: float
    rs0: float
    rsh0: float


def analytic(keys: CompleteKeyPoints) -> Parameters | None:
    """Return the parameters by eq. 3.22 to 3.26. The minus in 3.26's exponent is a misprint."""
    a = _analytic_a(keys)
    if a is None:
        return None
    diode = keys.i_sc - keys.v_oc / keys.rsh0
    saturation = diode * math.exp(-keys.v_oc / a)
    return _completed(keys, saturation, keys.rs0 - a / diode, 1 / keys.rsh0, a)


def tangent(keys: CompleteKeyPoints, nNsVth: float | None = None) -> Parameters | None:
    """Return parameters with both tangents (eq. 3.27 to 3.30), for this a (V) or the analytic a."""
    a = nNsVth or _analytic_a(keys)
    leak = 1 / keys.rsh0
    if a is None or keys.i_sc <= keys.v_oc * leak:
        return None
    saturation = (keys.i_sc - keys.v_oc * leak) / math.expm1(keys.v_oc / a)
    series = keys.rs0 - 1 / (saturation / a * math.exp(keys.v_oc / a) + leak)
    if not 0 <= series < min(keys.rsh0, keys.v_oc / keys.i_sc):
        return None
    diode_conductance = saturation / a * math.exp(series * keys.i_sc / a)
    return _completed(keys, saturation, series, 1 / (keys.rsh0 - series) - diode_conductance, a)


def newton(keys: CompleteKeyPoints) -> Parameters | None:
    """Return the parameters that solve all five equations 3.11, 3.12, 3.15, 3.17 and 3.21.

    For a given Rs and a, three of them are linear in the other parameters. Newton's method on
    those two then meets the slopes at open circuit and at maximum power.
    """
    a = _analytic_a(keys) or _STARTING_A * keys.v_oc
    unknowns = np.array([max(keys.rs0 - a / keys.i_sc, 0.0), a])
    nudges = 1e-7 * np.array([keys.rs0, a])
    try:
        for _ in range(_NEWTON_STEPS):
            misses = _slope_misses(keys, unknowns)
            if np.abs(misses).max() < 1e-11:
                series, a = unknowns.tolist()
                diode, leak = _diode_and_leak(keys, series, a)
                return _completed(keys, diode * math.exp(-keys.v_oc / a), series, leak, a)
            changes = [_slope_misses(keys, unknowns + nudge) - misses for nudge in np.diag(nudges)]
            step = np.linalg.solve(np.transpose(changes) / nudges, -misses)
            unknowns = unknowns + step * min(
                1.0, _LONGEST_STEP * unknowns[1] / max(abs(step[1]), 1e-300)
            )
    except (ArithmeticError, np.linalg.LinAlgError):
        pass  # it ran away, as it does when there is no solution
    return None


def _analytic_a(keys: CompleteKeyPoints) -> float | None:
    """Return a = n·Ns·kT/q (V) in closed form, or None if it is not physical."""
    at_open_circuit = keys.i_sc - keys.v_oc / keys.rsh0
    at_maximum = keys.i_sc - keys.v_mp / keys.rsh0 - keys.i_mp
    if at_open_circuit <= 0 or at_maximum <= 0:
        return None
    divisor = math.log(at_maximum / at_open_circuit) + keys.i_mp / at_open_circuit
    a = (keys.v_mp + keys.rs0 * keys.i_mp - keys.v_oc) / divisor if divisor else 0.0
    return a if a > keys.v_oc / _LARGEST_REDUCED_VOC else None


def _diode_and_leak(keys: CompleteKeyPoints, series: float, a: float) -> tuple[float, float]:
    """Return the diode's current at open circuit (A) and 1/Rsh (S), for this Rs (Ω) and a (V)."""
    span = keys.v_oc - series * keys.i_sc
    share = math.exp(-span / a)
    conductance = 1 / (keys.rsh0 - series)
    diode = (keys.i_sc - conductance * span) / (1 - share - share * span / a)
    return diode, conductance - diode * share / a


def _slope_misses(keys: CompleteKeyPoints, unknowns: Floats) -> Floats:
    """Return the relative errors of the slopes at open circuit and at maximum power."""
    series, a = unknowns.tolist()
    diode, leak = _diode_and_leak(keys, series, a)
    share = math.exp((keys.v_mp + series * keys.i_mp - keys.v_oc) / a)
    at_open_circuit = (keys.rs0 - series) * (diode / a + leak)
    at_maximum = (keys.v_mp / keys.i_mp - series) * (diode * share / a + leak)
    return np.array([at_open_circuit - 1, at_maximum - 1])


def _completed(
    keys: CompleteKeyPoints, saturation: float, series: float, leak: float, a: float
) -> Parameters | None:
    """Return the parameters with the photocurrent that gives Isc, or None if unphysical."""
    if saturation <= 0 or a <= 0 or not 0 <= series < keys.v_oc / keys.i_sc:
        return None
    leak = max(leak, 0.0)
    diode = saturation * math.expm1(series * keys.i_sc / a)
    photocurrent = keys.i_sc * (1 + series * leak) + diode
    return Parameters(photocurrent, saturation, series, 1 / leak if leak else math.inf, a)
