"""Sensors that have stopped following the weather."""

from collections.abc import Sequence

import numpy as np

from ...sweep import Floats
from ..learning.scale import Scale
from .readings import Reading, columns

_FEWEST_SWEEPS = 4
_DIMMEST = 0.1  # suns


def stuck_sensors(readings: Sequence[Reading], scale: Scale) -> frozenset[str]:
    """Those of `irradiance` and `temperature` that stood still while the module saw them change."""
    sweeps = columns([reading for reading in readings if reading.i_sc > _DIMMEST * scale.i_sc])
    light = 1000 * sweeps.i_sc / scale.i_sc
    heat = scale.temperature(sweeps.i_sc, sweeps.v_oc)
    stuck = {
        "irradiance": _stands_still(sweeps.irradiance, light, least_swing=120.0),
        "temperature": _stands_still(sweeps.temperature, heat, least_swing=4.0),
    }
    return frozenset(name for name, is_stuck in stuck.items() if is_stuck)


def without(readings: Sequence[Reading], sensors: frozenset[str]) -> list[Reading]:
    if "irradiance" in sensors:
        readings = [reading._replace(irradiance=None) for reading in readings]
    if "temperature" in sensors:
        readings = [reading._replace(temperature=None) for reading in readings]
    return list(readings)


def _stands_still(sensor: Floats, module: Floats, least_swing: float) -> bool:
    read = np.isfinite(sensor)
    if np.count_nonzero(read) < _FEWEST_SWEEPS:
        return False
    swing = float(np.ptp(module[read]))
    return swing > least_swing and float(np.ptp(sensor[read])) < 0.03 * swing
