"""Whether a sweep was too fast for the charge that the module's own cells store.

A silicon cell holds more charge the higher its voltage is. A sweep from short circuit has to supply
that charge, so its current falls short around the knee. The single-diode model absorbs the error
almost entirely, as less power and a larger Rs, so the fit's residuals do not reveal it. It is
therefore predicted from the cells' voltage and the sweep's speed.
"""

import math

from .diode.equation import thermal_voltage
from .diode.translation import STC_TEMPERATURE
from .result import Result, Source
from .sweep import Datasheet, Quality, Sweep, Technology

# A typical wafer at 25 °C and 1000 W/m².
_ELEMENTARY_CHARGE = 1.602e-19  # C
_INTRINSIC_DENSITY = 8.6e9  # per cm³
_DOPING = 5e15  # per cm³
_THICKNESS = 0.015  # cm
_CURRENT_DENSITY = 0.040  # A/cm²

_CELL_VOC_PER_KELVIN = -0.002  # V
_BEST_CELL_VOC = 0.76  # V at 25 °C; no silicon cell has more
_COLDEST_CELL_VOC = 0.87  # V; that cell at −30 °C. With more, the count of cells is wrong.

# The cells' storage time over the sweep's rise time. In a simulated charge, the first ratio costs
# 2 % of the power and adds 10 % to Rs. The advice aims for the second.
_TOO_FAST, _SLOW_ENOUGH = 0.025, 0.0125
_LARGEST_FACTOR = 1000  # on the capacitor; a wrong unit of time would ask for any number
_DURATION_PER_RISE_TIME = 1.6  # the current tapers off, so the whole charge takes this much longer
# A far too fast sweep also sharpens the knee beyond what a diode can do, which shows in an untimed
# curve. Only cells that store much charge are suspected, since a wrong count of cells does it too.
_LEAST_IDEALITY = 0.85
_LONG_STORAGE_TIME = 0.3e-3  # s

_WITH_A_KNEE = (Quality.GOOD, Quality.POOR_FIT, Quality.MISMATCH, Quality.TRUNCATED)


def storage_time(cell_v_oc: float) -> float:
    """The charge that a silicon cell stores at open circuit, over its Isc, in seconds.

    `cell_v_oc` (V) is at standard conditions. The excess carriers are taken as uniform across a
    typical wafer, with Δn·(Δn + N) = nᵢ²·exp(Voc/kT). This gives 0.02 ms at 0.62 V, 0.18 ms for
    PERC at 0.68 V, and 0.5 ms for TOPCon at 0.72 V. Real wafers may differ by a factor of two.
    """
    product = _INTRINSIC_DENSITY**2 * math.exp(cell_v_oc / thermal_voltage(STC_TEMPERATURE))
    excess = math.sqrt(_DOPING**2 / 4 + product) - _DOPING / 2
    return _ELEMENTARY_CHARGE * _THICKNESS * excess / _CURRENT_DENSITY


def speed_warning(sweep: Sweep, result: Result, module: Datasheet) -> str | None:
    """A clause for the result's `reason` if the sweep was too fast for this module, or None.

    It needs the count of cells. Thin films store too little charge to matter.
    """
    if result.quality not in _WITH_A_KNEE or not (cell_v_oc := _cell_v_oc(result, module)):
        return None
    storage = storage_time(cell_v_oc)
    rise = _rise_time(sweep, result)
    if rise is None:
        if storage < _LONG_STORAGE_TIME or not _has_too_sharp_a_knee(result):
            return None
        return (
            "the knee is sharper than a diode's, as when a sweep is too fast for the module's own "
            "capacitance: use a larger capacitor or a slower sweep"
        )
    if storage < _TOO_FAST * rise:
        return None
    factor = math.ceil(min(storage / rise / _SLOW_ENOUGH, _LARGEST_FACTOR))
    milliseconds = 1000 * _DURATION_PER_RISE_TIME * rise
    duration = f"{milliseconds:.0f} ms" if milliseconds >= 1 else "under 1 ms"
    return (
        f"a sweep of {duration} is too fast for this module's "
        "own capacitance, so Pmp probably reads 2 % or more low and Rs is off: use a capacitor at "
        f"least {factor} times as large"
    )


def _cell_v_oc(result: Result, module: Datasheet) -> float | None:
    """One silicon cell's Voc in V at 25 °C, from the datasheet or else from this sweep."""
    if module.technology != Technology.SILICON or not module.cells:
        return None
    if v_oc := module.v_oc or result.v_oc_stc:
        cell = v_oc / module.cells
    elif result.v_oc:
        warmth = 0.0 if result.temperature is None else result.temperature - STC_TEMPERATURE
        cell = result.v_oc / module.cells - _CELL_VOC_PER_KELVIN * warmth
    else:
        return None
    return min(cell, _BEST_CELL_VOC) if cell < _COLDEST_CELL_VOC else None


def _rise_time(sweep: Sweep, result: Result) -> float | None:
    """The seconds in which Isc would charge the tracer's capacitor to Voc, if they are known."""
    if result.capacitance and result.v_oc and result.i_sc:
        return result.capacitance * result.v_oc / result.i_sc
    if sweep.duration and result.quality != Quality.TRUNCATED:
        return sweep.duration / _DURATION_PER_RISE_TIME
    return None


def _has_too_sharp_a_knee(result: Result) -> bool:
    """True if a curve without steps has an ideality that is clearly too low for silicon."""
    if result.steps or result.ideality is None or result.temperature_source != Source.MEASURED:
        return False
    return result.ideality + 2 * (result.ideality_error or 0.0) < _LEAST_IDEALITY
