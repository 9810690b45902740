"""The single-diode equation, I = Iph − I0·(exp((V + I·Rs)/a) − 1) − (V + I·Rs)/Rsh, solved.

Wright's omega function, ω(z) = W(exp z), gives the closed form without the overflow of Lambert's W.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..sweep import Floats

ZERO_CELSIUS = 273.15
_BOLTZMANN_OVER_CHARGE = 1.380649e-23 / 1.602176634e-19  # V/K
_NEWTON_STEPS = 60


@dataclass(frozen=True, slots=True)
class Parameters:
    """The five parameters in A, A, Ω, Ω and V, named and ordered as in pvlib.

    `resistance_series` may be zero and `resistance_shunt` infinite. `nNsVth` is a = n·Ns·kT/q.
    """

    photocurrent: float
    saturation_current: float
    resistance_series: float
    resistance_shunt: float
    nNsVth: float


def thermal_voltage(temperature: float) -> float:
    """kT/q in V, at `temperature` in °C."""
    return _BOLTZMANN_OVER_CHARGE * (temperature + ZERO_CELSIUS)


def _omega(argument: Floats) -> Floats:
    import scipy.special  # slow to load, and most importers of this file do not need it

    return scipy.special.wrightomega(argument)


def current_at(voltage: ArrayLike, parameters: Parameters) -> Floats:
    """The current (A) at each voltage (V)."""
    volts = np.asarray(voltage, dtype=float)
    a, series = parameters.nNsVth, parameters.resistance_series
    conductance = 1 / parameters.resistance_shunt
    source = parameters.photocurrent + parameters.saturation_current
    log_saturation = math.log(parameters.saturation_current)
    if series == 0:
        return np.asarray(source - np.exp(log_saturation + volts / a) - conductance * volts)
    divider = 1 + series * conductance
    exponent = (volts + series * source) / (a * divider)
    omega = _omega(exponent + log_saturation + math.log(series / (a * divider)))
    return np.asarray((source - conductance * volts) / divider - a / series * omega)


def voltage_at(current: ArrayLike, parameters: Parameters) -> Floats:
    """The voltage (V) at each current (A)."""
    amps = np.asarray(current, dtype=float)
    a, shunt = parameters.nNsVth, parameters.resistance_shunt
    log_saturation = math.log(parameters.saturation_current)
    inner = parameters.photocurrent + parameters.saturation_current - amps
    if math.isinf(shunt):
        junction = a * (np.log(inner) - log_saturation)
    else:
        offset = log_saturation + math.log(shunt / a)
        omega = _omega(offset + inner * shunt / a)
        # Both forms are exact. The first keeps its digits under forward bias, the second under
        # reverse bias.
        forward = a * (np.log(np.maximum(omega, 1.0)) - offset)
        junction = np.where(omega > 1, forward, inner * shunt - a * omega)
    return np.asarray(junction - amps * parameters.resistance_series)


def junction_voltage(current: float, parameters: Parameters) -> float:
    """V + I·Rs in V at a current (A) below the photocurrent. At 0 A this is Voc.

    It uses Newton's method from above, which for one point is much quicker than `voltage_at`.
    """
    a, leak = parameters.nNsVth, 1 / parameters.resistance_shunt
    inner = parameters.photocurrent + parameters.saturation_current - current
    log_saturation = math.log(parameters.saturation_current)
    junction = a * (math.log(inner) - log_saturation)
    for _ in range(_NEWTON_STEPS):
        diode = math.exp(log_saturation + junction / a)
        step = (diode + leak * junction - inner) / (diode / a + leak)
        junction -= step
        if step < 1e-9 * a:
            break
    return junction


def dynamic_resistance(voltage: float, current: float, parameters: Parameters) -> float:
    """−dV/dI in Ω at a point of the curve."""
    junction = voltage + current * parameters.resistance_series
    diode = math.exp(math.log(parameters.saturation_current) + junction / parameters.nNsVth)
    conductance = diode / parameters.nNsVth + 1 / parameters.resistance_shunt
    return parameters.resistance_series + 1 / conductance


def maximum_power_point(parameters: Parameters) -> tuple[float, float]:
    """(Vmp, Imp) in V and A, by Newton's method on the junction voltage, kept within a bracket."""
    a, series = parameters.nNsVth, parameters.resistance_series
    leak = 1 / parameters.resistance_shunt
    source = parameters.photocurrent + parameters.saturation_current
    log_saturation = math.log(parameters.saturation_current)
    low, high = 0.0, a * (math.log(source) - log_saturation)
    junction = high - a * math.log1p(high / a)
    for _ in range(_NEWTON_STEPS):
        diode = math.exp(log_saturation + junction / a)
        current = source - diode - leak * junction
        conductance = diode / a + leak
        # The power's first derivative by the junction voltage, and minus its second.
        net = junction - 2 * series * current
        slope = current - conductance * net
        curvature = 2 * conductance * (1 + series * conductance) + net * diode / a**2
        low, high = (junction, high) if slope > 0 else (low, junction)
        step = slope / curvature if curvature > 0 else math.inf
        if abs(step) < 1e-13 * a:
            break
        junction = junction + step if low < junction + step < high else (low + high) / 2
    return junction - series * current, current
