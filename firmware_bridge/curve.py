"""From a stored capture to a curve in volts and amperes. Pure, so that it can be done again."""

from dataclasses import replace

import numpy as np

from ..model.sweep import Quality, Sweep
from .correction import Correction
from .device import Capture
from .iv_swinger import conversion as iv_swinger
from .modbus import conversion as modbus
from .opet import conversion as opet
from .opet.conversion import operating_point

__all__ = ["NO_CORRECTION", "Correction", "operated_relay", "operating_point", "to_sweep"]

NO_CORRECTION = Correction()


def to_sweep(capture: Capture, correction: Correction = NO_CORRECTION) -> Sweep:
    """Convert a capture as its source requires. What cannot be read comes back as `corrupt`."""
    try:
        sweep = _CONVERSIONS[capture.source](capture, correction)
    except (ArithmeticError, LookupError, TypeError, ValueError):
        sweep = Sweep(np.empty(0), np.empty(0), defect=Quality.CORRUPT)
    return replace(
        sweep,
        irradiance=capture.irradiance,
        irradiance_after=capture.irradiance_after,
        temperature=capture.temperature,
    )


def operated_relay(capture: Capture) -> bool:
    """Whether the tracer closed its switch for this sweep. In the dark it does not."""
    if capture.source == iv_swinger.SOURCE:
        return iv_swinger.operated_relay(capture)
    return capture.source == modbus.SOURCE and modbus.operated_relay(capture)


def _from_file(capture: Capture, _: Correction) -> Sweep:
    """A file did not come through the configured tracer, so its calibration does not apply."""
    defect = capture.details.get("defect")
    return Sweep(
        np.array(capture.voltage, dtype=float),
        np.array(capture.current, dtype=float),
        None if capture.time is None else np.array(capture.time, dtype=float),
        defect=Quality(defect) if defect else None,
        capacitance=capture.details.get("capacitance"),
    )


_CONVERSIONS = {
    iv_swinger.SOURCE: iv_swinger.to_sweep,
    modbus.SOURCE: modbus.to_sweep,
    opet.SOURCE: opet.to_sweep,
    "file": _from_file,
}
