"""A module charging a capacitor, and what a noisy converter makes of it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..model.sweep import Floats, Sweep
from .scene import Scene

Counts = NDArray[np.int64]

# The current dies away exponentially, so the curve gets extra points at these fractions of Isc.
_TAIL = np.geomspace(0.95, 1e-6, 150)
_SLOWEST_CHARGE = 2.0  # s; a recorder that picks its own period gives up here
_MARGIN = 1.05  # such a recorder runs this much longer than the charge
_SETTLED = 0.002  # of Isc: the current at which such a recorder calls the capacitor full


@dataclass(frozen=True)
class Circuit:
    """The load, in F, Ω, V, s and Hz. The defaults are those of a stock IV Swinger 2.

    `resistance` is all that lies between the voltage probe and the ideal capacitor. `bounce`
    lists the (start, length) of each gap in the contact after it first closes. `ringing` is the
    first overshoot of the current, as a fraction of it.
    """

    capacitance: float = 2000e-6
    resistance: float = 0.115
    initial_voltage: float = 0.0
    bounce: tuple[tuple[float, float], ...] = ()
    ringing: float = 0.0
    ringing_frequency: float = 3000.0
    ringing_decay: float = 300e-6


@dataclass(frozen=True)
class Converter:
    """Two unipolar channels with full scales in V and A. Noise (rms) and offsets are in counts.

    The current is sampled `skew` seconds before the voltage.
    """

    bits: int = 12
    voltage_range: float = 105.0  # a stock board's 5 V reference, behind a divider of 21
    current_range: float = 5.0 / 76 / 0.005  # and behind a gain of 76 on a 5 mΩ shunt
    noise: float = 1.0
    voltage_offset: float = 0.0
    current_offset: float = 0.0
    skew: float = 0.0

    @property
    def full_scale(self) -> int:
        return (1 << self.bits) - 1

    @property
    def volts_per_count(self) -> float:
        return self.voltage_range / (1 << self.bits)

    @property
    def amps_per_count(self) -> float:
        return self.current_range / (1 << self.bits)

    def digitise(self, counts: Floats, rng: np.random.Generator) -> Counts:
        noisy = counts + self.noise * rng.standard_normal(counts.size)
        return np.rint(noisy).clip(0.0, float(self.full_scale)).astype(np.int64)


STOCK_CIRCUIT = Circuit()
STOCK_CONVERTER = Converter()


@dataclass(frozen=True, eq=False)
class Transient:
    """Raw samples. The switch closes at time 0, and the probe is on the module's side of it."""

    time: Floats
    voltage: Counts
    current: Counts
    converter: Converter

    def to_sweep(self) -> Sweep:
        """Volts and amperes at the converter's nominal scale, its offsets left in."""
        return Sweep(
            self.voltage.astype(np.float64) * self.converter.volts_per_count,
            self.current.astype(np.float64) * self.converter.amps_per_count,
            self.time,
        )


class Charge:
    """The module's voltage and current against the time since the switch closed.

    The capacitor is at u = V − I·R and obeys C·du/dt = I. Between two points of the curve I is
    linear in u, so the time across them is exactly C·Δu over the logarithmic mean of I.
    The module is taken to have no capacitance of its own.
    """

    def __init__(self, scene: Scene, circuit: Circuit = STOCK_CIRCUIT) -> None:
        self._circuit = circuit
        self.v_oc = float(scene.voltage[-1])
        self._voltage, self._current = _path(scene, circuit)
        stored = self._voltage - self._current * circuit.resistance
        steps = circuit.capacitance * np.diff(stored) / _logarithmic_mean(self._current)
        self._time = np.concatenate(([0.0], np.cumsum(steps)))

    @property
    def duration(self) -> float:
        """Seconds until the capacitor is as good as full."""
        return float(np.interp(-_SETTLED * self._current[0], -self._current, self._time))

    def at(self, time: Floats) -> tuple[Floats, Floats]:
        """V and A. While the contact is open, the module is at Voc and the charge pauses."""
        circuit = self._circuit
        closed = time >= 0
        charging = time
        for start, length in circuit.bounce:
            closed &= (time < start) | (time >= start + length)
            charging = charging - np.clip(time - start, 0, length)
        voltage = np.interp(charging, self._time, self._voltage)
        current = np.interp(charging, self._time, self._current)
        if circuit.ringing:
            envelope = circuit.ringing * np.exp(-np.abs(time) / circuit.ringing_decay)
            current *= 1 + envelope * np.cos(2 * np.pi * circuit.ringing_frequency * time)
        return np.where(closed, voltage, self.v_oc), np.where(closed, current, 0.0)

    def sample(self, time: Floats, converter: Converter, rng: np.random.Generator) -> Transient:
        voltage, current = self.at(time)
        if converter.skew:
            _, current = self.at(time - converter.skew)
        return Transient(
            time,
            converter.digitise(voltage / converter.volts_per_count + converter.voltage_offset, rng),
            converter.digitise(current / converter.amps_per_count + converter.current_offset, rng),
            converter,
        )


def record(
    scene: Scene,
    rng: np.random.Generator,
    circuit: Circuit = STOCK_CIRCUIT,
    converter: Converter = STOCK_CONVERTER,
    *,
    samples: int = 500,
    pre_trigger: int = 20,
    period: float | None = None,
) -> Transient:
    """Sample a whole charge evenly, as a scope would. `samples` includes `pre_trigger`.

    Without a `period` (s), whole microseconds are chosen so that the charge just fits.
    """
    charge = Charge(scene, circuit)
    if period is None:
        span = min(_MARGIN * charge.duration, _SLOWEST_CHARGE)
        period = max(round(1e6 * span / (samples - pre_trigger)), 1) * 1e-6
    # The contact never closes exactly on a sample.
    time = (np.arange(samples, dtype=np.float64) - pre_trigger + rng.uniform(0.05, 0.95)) * period
    return charge.sample(time, converter, rng)


def _path(scene: Scene, circuit: Circuit) -> tuple[Floats, Floats]:
    """The part of the curve that the charge runs along, with the current above zero throughout."""
    v_oc = scene.voltage[-1]
    lit = scene.current > 0
    if not lit.any() or v_oc <= circuit.initial_voltage:
        return np.array([v_oc]), np.zeros(1)
    tail = np.interp(-_TAIL * scene.current[0], -scene.current, scene.voltage)
    voltage = np.sort(np.concatenate((scene.voltage[lit], tail)))
    current = np.interp(voltage, scene.voltage, scene.current)
    stored = voltage - current * circuit.resistance
    ahead = stored > circuit.initial_voltage
    first_voltage = np.interp(circuit.initial_voltage, stored, voltage)
    first_current = np.interp(circuit.initial_voltage, stored, current)
    return np.append(first_voltage, voltage[ahead]), np.append(first_current, current[ahead])


def _logarithmic_mean(values: Floats) -> Floats:
    """Of each pair of neighbours."""
    growth = np.diff(values) / values[:-1]
    growth[np.abs(growth) < 1e-12] = 1e-12  # equal neighbours would give 0 / 0
    mean: Floats = values[:-1] * growth / np.log1p(growth)
    return mean
