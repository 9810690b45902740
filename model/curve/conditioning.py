"""From the samples of a sweep, as any tracer gives them, to one clean curve."""

import numpy as np

from ..numerics.arrays import (
    deepest_fall,
    differences,
    highest,
    lowest,
    median,
    running_mean,
    running_median,
)
from ..numerics.least_squares import fit_line
from ..sweep import Floats, Quality, Sweep
from .channels import current_is_clipped, describe, polarity, scales, voltage_is_clipped
from .light import current_rise
from .points import Channel, Curve, NoCurve
from .transient import Charge, find_charge

FEWEST_POINTS = 6
_MOST_SAMPLES = 100_000  # more would cost memory and tell nothing new
_LARGEST_READING = 1e6  # V or A; instruments write 9.9e37 and the like for "over range"
_SMALLEST_SCALE = 1e-12
_BEYOND_THE_AXES = 0.4  # of Voc and Isc: further out, other physics takes over
# A curve is about 2 long in units of Voc and Isc, so at most about 400 points remain.
_MERGE_LENGTH = 0.005
_UNRELIABLE_START = 0.05  # of Voc
_ROOM_FOR_A_STEP = 0.25  # of Voc; a gap this wide may hide the fall to a bypassed section
_HIGHEST_FOOT = 0.1  # of Isc
_ONLY_NOISE = 0.15  # of Voc or Isc
_DESPIKING_ROUNDS = 4

_Extent = tuple[float, float]  # roughly Voc and Isc


def condition(sweep: Sweep) -> Curve:
    """Raises NoCurve if the samples hold no curve."""
    voltage, current, time = _readings(sweep)
    v_sign, i_sign = polarity(voltage, current)
    if (v_sign, i_sign) != (1, 1):
        voltage, current = v_sign * voltage, i_sign * current
    extent = scales(voltage, current)
    if charge := find_charge(voltage, current, time, extent):
        extent = scales(charge.voltage, charge.current)
    else:
        charge = Charge(voltage, current)

    voltage, current, extent = _on_curve(charge.voltage, charge.current, extent)
    volts, amps = describe(voltage, current, extent)
    _require_light(voltage, current, volts, amps)
    # Judged before spikes go, since the top of a dip looks like one.
    settled = voltage > max(lowest(voltage), 0.0) + _UNRELIABLE_START * volts.scale
    rise = current_rise(voltage[settled], current[settled], volts, amps)
    voltage, current = _in_order(voltage, current, volts, amps)
    voltage, current = _without_blocked_end(voltage, current, volts)
    if not rise:
        voltage, current = _without_spikes(voltage, current, volts, amps)
    voltage, current = _without_false_start(voltage, current, volts, amps)
    _require_points(voltage)
    return Curve(
        *_closed(_merged(voltage, current, volts, amps), charge.resting_voltage, volts, amps),
        volts,
        amps,
        given=(charge.voltage, charge.current),
        resting_voltage=charge.resting_voltage,
        capacitance=charge.capacitance,
        current_rise=rise,
        current_clipped=current_is_clipped(voltage, current, volts, amps),
        voltage_clipped=voltage_is_clipped(voltage, current, amps),
    )


def _readings(sweep: Sweep) -> tuple[Floats, Floats, Floats | None]:
    """The samples that are numbers, in time order."""
    voltage = np.asarray(sweep.voltage, dtype=float)
    current = np.asarray(sweep.current, dtype=float)
    if voltage.ndim != 1 or voltage.shape != current.shape:
        raise NoCurve(Quality.INVALID, "voltage and current are not two lists of one length")
    stride = 1 + (voltage.size - 1) // _MOST_SAMPLES if voltage.size else 1
    time = None if sweep.time is None else np.asarray(sweep.time, dtype=float)
    time = time[::stride] if time is not None and time.shape == voltage.shape else None
    voltage, current = voltage[::stride], current[::stride]

    valid = np.maximum(np.abs(voltage), np.abs(current)) < _LARGEST_READING
    count = np.count_nonzero(valid)
    if count < voltage.size / 2:
        raise NoCurve(Quality.INVALID, "most samples are missing or out of range")
    if count < voltage.size:
        voltage, current = voltage[valid], current[valid]
    _require_points(voltage)

    if time is None:
        return voltage, current, None
    time = time[valid]
    time = np.where(np.isfinite(time), time, np.nan)  # which sorts last
    timed = ~np.isnan(time)
    if np.count_nonzero(timed) < 0.9 * time.size or np.ptp(time[timed]) == 0:
        return voltage, current, None
    order = np.argsort(time, kind="stable")[: np.count_nonzero(timed)]
    return voltage[order], current[order], time[order]


