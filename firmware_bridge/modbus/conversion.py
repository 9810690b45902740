"""Turning a Modbus tracer's samples into a raw transient.

The capture's details are:

    period       seconds between samples
    pre_trigger  samples taken before the switch closed
    full_scale   the highest count, if the device has one
    fault        the device's fault code, if it gave one
    damage       why some pages are missing

Our own firmware adds:

    firmware     its version
    bandgap      the bandgap's calibrated voltage, from the EEPROM; 0 if it has none
    supply       V at rest, by that bandgap or else by the nominal one
    droop        V by which the supply fell during the charge; the scales allow for it
    found_capacitance  F that the board measured, if that is far more than it was told
    bootloader_clash   present if its unit and baud rate can make the bootloader erase it
"""

import numpy as np

from ...model.sweep import Floats, Quality, Sweep
from ..correction import Correction
from ..device import Capture
from ..iv_swinger.calibration import NOMINAL_BANDGAP, NOMINAL_REFERENCE
from .codec import FaultCode

SOURCE = "modbus"

_LONGEST_SPIKE = 2  # samples; the inrush may touch full scale without harm
_DARK_FRACTION = 0.005  # of full scale
_DARK_CURRENT = 0.01  # A; for a device that reports no full scale


def operated_relay(capture: Capture) -> bool:
    """Whether the tracer closed its switch for this sweep."""
    return capture.details.get("fault") != FaultCode.NO_VOLTAGE


def to_sweep(capture: Capture, correction: Correction) -> Sweep:
    """The samples in V, A and s, with the user's calibration applied and any defect named."""
    voltage = np.array(capture.voltage, dtype=float)
    current = np.array(capture.current, dtype=float)
    time = (np.arange(voltage.size) - capture.details["pre_trigger"]) * capture.details["period"]
    ratio = _reference_ratio(capture, correction)
    volts, amps = (
        ratio * (counts * scale.gain + scale.offset)
        for counts, scale in ((voltage, capture.voltage_scale), (current, capture.current_scale))
    )
    volts, amps = correction.volts(volts), correction.amps(amps)
    defect = _defect(capture, voltage, current)
    return Sweep(correction.at_module(volts, amps), amps, time, defect=defect)


def _reference_ratio(capture: Capture, correction: Correction) -> float:
    """The converter's reference by the user's calibration, divided by the one the board used."""
    if "supply" not in capture.details:
        return 1.0
    supply, bandgap = float(capture.details["supply"]), float(capture.details["bandgap"])
    used = supply if bandgap else NOMINAL_REFERENCE
    if correction.bandgap_voltage:
        return supply * correction.bandgap_voltage / (bandgap or NOMINAL_BANDGAP) / used
    return 1.0 if bandgap else (correction.reference_voltage or used) / used


def _defect(capture: Capture, voltage: Floats, current: Floats) -> Quality | None:
    details = capture.details
    if "damage" in details or not np.isfinite(voltage + current).all():
        return Quality.CORRUPT
    if details.get("fault") == FaultCode.NO_VOLTAGE or _is_dark(capture, current):
        return Quality.DARK
    full_scale = details.get("full_scale") or np.inf
    if np.count_nonzero(np.maximum(voltage, current) >= full_scale) > _LONGEST_SPIKE:
        return Quality.CLIPPED
    return Quality.TRUNCATED if details.get("fault") == FaultCode.UNFINISHED else None


def _is_dark(capture: Capture, current: Floats) -> bool:
    """Whether the current (in counts) never left its zero for longer than a spike."""
    if current.size <= _LONGEST_SPIKE:
        return False
    before = current[: capture.details["pre_trigger"]]
    scale = capture.current_scale
    zero = np.median(before) if before.size else -scale.offset / scale.gain
    peak = np.sort(np.abs(current - zero))[-1 - _LONGEST_SPIKE]
    if full_scale := capture.details.get("full_scale"):
        return bool(peak < _DARK_FRACTION * full_scale)
    return bool(peak * abs(scale.gain) < _DARK_CURRENT)
