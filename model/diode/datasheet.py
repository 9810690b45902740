"""The single-diode model and the apparent ideality that follow from a datasheet.

After da Luz, Tofoli, Vicente and Vicente, "Assessment of the ideality factor on the performance
of photovoltaic modules" (2018).
"""

import math
from dataclasses import replace

import numpy as np

from ..sweep import Datasheet, Floats
from .equation import ZERO_CELSIUS, Parameters, current_at, thermal_voltage
from .translation import STC_IRRADIANCE, STC_KELVIN, STC_TEMPERATURE, RatedPoints

SILICON_BAND_GAP = 1.12  # eV
_MOST_SHUNT_SHARE = 0.8  # of Isc − Imp
_MOST_MISS = 0.01  # of Isc, at the datasheet's Vmp


def apparent_ideality(module: Datasheet, series: float, shunt: float) -> float | None:
    """The ideality per cell that joins the datasheet's key points, given Rs and Rsh in Ω.

    This is da Luz's A (eq. 19 and 20). It falls as Rs grows and turns negative at
    Rs = (Voc − Vmp)/Imp. Eq. 19 is printed with Voc as its divisor; Ns·kT/q reproduces the paper's
    table. None if the datasheet lacks a value.

    The formula has no answer once the shunt would take all of Isc − Imp, which a large Rs brings
    about. The shunt is therefore held to four fifths of it.
    """
    if not (module.cells and module.i_sc and module.v_oc and module.i_mp and module.v_mp):
        return None
    if module.i_mp >= module.i_sc:
        return None
    junction = module.v_mp + series * module.i_mp
    shunt = max(shunt, junction / (_MOST_SHUNT_SHARE * (module.i_sc - module.i_mp)))
    diode_at_maximum = module.i_sc - module.i_mp - junction / shunt
    diode_at_open_circuit = module.i_sc - module.v_oc / shunt
    if diode_at_maximum >= diode_at_open_circuit:
        return None
    scale = module.cells * thermal_voltage(STC_TEMPERATURE)
    return (junction - module.v_oc) / (scale * math.log(diode_at_maximum / diode_at_open_circuit))


def from_datasheet(
    module: Datasheet, series: float = 0.0, shunt: float = math.inf
) -> Parameters | None:
    """The model at standard test conditions that has these resistances (Ω; eq. 14, 16 and 19).

    It passes through the datasheet's three points. None if no such model exists.
    """
    ideality = apparent_ideality(module, series, shunt)
    if not (ideality and ideality > 0 and module.cells and module.i_sc and module.v_oc):
        return None
    a = ideality * module.cells * thermal_voltage(STC_TEMPERATURE)
    decay = math.exp(-module.v_oc / a)
    saturation = (module.i_sc - module.v_oc / shunt) * decay / (1 - decay)
    if saturation <= 0:
        return None
    model = Parameters(module.i_sc, saturation, series, shunt, a)
    misses = abs(float(current_at(module.v_mp or 0.0, model)) - (module.i_mp or 0.0))
    return model if misses < _MOST_MISS * module.i_sc else None


def at_conditions(
    reference: Parameters,
    irradiance: float,
    temperature: float,
    alpha_sc: float,
    band_gap: float = SILICON_BAND_GAP,
) -> Parameters:
    """Move a model from standard test conditions to `irradiance` (W/m²) and `temperature` (°C).

    Eq. 4 and 6, with the usual (T/Tref)³ where eq. 6 prints Tref/T. The resistances stay as they
    are. `alpha_sc` is in A/K. `band_gap` (eV) as it stands gives De Soto's law; divide it by the
    ideality for da Luz's.
    """
    warming = (temperature + ZERO_CELSIUS) / STC_KELVIN
    activation = band_gap / thermal_voltage(STC_TEMPERATURE) * (1 - 1 / warming)
    full_sun = reference.photocurrent + alpha_sc * (temperature - STC_TEMPERATURE)
    return replace(
        reference,
        photocurrent=full_sun * irradiance / STC_IRRADIANCE,
        saturation_current=reference.saturation_current * warming**3 * math.exp(activation),
        nNsVth=reference.nNsVth * warming,
    )


def curve_through(points: RatedPoints, count: int = 200) -> tuple[Floats, Floats]:
    """Voltages and currents of a diode's curve through these key points, for drawing.

    It has no shunt, and the Rs that puts the maximum power at (Vmp, Imp), or none if that would be
    negative. Four points say no more of a curve, so its parameters mean nothing.
    """
    i_sc, v_oc, i_mp, v_mp = points
    ln_share = math.log1p(-i_mp / i_sc)
    a = (2 * v_mp - v_oc) / (i_mp / (i_sc - i_mp) + ln_share)
    series = max((v_oc - v_mp + a * ln_share) / i_mp, 0.0) if a > 0 else 0.0
    a = (v_mp + series * i_mp - v_oc) / ln_share
    junction = np.linspace(series * i_sc, v_oc, count)
    current = -i_sc * np.expm1((junction - v_oc) / a)
    return junction - series * current, current
