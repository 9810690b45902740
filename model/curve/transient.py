"""Cutting the charge of the capacitor out of a raw record of voltage and current."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import highest, median, running_mean, running_median
from ..numerics.least_squares import regress
from ..sweep import Floats
from .channels import Scales, describe_channels, find_scales

_FEWEST_SAMPLES = 20
_FEWEST_IDLE = 4  # samples before the trigger
_OPEN_CIRCUIT = 0.9  # of Voc; above it before the trigger, the probe is on the module's side
_LARGEST_VOLTAGE_OFFSET = 0.015  # of Voc; more than this is charge left on the capacitor
_LARGEST_IDLE_CURRENT, _LARGEST_FINAL_CURRENT = 0.25, 0.15  # of Isc; more is no offset
_LEAST_CHARGING = 0.05  # of Isc; the current by which the capacitor is known to be connected
_LEAST_SWING = 0.3  # of Voc; a smaller rise is no charge
_DISCHARGE = 0.05  # of Voc; a fall by this much ends the charge
_TRIGGER_EDGE = 0.7  # of Voc and Isc, from one sample to the next
_CONTACT_GAP = 0.4  # of Isc; a valley this deep is an open contact
_RINGING_ENDS_BY = 0.35  # of Voc
_LEAST_BOUNCE = 0.1  # of Voc; beyond noise, and reached by a mean with little of a bounce in it


@dataclass(frozen=True, eq=False)
class Charge:
    """The samples that lie on the curve, in V and A, with the offsets taken off."""

    voltage: Floats
    current: Floats
    pretrigger_v_oc: float | None = None
    capacitance: float | None = None


def find_charge(
    voltage: Floats, current: Floats, time: Floats | None, scales: Scales
) -> Charge | None:
    """Return the capacitor's charge within a record in time order, or None if it has none.

    Without `time` (s), only a trigger marks a record as a transient.
    """
    if voltage.size < _FEWEST_SAMPLES:
        return None
    v_scale, i_scale = scales
    if not v_scale or (time is None and highest(current[:_FEWEST_IDLE]) > 0.5 * i_scale):
        return None
    span = _rising_span(voltage, current, v_scale, i_scale)
    if span is None:
        return None
    idle = _idle_count(current, i_scale)
    if not idle and time is None:
        return None

    pretrigger_v_oc = None
    if idle:
        current = _aligned(voltage, current, idle, v_scale, i_scale)
        current = current - _idle_level(current[:idle])
        before = _idle_level(voltage[:idle])
        if before > _OPEN_CIRCUIT * v_scale:
            pretrigger_v_oc = before
        elif abs(before) < _LARGEST_VOLTAGE_OFFSET * v_scale:
            voltage = voltage - before
    else:
        current = current - _final_offset(voltage[span], current[span], v_scale, i_scale)

    voltage, current = voltage[span], current[span]
    if not find_scales(voltage, current)[0]:
        return None
    bounced = _bounced(voltage, v_scale)
    steady = _steady(voltage, current, bounced)
    # How much charge flowed around a bounce is not known.
    counted = steady & ~np.logical_or.accumulate(bounced[::-1])[::-1]
    capacitance = None if time is None else _capacitance(time[span], voltage, current, counted)
    return Charge(voltage[steady], current[steady], pretrigger_v_oc, capacitance)


def _rising_span(voltage: Floats, current: Floats, v_scale: float, i_scale: float) -> slice | None:
    """Return the samples from the lowest voltage under load until the capacitor is released."""
    v, i = running_median(voltage, 2), running_median(current, 2)
    loaded = np.flatnonzero(i > 0.5 * i_scale)
    if not loaded.size:
        return None
    lowest = v[loaded].min()
    start = int(loaded[np.argmax(v[loaded] <= lowest + 0.01 * v_scale)])
    # A bouncing contact shows Voc for a moment too, so the rise is followed under load only.
    under_load = np.where(i[start:] > _LEAST_CHARGING * i_scale, v[start:], lowest)
    if under_load.max() - lowest < _LEAST_SWING * v_scale:
        return None
    top = start + int(np.argmax(under_load >= under_load.max() - 0.02 * v_scale))
    after = v[top:]
    over = (after < np.maximum.accumulate(after) - _DISCHARGE * v_scale) | (
        i[top:] < -0.5 * i_scale
    )
    if not over.any():
        return slice(start, None)
    # A slow discharge began well before it showed: end where the voltage last stood at its top.
    held = after[: np.argmax(over) + 1]
    return slice(start, top + int(np.flatnonzero(held >= median(held))[-1]) + 1)


def _idle_count(current: Floats, i_scale: float) -> int:
    """Return how many samples surely precede the trigger, or 0 if the current rises gradually."""
    rise = running_median(current, 1) - median(current[:_FEWEST_IDLE])
    first, half = int(np.argmax(rise > 0.1 * i_scale)), int(np.argmax(rise > 0.5 * i_scale))
    if half < first or half - first > 1 + current.size // 100:
        return 0
    idle = first - 1 - 2 * (half - first)
    if idle < _FEWEST_IDLE - 1 or abs(median(current[:idle])) > _LARGEST_IDLE_CURRENT * i_scale:
        return 0
    return idle


def _idle_level(values: Floats) -> float:
    """Return the level (V or A) of idle samples.

    It is their trimmed mean, which resolves less than a converter step. A converter that cannot
    read below zero would bias a mean, so then it is their median.
    """
    middle = median(values)
    if values.min() == 0:
        return middle
    distance = np.abs(values - middle)
    return float(values[distance <= 2 * np.sort(distance)[int(0.9 * (values.size - 1))]].mean())


def _aligned(voltage: Floats, current: Floats, idle: int, v_scale: float, i_scale: float) -> Floats:
    """Return the current shifted in time, so that its edge at the trigger meets the voltage's.

    A skew δ between the channels looks exactly like a series resistance δ/C, so the edges are
    the only evidence of it. Less than two samples cannot be told from where the samples fell.
    """
    v_jumps = np.flatnonzero(np.diff(running_median(voltage, 1)) < -_TRIGGER_EDGE * v_scale)
    i_jumps = np.flatnonzero(np.diff(running_median(current, 1)) > _TRIGGER_EDGE * i_scale)
    if not (v_jumps.size and i_jumps.size):
        return current
    lag = int(i_jumps[0] - v_jumps[0])
    if not 2 <= abs(lag) <= min(current.size // 50, idle - _FEWEST_IDLE):
        return current
    edges = voltage[min(v_jumps[0], i_jumps[0]) : max(v_jumps[0], i_jumps[0]) + 2]
    if np.diff(edges).max() > _LEAST_BOUNCE * v_scale:
        return current  # the two edges may be of different closings
    return current.take(np.arange(current.size) + lag, mode="clip")


def _final_offset(voltage: Floats, current: Floats, v_scale: float, i_scale: float) -> float:
    """Return the current (A) read once the capacitor is full, or 0 if it still charges."""
    eighth = voltage.size // 8
    if eighth < _FEWEST_IDLE:
        return 0.0
    level = _idle_level(current[-eighth:])
    rise = voltage[-eighth:].mean() - voltage[-2 * eighth : -eighth].mean()
    fall = current[-2 * eighth : -eighth].mean() - current[-eighth:].mean()
    # A real current of that size would charge the capacitor by about this much meanwhile.
    expected = v_scale * abs(level) * eighth / max(float(current.sum()), i_scale)
    is_full = abs(rise) < 0.3 * expected and abs(fall) < 0.3 * abs(level)
    return level if is_full and abs(level) < _LARGEST_FINAL_CURRENT * i_scale else 0.0


def _bounced(voltage: Floats, v_scale: float) -> NDArray[np.bool_]:
    """Mark early samples far above a later voltage, as taken while the contact bounced open.

    A short bounce may fall between two readings of the current, so only the voltage shows it.
    """
    floor = np.minimum.accumulate(running_median(voltage, 1)[::-1])[::-1]
    return (voltage - floor > _LEAST_BOUNCE * v_scale) & (floor < _RINGING_ENDS_BY * v_scale)


def _steady(voltage: Floats, current: Floats, bounced: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the samples outside contact bounce and ringing.

    Under steady light the current of a charge only falls. Both faults show as valleys, with more
    current before and after, which no step of a shaded module has.
    """
    volts, amps = describe_channels(voltage, current)
    reach = current.size // 1000
    level = running_median(current, 1)
    gap = _valley_depth(level) > _CONTACT_GAP * amps.scale
    gap |= level - current > _CONTACT_GAP * amps.scale
    steady: NDArray[np.bool_] = (np.convolve(gap, np.ones(5))[2:-2] == 0) & ~bounced
    kept = np.flatnonzero(steady)
    if kept.size < _FEWEST_SAMPLES:
        return np.ones(current.size, dtype=bool)

    tolerance = max(
        7 * amps.noise / np.sqrt(2 * reach + 1), 1.5 * amps.resolution, 0.005 * amps.scale
    )
    depth = _valley_depth(running_mean(level[kept], reach))
    early = voltage[kept] < _RINGING_ENDS_BY * volts.scale
    ringing = early & (depth > tolerance)
    # Valleys that do not die away are changing light, which is not to be hidden.
    if ringing.any() and depth[~early].max(initial=0) < depth.max() / 2:
        last = int(np.flatnonzero(ringing)[-1])
        # It rings on below the tolerance for a while.
        steady[: kept[min(last + 1 + last // 2, int(early.sum()) - 1)]] = False
    return steady


def _valley_depth(values: Floats) -> Floats:
    """Return how far each value lies below the highest ones both before and after it."""
    earlier = np.maximum.accumulate(values)
    later = np.maximum.accumulate(values[::-1])[::-1]
    return np.minimum(earlier, later) - values


def _capacitance(
    time: Floats, voltage: Floats, current: Floats, steady: NDArray[np.bool_]
) -> float | None:
    """Return C (F) from the balance V = V₀ + ∫I·dt/C + I·R, or None if the load is no capacitor."""
    voltage, current = running_median(voltage, 1), running_median(current, 1)
    charge = np.concatenate(([0.0], np.cumsum(np.diff(time) * (current[1:] + current[:-1]) / 2)))
    if not find_scales(voltage[steady], current[steady])[0]:
        return None
    volts, amps = describe_channels(voltage[steady], current[steady])
    # Near Voc an error in the current's offset would be all that still adds up.
    used = steady & (running_mean(current, current.size // 200) > _LEAST_CHARGING * amps.scale)
    if np.count_nonzero(used) < _FEWEST_SAMPLES // 2 or (total := np.ptp(charge[used])) <= 0:
        return None
    terms = np.array([np.ones(charge.size), charge / total, current / amps.scale])[:, used]
    target = voltage[used] / volts.scale
    coefficients = regress(terms, target)
    _, swing, resistance = coefficients
    scatter = float(np.std(target - coefficients @ terms))
    if swing <= 0 or resistance < -0.04 or scatter > 0.01 + 2 * volts.relative_noise:
        return None
    return float(total / (swing * volts.scale))
