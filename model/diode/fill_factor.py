"""The fill factor: its ideal value, what the two resistances take from it, and the optimum load."""

import math

from .equation import Parameters, dynamic_resistance

_ITERATIONS = 20


def ideal_fill_factor(v_oc: float, nNsVth: float) -> float:
    """The fill factor with no resistive loss, from Voc and a in V, by Green's formula.

    It is accurate to 1e-4 where Voc/a is above 10.
    """
    reduced = v_oc / nNsVth
    return (reduced - math.log(reduced + 0.72)) / (reduced + 1)


def ideal_v_mp(v_oc: float, nNsVth: float) -> float:
    """Vmp (V) with no resistive loss, by iterating Vmp = Voc − a·ln(1 + Vmp/a)."""
    v_mp = v_oc
    for _ in range(_ITERATIONS):
        v_mp = v_oc - nNsVth * math.log1p(v_mp / nNsVth)
    return v_mp


def fill_factor_losses(
    parameters: Parameters, i_sc: float, v_oc: float, i_mp: float, v_mp: float
) -> tuple[float, float]:
    """What Rs and Rsh each take from the fill factor: their power at the maximum over Isc·Voc.

    The key points are in A and V. Assumes that Rs only moves Vmp and Rsh only moves Imp, which
    holds for small losses. Eq. 3.33 of the dissertation chapter "Solar Cell I-V Characteristics".
    """
    junction = v_mp + i_mp * parameters.resistance_series
    series = i_mp**2 * parameters.resistance_series
    shunt = junction**2 / parameters.resistance_shunt
    return series / (i_sc * v_oc), shunt / (i_sc * v_oc)


def optimum_load(parameters: Parameters, i_mp: float, v_mp: float) -> float:
    """The load (Ω) that draws most power: Rs + Rsh/X, the module's own dynamic resistance there.

    Kapoor, Sharma and Tripathi, phys. stat. sol. (a) 136, 261 (1993), eq. 6 with X from eq. 9.
    Their fill factor, eq. 10, is Imp² times this over Isc·Voc.
    """
    return dynamic_resistance(v_mp, i_mp, parameters)


def efficiency(p_mp: float, irradiance: float, area: float) -> float:
    """Electrical power (W) as a fraction of the light (W/m²) on `area` (m²)."""
    return p_mp / (irradiance * area)