def _require_points(voltage: Floats) -> None:
    if voltage.size < FEWEST_POINTS:
        reason = f"{voltage.size} usable points, and a curve needs {FEWEST_POINTS}"
        raise NoCurve(Quality.SPARSE, reason)


def _on_curve(voltage: Floats, current: Floats, extent: _Extent) -> tuple[Floats, Floats, _Extent]:
    """Without the samples far beyond the axes, and those taken with nothing connected."""
    _require_power(extent)
    v, i = voltage / extent[0], current / extent[1]
    kept = (np.minimum(v, i) > -_BEYOND_THE_AXES) & (np.maximum(v, i) > 0.1)
    if np.count_nonzero(kept) < kept.size:
        voltage, current = voltage[kept], current[kept]
        _require_power(extent := scales(voltage, current))
    _require_points(voltage)
    return voltage, current, extent


def _require_power(extent: _Extent) -> None:
    if min(extent) < _SMALLEST_SCALE:
        raise NoCurve(Quality.DARK, "the module generates no power")


def _require_light(voltage: Floats, current: Floats, volts: Channel, amps: Channel) -> None:
    if max(volts.relative_noise, amps.relative_noise) > _ONLY_NOISE:
        raise NoCurve(Quality.DARK, "the samples are only noise")
    if current.item(voltage.argmax()) <= 0.5 * amps.scale:
        return
    near_zero = current[voltage < 0.5 * volts.scale]
    if near_zero.size and highest(near_zero) < 0.3 * amps.scale:
        raise NoCurve(Quality.DARK, "the current grows with the voltage, as it does in the dark")


def _progress(voltage: Floats, current: Floats, volts: Channel, amps: Channel) -> Floats:
    """A position along the curve, which grows on its flat and its steep part alike."""
    return voltage / volts.scale - current / amps.scale


