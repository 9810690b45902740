"""From the samples of a sweep, as any tracer gives them, to one clean curve."""

import numpy as np

from ..numerics.arrays import (
    deepest_fall,
    differences,
    highest,
    median,
    running_mean,
    running_median,
)
from ..sweep import Floats, Quality, Sweep
from .channels import Scales, describe_channels, find_scales, polarity
from .distortions import current_is_clipped, current_rise, voltage_is_clipped
from .outliers import (
    end_of_start,
    without_blocked_end,
    without_false_start,
    without_spikes,
    without_unsettled_voc,
)
from .points import FEWEST_POINTS, Channel, Curve, NoCurve
from .transient import Charge, find_charge

_MOST_SAMPLES = 100_000  # more would cost memory and tell nothing new
_LARGEST_READING = 1e6  # V or A; instruments write 9.9e37 and the like for "over range"
_LEAST_TIMED = 0.9  # of the samples; with fewer, the times are ignored
_SMALLEST_SCALE = 1e-12  # V or A
_BEYOND_THE_AXES = 0.4  # of Voc and Isc: further out, other physics takes over
_NEAR_THE_ORIGIN = 0.1  # of Voc and Isc: nothing was connected
_ONLY_NOISE = 0.15  # of Voc or Isc
_NOISE_CROSSINGS = 0.25  # of the samples; white noise crosses zero after every second one
_NOISE_PEAK = 10.0  # times the median size; that is 6.7 standard deviations
# A curve is about 2 long in units of Voc and Isc, so at most about 400 points remain.
_MERGE_LENGTH = 0.005
_HIGHEST_TAIL = 0.1  # of Isc
# Of Voc: how far short of it the record must end, with a current still flowing and with none.
_SHORTFALL_IF_FLOWING, _SHORTFALL_IF_NOT = 0.01, 0.05


def condition(sweep: Sweep) -> Curve:
    """Return the sweep as one clean curve. Raises NoCurve if the samples hold none."""
    voltage, current, time = _valid_samples(sweep)
    if _is_noise(voltage) and _is_noise(current):
        raise NoCurve(Quality.DARK, "the samples are only noise")
    v_sign, i_sign = polarity(voltage, current)
    if (v_sign, i_sign) != (1, 1):
        voltage, current = v_sign * voltage, i_sign * current
    scales = find_scales(voltage, current)
    if charge := find_charge(voltage, current, time, scales):
        scales = find_scales(charge.voltage, charge.current)
    else:
        charge = Charge(voltage, current)

    voltage, current, scales = _on_curve(charge.voltage, charge.current, scales)
    volts, amps = describe_channels(voltage, current, scales)
    _require_light(voltage, current, volts, amps)
    voltage, current = without_unsettled_voc(voltage, current, volts, amps)
    # Judged before spikes go, since the top of a dip looks like one.
    settled = voltage > end_of_start(voltage, volts)
    rise = current_rise(voltage[settled], current[settled], volts, amps)
    voltage, current = _in_order(voltage, current, volts, amps)
    voltage, current = without_blocked_end(voltage, current, volts)
    if not rise:
        voltage, current = without_spikes(voltage, current, volts, amps)
    voltage, current = without_false_start(voltage, current, volts, amps)
    _require_points(voltage)
    points = _merged(voltage, current, volts, amps)
    return Curve(
        *_ended_at_voc(points, charge.pretrigger_v_oc, volts, amps),
        volts,
        amps,
        unmerged=(charge.voltage, charge.current),
        pretrigger_v_oc=charge.pretrigger_v_oc,
        capacitance=charge.capacitance,
        current_rise=rise,
        current_clipped=current_is_clipped(voltage, current, volts, amps),
        voltage_clipped=voltage_is_clipped(voltage, current, amps),
    )


def _valid_samples(sweep: Sweep) -> tuple[Floats, Floats, Floats | None]:
    """Return the finite voltages (V), currents (A) and any usable times (s), in time order."""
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
    if np.count_nonzero(timed) < _LEAST_TIMED * time.size or np.ptp(time[timed]) == 0:
        return voltage, current, None
    order = np.argsort(time, kind="stable")[: np.count_nonzero(timed)]
    return voltage[order], current[order], time[order]


def _require_points(voltage: Floats) -> None:
    if voltage.size < FEWEST_POINTS:
        reason = f"{voltage.size} usable points, and a curve needs {FEWEST_POINTS}"
        raise NoCurve(Quality.SPARSE, reason)


def _is_noise(values: Floats) -> bool:
    """Return whether a channel only scatters about zero, with no sample that stands out."""
    is_negative = values < 0
    if np.count_nonzero(is_negative[1:] != is_negative[:-1]) < _NOISE_CROSSINGS * values.size:
        return False
    size = np.abs(values)
    return highest(size) < _NOISE_PEAK * median(size)


