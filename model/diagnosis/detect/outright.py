"""Faults that a few sweeps show outright: stuck sensors, shorted sections, a huge resistance."""

from collections.abc import Sequence

import numpy as np

from ...diode.translation import STC_IRRADIANCE
from ...sweep import Datasheet, Floats, Technology
from ..expect.baseline import QUALIFYING_SWEEPS, Expectation
from ..expect.channels import Channel
from ..expect.scale import BRIGHT, Scale, nominal_scale
from ..measure import HARMLESS_DEPTH, Reading, Sweeps
from ..statistics import median
from .history import History

_FEWEST_SWEEPS = 4
_DIMMEST = 0.1  # suns
_LEAST_SWING = {"irradiance": 120.0, "temperature": 4.0}  # W/m², K
_STANDS_STILL = 0.03  # of the module's swing

# Shares of the cells that add their voltage.
_SHORTED = 0.82  # between one section of four and the scatter of a healthy module
_SHORTED_BY_CELLS = 0.75  # with only the number of cells to go by
_COUNTED_HALF_CELLS = 0.58  # a share of a half is more likely a `cells` that counts half cells
_TOO_HOT = 75.0  # °C; what the remaining voltage would be taken for, even in a frost
_SUDDENLY_HOTTER = 25.0  # K above any recent day; a section of four is worth more than 70
_LEAST_FILL_FACTOR = 0.5  # below it Rs or leakage so rule the curve that the fit tells nothing
_LARGE_GAIN_SHIFT = 0.12  # of the capacitance, as a logarithm

_STRAIGHT = 0.3  # the fill factor of a straight line is 0.25
_NEAR_FULL_VOLTAGE = 0.8  # of Voc at STC
_STEEPER_THAN_LEAKAGE = 5.0  # times; in dim light the shunt alone draws a straight line


def stuck_sensors(readings: Sequence[Reading], scale: Scale) -> frozenset[str]:
    """Those of `irradiance` and `temperature` that stood still while the module saw them change."""
    lit = (r for r in readings if r.i_sc > _DIMMEST * scale.i_sc and r.depth < HARMLESS_DEPTH)
    sweeps = Sweeps.of(list(lit))
    light = STC_IRRADIANCE * sweeps.i_sc / scale.i_sc
    seen = {"irradiance": light, "temperature": scale.temperature(sweeps)}
    return frozenset(
        name
        for name in seen
        if _stands_still(getattr(sweeps, name), seen[name], _LEAST_SWING[name])
    )


def working_share(
    bright: Sequence[Reading], expected: Expectation | None, history: History, module: Datasheet
) -> float | None:
    """The share of the cells that add their voltage: exactly 1 unless a section is shorted."""
    sweeps = Sweeps.of([r for r in bright if r.depth < HARMLESS_DEPTH and r.nNsVth and r.v_oc])
    if not sweeps.time.size:
        return None
    scale = expected.scale if expected else nominal_scale(module, float(sweeps.i_sc.max()))
    if scale is None or module.technology != Technology.SILICON:
        return 1.0
    share, knows_voltage = median(scale.working_share(sweeps)), bool(expected or module.v_oc)
    too_hot = max([_TOO_HOT, *(day.temperature + _SUDDENLY_HOTTER for day in history.recent)])
    is_whole = (
        share > (_SHORTED if knows_voltage else _SHORTED_BY_CELLS)
        or median(scale.temperature(sweeps)) < too_hot
        or median(sweeps.fill_factor) < _LEAST_FILL_FACTOR
        or (share < _COUNTED_HALF_CELLS and not knows_voltage)
        or _gain_has_shifted(sweeps, expected)
    )
    if is_whole:
        return 1.0
    sections = module.bypass_diodes or 0
    return min(max(round(share * sections), 1), sections - 1) / sections if sections > 1 else share


def limiting_resistance(sweeps: Sweeps, expected: Expectation) -> float | None:
    """The resistance (Ω) that keeps every sweep of a day dim: straight lines up to a full Voc."""
    scale, ohms = expected.scale, sweeps.v_oc / sweeps.i_sc
    limited = (sweeps.fill_factor < _STRAIGHT) & (sweeps.v_oc > _NEAR_FULL_VOLTAGE * scale.v_oc)
    limited &= ohms * expected.standard.leakage < 1 / _STEEPER_THAN_LEAKAGE
    is_dim = sweeps.i_sc.max() < BRIGHT * scale.i_sc
    return median(ohms[limited]) if is_dim and limited.sum() >= QUALIFYING_SWEEPS else None


def _stands_still(sensor: Floats, module: Floats, least_swing: float) -> bool:
    read = np.isfinite(sensor + module)
    if np.count_nonzero(read) < _FEWEST_SWEEPS:
        return False
    swing = float(np.ptp(module[read]))
    return swing > least_swing and float(np.ptp(sensor[read])) < _STANDS_STILL * swing


def _gain_has_shifted(sweeps: Sweeps, expected: Expectation | None) -> bool:
    """A voltage channel that reads low makes the capacitance read high."""
    before = expected.level.channels[Channel.CAPACITANCE] if expected else None
    return before is not None and median(np.log(sweeps.capacitance)) - before > _LARGE_GAIN_SHIFT