def _in_order(
    voltage: Floats, current: Floats, volts: Channel, amps: Channel
) -> tuple[Floats, Floats]:
    """From short circuit to open circuit.

    The order of measurement is kept if it can be: unlike a sorted one it owes nothing to the noise.
    """
    progress = _progress(voltage, current, volts, amps)
    way = 1 if sorted(progress[-3:].tolist())[1] >= sorted(progress[:3].tolist())[1] else -1
    path, reach = progress[::way], min(1 + progress.size // 100, 7)
    slack = 0.02 + 8 * (volts.relative_noise + amps.relative_noise)
    if deepest_fall(path) <= slack or deepest_fall(running_median(path, reach)) <= slack:
        return voltage[::way], current[::way]
    order = np.argsort(progress, kind="stable")
    return voltage[order], current[order]


def _without_blocked_end(voltage: Floats, current: Floats, volts: Channel) -> tuple[Floats, Floats]:
    """A tracer that cannot read reverse current goes on past Voc, and writes zeros."""
    end = current.nonzero()[0].item(-1) + 1
    if (
        FEWEST_POINTS <= end <= voltage.size - 3
        and lowest(differences(voltage[end:])) > 3 * volts.noise
    ):
        return voltage[:end], current[:end]
    return voltage, current


def _without_spikes(
    voltage: Floats, current: Floats, volts: Channel, amps: Channel
) -> tuple[Floats, Floats]:
    """Both channels of a true curve are monotonic, however it is stepped, so medians keep it."""
    if voltage.size > 4 * FEWEST_POINTS and _leaves_the_pile(voltage, current, volts, amps):
        voltage, current = voltage[:-1], current[:-1]
    for _ in range(_DESPIKING_ROUNDS):
        if voltage.size <= FEWEST_POINTS:
            break
        if deepest_fall(voltage) <= _tolerance(volts) and deepest_fall(-current) <= _tolerance(
            amps
        ):
            break
        excess = np.maximum(_stray(voltage, volts), _stray(current, amps))
        if highest(excess) <= 1:
            break
        # A spike shifts the medians of its neighbours too, so only the worst of a group goes.
        window = np.arange(excess.size)[:, None] + np.arange(-2, 3)
        kept = (excess <= 1) | (excess < excess.take(window, mode="clip").max(axis=1))
        voltage, current = voltage[kept], current[kept]
    return voltage, current


def _leaves_the_pile(voltage: Floats, current: Floats, volts: Channel, amps: Channel) -> bool:
    """Medians cannot judge the last sample. But once the current has died, nothing should move."""
    *pile, last = current[-6:].tolist()
    if abs(sorted(pile)[2]) > amps.noise or max(pile) - min(pile) >= _tolerance(amps):
        return False
    has_moved = abs(voltage.item(-1) - median(voltage[-6:-1])) > _tolerance(volts)
    return has_moved or abs(last) > _tolerance(amps)


def _stray(values: Floats, channel: Channel) -> Floats:
    """How far each value is out of order, with 1 as the most that noise explains."""
    return np.abs(values - running_median(values, 2)) / _tolerance(channel)


def _tolerance(channel: Channel) -> float:
    return max(5.5 * channel.noise, 1.5 * channel.quantum, 0.004 * channel.scale)


def _without_false_start(
    voltage: Floats, current: Floats, volts: Channel, amps: Channel
) -> tuple[Floats, Floats]:
    """Without inrush, a slow rise of the current, or bypass diodes that conduct below 0 V."""
    if voltage.size < 2 * FEWEST_POINTS:
        return voltage, current
    edge = max(lowest(voltage), 0.0) + _UNRELIABLE_START * volts.scale
    head = max(int((voltage > edge).argmax()), 2 if voltage.size > 40 else 1)
    count = max(int(np.count_nonzero(voltage[head:] < edge + 0.12 * volts.scale)), 3)
    v_next, i_next = voltage[head : head + count], current[head : head + count]
    if v_next.size < 3:
        return voltage, current
    intercept, slope = fit_line(v_next, i_next)
    tolerance = _tolerance(amps)
    # A curve flattens toward 0 V, so it runs between its tangent and the level that it has reached.
    v_reached = v_next.item(0)
    level, start = intercept + slope * v_reached, 0
    for k, (v, i) in enumerate(zip(voltage[:head].tolist(), current[:head].tolist(), strict=True)):
        low, high = sorted((intercept + slope * v, level))
        may_hide_step = v_reached - max(v, 0) >= _ROOM_FOR_A_STEP * volts.scale
        if i < low - tolerance or (i > high + tolerance and not may_hide_step):
            start = k + 1
    start = max(start, int(_starts_with_a_copy(voltage, current, volts)))
    if not start or median(np.abs(i_next - slope * v_next - intercept)) > tolerance / 4:
        return voltage, current  # a step that follows says nothing about what precedes it
    return voltage[start:], current[start:]


def _starts_with_a_copy(voltage: Floats, current: Floats, volts: Channel) -> bool:
    """Whether the first point was not measured, but is the second one's current put at 0 V."""
    gap = voltage.item(1) / volts.scale
    first, second, third = current[:3].tolist()
    if gap > _ROOM_FOR_A_STEP and second == third:
        return False  # the curve is level to its last digit, so equal readings are to be expected
    return bool(voltage.item(0) == 0 and first == second and gap > 0.02)


def _merged(
    voltage: Floats, current: Floats, volts: Channel, amps: Channel
) -> tuple[Floats, Floats, Floats]:
    """Means of neighbouring samples and their counts. The pile at Voc becomes one point."""
    progress = running_mean(_progress(voltage, current, volts, amps), voltage.size // 400)
    blur = 2 * (volts.relative_noise + amps.relative_noise)
    pile = median(progress[progress >= progress.item(-1) - 3 * blur]) - blur
    place = np.floor((np.minimum(np.maximum.accumulate(progress), pile) - pile) / _MERGE_LENGTH)
    is_edge = np.empty(voltage.size + 1, dtype=bool)
    is_edge[0], is_edge[1:-1], is_edge[-1] = True, place[1:] != place[:-1], True
    edges = is_edge.nonzero()[0]
    starts, counts = edges[:-1], differences(edges.astype(float))
    voltage = np.add.reduceat(voltage, starts) / counts
    current = np.add.reduceat(current, starts) / counts
    _require_points(voltage)
    order = _progress(voltage, current, volts, amps).argsort(kind="stable")
    return voltage[order], current[order], counts[order]


def _closed(
    points: tuple[Floats, Floats, Floats], resting: float | None, volts: Channel, amps: Channel
) -> tuple[Floats, Floats, Floats]:
    """With Voc from before the trigger as the last point, if the charge was still creeping on.

    On the foot of a deeply shaded module the current is tiny, and a record often ends there.
    """
    voltage, current, counts = points
    if resting is None or current[-1] > _HIGHEST_FOOT * amps.scale:
        return points
    is_flowing = current[-1] > 0.3 * amps.noise + 0.001 * amps.scale
    if resting - voltage[-1] < (0.01 if is_flowing else 0.05) * volts.scale:
        return points
    return np.append(voltage, resting), np.append(current, 0.0), np.append(counts, 1.0)
