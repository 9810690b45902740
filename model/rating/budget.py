"""Uncertainty budgets: what each source of error contributes to a value at STC."""

import math
from typing import NamedTuple

from ..diode.technology import TYPICAL
from ..sweep import Technology
from .instruments import Instruments


class Budget(NamedTuple):
    """Independent terms, each as half of a 95 % interval and as a share of the value."""

    sensor_calibration: float = 0.0
    spectrum: float = 0.0
    cell_temperature: float = 0.0
    tracer: float = 0.0
    extrapolation: float = 0.0
    scatter: float = 0.0

    @property
    def total(self) -> float:
        return math.hypot(*self)


def instrument_budget(
    instruments: Instruments,
    technology: Technology,
    suns: float,
    *,
    per_light: float = 1.0,
    per_kelvin: float,
    per_current: float = 1.0,
    per_voltage: float = 1.0,
) -> Budget:
    """The terms that no amount of sweeps reduces, for a value that was measured at `suns`.

    The keywords are sensitivities: the share by which the value moves for a share of error in the
    irradiance, the current or the voltage, and for a kelvin. Dim light is overcast or slanting,
    and so further from the standard spectrum and from the angle at which sensors are calibrated.
    """
    spectrum = instruments.spectrum_uncertainty * TYPICAL[technology].spectral
    kelvin = math.hypot(
        instruments.temperature_uncertainty, instruments.cell_temperature_rise * suns
    )
    tracer = math.hypot(
        instruments.current_uncertainty * per_current, instruments.voltage_uncertainty * per_voltage
    )
    return Budget(
        sensor_calibration=per_light * instruments.irradiance_uncertainty / 100,
        spectrum=per_light * spectrum / 100 / math.sqrt(min(suns, 1.0)),
        cell_temperature=abs(per_kelvin) * kelvin,
        tracer=tracer / 100,
    )
