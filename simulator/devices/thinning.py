"""The points that an IV Swinger 2 would keep of a charge, modelled on its observed behaviour."""

from dataclasses import dataclass

import numpy as np

from ...model.sweep import Sweep
from ..circuit import STOCK_CIRCUIT, STOCK_CONVERTER, Charge, Circuit, Converter
from ..scene import Scene

SAMPLE_PERIOD = 65e-6
DARK_VOC = 10  # counts; below this the relay stays off
_OPEN_CIRCUIT_READINGS = 400
_SAMPLES_TO_SETTLE = 2
_END_CURRENT = 20  # counts
_END_STEP = 3  # counts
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
        """The points, then Voc, in volts and amperes."""
        return Sweep(
            np.array([*self.voltage, self.v_oc]) * converter.volts_per_count,
            np.array([*self.current, 0]) * converter.amps_per_count,
        )


HOST_SETTINGS = Settings()


def thinned_counts(
    scene: Scene,
    rng: np.random.Generator,
    circuit: Circuit = STOCK_CIRCUIT,
    converter: Converter = STOCK_CONVERTER,
    settings: Settings = HOST_SETTINGS,
) -> Thinned:
    """Sweep `scene` as the board does: Voc first, then points spaced evenly along the curve."""
    charge = Charge(scene, circuit)
    idle = charge.sample(np.full(_OPEN_CIRCUIT_READINGS, -1.0), converter, rng)
    v_oc = int(np.bincount(idle.voltage).argmax())
    floor = int(idle.current.min()), int(idle.current.max())
    if v_oc < DARK_VOC:
        return Thinned([int(idle.voltage[0])], [int(idle.current[0])], floor[0], 0, floor)

    count = min(int(1.5 * charge.duration / SAMPLE_PERIOD) + 16, _MOST_SAMPLES)
    time = (np.arange(count, dtype=np.float64) + _SAMPLES_TO_SETTLE + rng.random()) * SAMPLE_PERIOD
    samples = charge.sample(time, converter, rng)
    voltage, current = samples.voltage.tolist(), samples.current.tolist()
    if current[0] <= settings.min_isc + floor[0]:
        return Thinned(voltage[-1:], current[-1:], floor[0], v_oc, floor, timed_out=True)
    kept, taken = _thin(voltage, current, v_oc, max(_END_CURRENT, 2 * floor[0]), settings)
    return Thinned(
        [voltage[k] for k in kept], [current[k] for k in kept], current[0], v_oc, floor, taken
    )


def _thin(
    voltage: list[int], current: list[int], v_oc: int, end_current: int, settings: Settings
) -> tuple[list[int], int]:
    """The indices worth keeping, and how many samples were looked at."""
    # Whole-number weights that make the curve about three wide to two high.
    share = 2 * v_oc / (2 * v_oc + 3 * current[0])
    current_weight = min(max(round(_WEIGHT_SUM * share), 1), _WEIGHT_SUM - 1)
    voltage_weight = _WEIGHT_SUM - current_weight
    spacing = (current[0] * current_weight + v_oc * voltage_weight) // settings.max_points

    kept = [1]
    for k in range(2, len(voltage)):
        if current[k] < end_current and current[k - 1] - current[k] < _END_STEP:
            break
        while len(kept) > 1 and voltage[k] < voltage[kept[-1]]:
            kept.pop()  # a step back in voltage is taken for contact bounce
        last = kept[-1]
        distance = (voltage[k] - voltage[last]) * voltage_weight
        distance += (current[last] - current[k]) * current_weight
        if distance >= spacing or k - last > settings.max_discards:
            kept.append(k)
            if len(kept) >= settings.max_points:
                break
    return kept, k
