"""Turning an IV Swinger 2's counts into a curve, and seeing the faults it does not announce.

The capture holds the numbered points, with scales for a 5 V reference. Its details are:

    isc, voc    counts of the Isc and Voc lines
    floor       lowest and, from sketch 1.3.9, highest current count at open circuit
    polls       tries for a stable Isc; 0 when the relay stayed off
    timeout     present if none was found
    supply      the mean count of the bandgap against the supply; 0 if that line was lost
    bandgap     the bandgap's calibrated voltage, from the EEPROM
    damage      what showed the output to be incomplete
    elapsed_us  how long the charge took

Kept for the record are `sketch`, and the raw `pyranometer` and `temperatures`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...model.sweep import Floats, Quality, Sweep
from ..correction import Correction
from ..device import Capture
from .calibration import FULL_SCALE, NOMINAL_REFERENCE
from .thinning import unbiased_voltage, voltage_noise

SOURCE = "iv-swinger-2"
POINT_BUDGET = 140

_BANDGAP_FULL_SCALE = 1024  # counts of the chip's own converter
_SUPPLY_RANGE = (4.0, 5.6)  # V; the board would not run outside it
_NOISE_MARGIN = 4  # counts, on top of the spread seen at open circuit
_MOST_SPIKES = 0.1  # of the points; more than that is no longer a stray point or two
_FEWEST_POINTS = 3
_END_CURRENT = 20  # counts; the board stops below this, or below twice the noise floor
_END_FRACTION = 0.1  # of Isc; a curve whose last current is higher has stopped early
_WIDEST_STEP = 0.25  # of Voc, or of Isc; a longer step between two points is a hole in the curve
_TAIL_FRACTION = 0.25  # of Isc; the last points below it show where the curve ends
_TAIL_POINTS, _FEWEST_TAIL_POINTS = 10, 4
_TAIL_DOUBT = 1.5  # times one reading's noise: two standard errors of the tail's end against Voc
_ROUNDING = 0.5  # counts
_OVERSHOOT_RANGE = (0.98, 1.05)  # the tail's end over Voc, as far as the reference explains it


def operated_relay(capture: Capture) -> bool:
    """Whether the board closed its relay for this sweep."""
    return bool(capture.details.get("polls", 1))


def to_sweep(capture: Capture, correction: Correction) -> Sweep:
    """The measured points and then Voc, in V and A.

    The Isc line is left out, because its 0 V was never measured.
    """
    voltage = np.array(capture.voltage, dtype=float)
    current = np.array(capture.current, dtype=float)
    defect = _evident_defect(capture, voltage, current)
    if defect is Quality.DARK:
        voltage, current = voltage[:0], current[:0]
    current = current - _zero_current(capture)
    if defect is None:
        voltage, current, defect = _conditioned(capture, voltage, current)

    reference = _reference(capture, correction)
    if reference is None:
        reference, defect = NOMINAL_REFERENCE, defect or Quality.CORRUPT
    ratio = reference / NOMINAL_REFERENCE
    amps = current * ratio * capture.current_scale.gain + capture.current_scale.offset
    amps = correction.amps(amps)
    if "voc" in capture.details:
        voltage, amps = np.append(voltage, capture.details["voc"]), np.append(amps, 0.0)
    volts = voltage * ratio * capture.voltage_scale.gain + capture.voltage_scale.offset
    volts = correction.at_module(correction.volts(volts), amps)
    duration = capture.details.get("elapsed_us", 0) / 1e6 or None
    return Sweep(volts, amps, defect=defect, duration=duration)


def _evident_defect(capture: Capture, voltage: Floats, current: Floats) -> Quality | None:
    details = capture.details
    if "damage" in details:
        return Quality.CORRUPT
    if details.get("timeout") or details["voc"] == 0 or current.max(initial=0) < _END_CURRENT:
        return Quality.DARK
    if voltage.size < _FEWEST_POINTS:
        return Quality.TRUNCATED
    highest = max(voltage.max(), current.max(), details["voc"])
    # The board overwrites points when the voltage steps back, so it never prints such a step.
    if highest > FULL_SCALE or np.diff(voltage).min() < -_noise_band(capture):
        return Quality.CORRUPT
    return Quality.CLIPPED if highest == FULL_SCALE else None


def _conditioned(
    capture: Capture, voltage: Floats, current: Floats
) -> tuple[Floats, Floats, Quality | None]:
    """The points without spikes, the board's bias and the supply's droop. All are in counts."""
    v_oc = capture.details["voc"]
    sound = ~_spikes(capture, current)
    voltage, current = voltage[sound], current[sound]
    if _stops_early(capture, voltage, current):
        return voltage, current, Quality.TRUNCATED
    noise = voltage_noise(voltage, current)
    voltage = unbiased_voltage(voltage, current, noise)
    excess = _tail_end(voltage, current, v_oc) - v_oc
    # As much of it as stands out from the noise. Rescaling by noise would only add to Rs's scatter.
    doubt = _TAIL_DOUBT * math.hypot(noise, _ROUNDING)
    overshoot = 1 + (excess - doubt**2 / excess if abs(excess) > doubt else 0.0) / v_oc
    if not _OVERSHOOT_RANGE[0] <= overshoot <= _OVERSHOOT_RANGE[1]:
        return voltage, current, Quality.UNSTABLE
    # The relay's coil pulls the reference down, which inflates both channels. Voc is read before
    # that and shows by how much. An undershoot has other causes and says nothing of the current.
    return voltage / overshoot, current / max(overshoot, 1.0), None


def _noise_band(capture: Capture) -> float:
    """The counts by which two readings of one value may differ."""
    floor = capture.details.get("floor", [0])
    return float(_NOISE_MARGIN + abs(floor[-1] - floor[0]))


def _zero_current(capture: Capture) -> float:
    """The count at no current, unless a calibrated intercept already allows for it."""
    floor = capture.details.get("floor", [0])
    # A lowest reading of 0 is cut off by the converter, and then the middle would be too high.
    if capture.current_scale.offset or floor[0] == 0:
        return 0.0
    return float(floor[0] + floor[-1]) / 2


def _spikes(capture: Capture, current: Floats) -> NDArray[np.bool_]:
    """A mask of lone currents far outside both neighbours, from bounce or a damaged digit."""
    padded = np.concatenate(([capture.details.get("isc", current[0])], current, [0.0]))
    before, after = padded[:-2], padded[2:]
    excess = np.maximum(current - np.maximum(before, after), np.minimum(before, after) - current)
    spikes: NDArray[np.bool_] = excess > 2 * _noise_band(capture)
    return spikes if spikes.mean() <= _MOST_SPIKES else np.zeros_like(spikes)


def _stops_early(capture: Capture, voltage: Floats, current: Floats) -> bool:
    """Whether the curve ends early, as when the points ran out or the contact bounced open."""
    i_sc = current.max()
    floor = capture.details.get("floor", [0])[0]
    # With points to spare, the board went on to the end, even if it kept no point there.
    margin = _noise_band(capture) * (1 if len(capture.current) == POINT_BUDGET else 2)
    end = max(_END_CURRENT, 2 * floor) - _zero_current(capture) + margin
    return bool(
        current[-1] > max(_END_FRACTION * i_sc, end)
        or current[-2] - current[-1] > _WIDEST_STEP * i_sc
        or np.diff(voltage).max() > _WIDEST_STEP * voltage[-1]
    )


def _tail_end(voltage: Floats, current: Floats, v_oc: float) -> float:
    """The count of voltage at which the last points meet zero current, or `v_oc` if too few."""
    tail = np.flatnonzero(current < _TAIL_FRACTION * current.max())[-_TAIL_POINTS:]
    voltage, current = voltage[tail], current[tail]
    if tail.size < _FEWEST_TAIL_POINTS or np.ptp(current) <= max(current.min(), 0) / 2:
        return v_oc
    # Medians, so that one bad point cannot rescale the whole curve (Theil and Sen).
    run = current[:, None] - current
    slope = np.median((voltage[:, None] - voltage)[run > 0] / run[run > 0])
    return float(np.median(voltage - slope * current))


def _reference(capture: Capture, correction: Correction) -> float | None:
    """The converter's reference in volts, or None if this sweep's measure of it is damaged."""
    bandgap = correction.bandgap_voltage or capture.details.get("bandgap")
    supply = capture.details.get("supply")
    if not bandgap or supply is None:
        return correction.reference_voltage or NOMINAL_REFERENCE
    reference = bandgap * _BANDGAP_FULL_SCALE / supply if supply else 0.0
    return reference if _SUPPLY_RANGE[0] <= reference <= _SUPPLY_RANGE[1] else None