def _on_curve(voltage: Floats, current: Floats, scales: Scales) -> tuple[Floats, Floats, Scales]:
    """Drop samples far beyond the axes or taken with nothing connected, and update the scales."""
    _require_power(scales)
    v, i = voltage / scales[0], current / scales[1]
    kept = (np.minimum(v, i) > -_BEYOND_THE_AXES) & (np.maximum(v, i) > _NEAR_THE_ORIGIN)
    if np.count_nonzero(kept) < kept.size:
        voltage, current = voltage[kept], current[kept]
        _require_power(scales := find_scales(voltage, current))
    _require_points(voltage)
    return voltage, current, scales


def _require_power(scales: Scales) -> None:
    if min(scales) < _SMALLEST_SCALE:
        raise NoCurve(Quality.DARK, "the module generates no power")


def _require_light(voltage: Floats, current: Floats, volts: Channel, amps: Channel) -> None:
    if max(volts.relative_noise, amps.relative_noise) > _ONLY_NOISE:
        raise NoCurve(Quality.DARK, "the samples are only noise")
    if current.item(voltage.argmax()) <= 0.5 * amps.scale:
        return
    near_zero = current[voltage < 0.5 * volts.scale]
    if near_zero.size and highest(near_zero) < 0.3 * amps.scale:
        raise NoCurve(Quality.DARK, "the current grows with the voltage, as it does in the dark")


def _position(voltage: Floats, current: Floats, volts: Channel, amps: Channel) -> Floats:
    """Return each sample's position along the curve, from −1 at Isc to 1 at Voc."""
    return voltage / volts.scale - current / amps.scale


def _in_order(
    voltage: Floats, current: Floats, volts: Channel, amps: Channel
) -> tuple[Floats, Floats]:
    """Return the samples in order from short circuit to open circuit.

    The order of measurement is kept where possible, because sorting would hide the noise.
    """
    position = _position(voltage, current, volts, amps)
    first, last = sorted(position[:3].tolist())[1], sorted(position[-3:].tolist())[1]  # medians
    way = 1 if last >= first else -1
    path, reach = position[::way], min(1 + position.size // 100, 7)
    # How far samples that are in order may yet seem to go backwards.
    slack = 0.02 + 8 * (volts.relative_noise + amps.relative_noise)
    if deepest_fall(path) <= slack or deepest_fall(running_median(path, reach)) <= slack:
        return voltage[::way], current[::way]
    order = np.argsort(position, kind="stable")
    return voltage[order], current[order]


def _merged(
    voltage: Floats, current: Floats, volts: Channel, amps: Channel
) -> tuple[Floats, Floats, Floats]:
    """Return the means of neighbouring samples (V, A), and how many each is of.

    All the samples that collect at open circuit become one point.
    """
    position = running_mean(_position(voltage, current, volts, amps), voltage.size // 400)
    blur = 2 * (volts.relative_noise + amps.relative_noise)
    open_circuit = median(position[position >= position.item(-1) - 3 * blur]) - blur
    place = np.floor(np.minimum(np.maximum.accumulate(position) - open_circuit, 0) / _MERGE_LENGTH)
    is_edge = np.empty(voltage.size + 1, dtype=bool)
    is_edge[0], is_edge[1:-1], is_edge[-1] = True, place[1:] != place[:-1], True
    edges = is_edge.nonzero()[0]
    starts, counts = edges[:-1], differences(edges.astype(float))
    voltage = np.add.reduceat(voltage, starts) / counts
    current = np.add.reduceat(current, starts) / counts
    _require_points(voltage)
    order = _position(voltage, current, volts, amps).argsort(kind="stable")
    return voltage[order], current[order], counts[order]


def _ended_at_voc(
    points: tuple[Floats, Floats, Floats],
    pretrigger_v_oc: float | None,
    volts: Channel,
    amps: Channel,
) -> tuple[Floats, Floats, Floats]:
    """Append the Voc read before the trigger, if the record ended short of open circuit.

    A deeply shaded module charges the capacitor so slowly near Voc that a record often ends there.
    """
    voltage, current, counts = points
    if pretrigger_v_oc is None or current[-1] > _HIGHEST_TAIL * amps.scale:
        return points
    is_flowing = current[-1] > 0.3 * amps.noise + 0.001 * amps.scale
    shortfall = _SHORTFALL_IF_FLOWING if is_flowing else _SHORTFALL_IF_NOT
    if pretrigger_v_oc - voltage[-1] < shortfall * volts.scale:
        return points
    return np.append(voltage, pretrigger_v_oc), np.append(current, 0.0), np.append(counts, 1.0)
