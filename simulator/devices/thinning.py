"""The points that an IV Swinger 2 would keep of a charge, modelled on its observed behaviour."""

from dataclasses import dataclass

import numpy as np

from ...firmware_bridge.iv_swinger.thinning import unbiased_voltage, voltage_noise
from ...model.sweep import Sweep
from ..circuit import STOCK_CIRCUIT, STOCK_CONVERTER, Charge, Circuit, Converter, Counts
from ..scene import Scene

SAMPLE_PERIOD = 65e-6  # s
_DARK_VOC = 10  # counts; below this the relay stays off
_OPEN_CIRCUIT_READINGS = 400
_SAMPLES_TO_SETTLE = 2
_END_CURRENT, _END_STEP = 20, 3  # counts; the board stops below that current, once it falls less
_MOST_SAMPLES = 50_000
_WEIGHT_SUM = 10


@dataclass(frozen=True)
class Settings:
    """The board's settings that shape a sweep, in points, counts and samples."""

    max_points: int = 140
    min_isc: int = 100
    max_discards: int = 300


@dataclass(frozen=True)
class Thinned:
    """One sweep in counts. `noise_floor` is the lowest and highest current at open circuit."""

    voltage: list[int]
    current: list[int]
    i_sc: int
    v_oc: int
    noise_floor: tuple[int, int]
    measurements: int = 2
    timed_out: bool = False

    def to_sweep(self, converter: Converter = STOCK_CONVERTER) -> Sweep:
        """The points, unbiased as the driver does it, then Voc, in volts and amperes."""
        voltage, current = np.array(self.voltage, dtype=float), np.array(self.current, dtype=float)
        voltage = unbiased_voltage(voltage, current, voltage_noise(voltage, current))
        return Sweep(
            np.append(voltage, self.v_oc) * converter.volts_per_count,
            np.append(current, 0) * converter.amps_per_count,
        )


_HOST_SETTINGS = Settings()


def thinned_counts(
    scene: Scene,
    rng: np.random.Generator,
    circuit: Circuit = STOCK_CIRCUIT,
    converter: Converter = STOCK_CONVERTER,
    settings: Settings = _HOST_SETTINGS,
) -> Thinned:
    """Sweep `scene` as the board does: Voc first, then points spaced evenly along the curve."""
    charge = Charge(scene, circuit)
    idle = charge.sample(np.full(_OPEN_CIRCUIT_READINGS, -1.0), converter, rng)
    v_oc = int(np.bincount(idle.voltage).argmax())
    floor = int(idle.current.min()), int(idle.current.max())
    if v_oc < _DARK_VOC:
        return Thinned([int(idle.voltage[0])], [int(idle.current[0])], floor[0], 0, floor)

    # More samples than the board will look at.
    count = min(int(1.5 * charge.duration / SAMPLE_PERIOD) + 16, _MOST_SAMPLES)
    time = (np.arange(count, dtype=np.float64) + _SAMPLES_TO_SETTLE + rng.random()) * SAMPLE_PERIOD
    samples = charge.sample(time, converter, rng)
    voltage, current = samples.voltage, samples.current
    i_sc = int(current[0])
    if i_sc <= settings.min_isc + floor[0]:
        return Thinned(
            voltage[-1:].tolist(), current[-1:].tolist(), floor[0], v_oc, floor, timed_out=True
        )
    kept, taken = _thin(voltage, current, v_oc, max(_END_CURRENT, 2 * floor[0]), settings)
    return Thinned(voltage[kept].tolist(), current[kept].tolist(), i_sc, v_oc, floor, taken)


def _thin(
    voltage: Counts, current: Counts, v_oc: int, end_current: int, settings: Settings
) -> tuple[list[int], int]:
    """The indices worth keeping, and how many samples were looked at."""
    # Whole-number weights that make the curve about three wide to two high.
    i_sc = int(current[0])
    share = 2 * v_oc / (2 * v_oc + 3 * i_sc)
    current_weight = min(max(round(_WEIGHT_SUM * share), 1), _WEIGHT_SUM - 1)
    voltage_weight = _WEIGHT_SUM - current_weight
    spacing = (i_sc * current_weight + v_oc * voltage_weight) // settings.max_points

    ended = (current[2:] < end_current) & (current[1:-1] - current[2:] < _END_STEP)
    end = 2 + int(ended.argmax()) if ended.any() else len(current)
    volts = voltage[:end].tolist()
    along = (voltage[:end] * voltage_weight - current[:end] * current_weight).tolist()

    kept, last, most_discards = [1], 1, settings.max_discards
    for k in range(2, end):
        while volts[k] < volts[last] and last > 1:
            kept.pop()  # a step back in voltage is taken for contact bounce
            last = kept[-1]
        if along[k] - along[last] >= spacing or k - last > most_discards:
            kept.append(k)
            last = k
            if len(kept) >= settings.max_points:
                return kept, k
    return kept, min(end, len(current) - 1)
