"""The uncertainties of a station's tracer and sensors, and what they add to a value at STC."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ..diode.technology import TYPICAL
from ..sweep import Technology


def _key(default: float, most: float, description: str) -> float:
    """A field that the configuration turns into a key, with this range and description."""
    return field(default=default, metadata={"ge": 0, "le": most, "description": description})


@dataclass(frozen=True)
class Instruments:
    """Uncertainties at 95 %: of the temperature in K, and of the others in percent of the reading.

    The defaults suit a calibrated field sensor that is kept clean, a probe on the module's back,
    and a tracer that was checked against a multimeter. `spectrum_uncertainty` is for crystalline
    silicon, and grows for an absorber that uses a narrower part of the spectrum.

    `cell_temperature_rise` is how much warmer the cells are than the probe at 1000 W/m², in K. It
    runs from 0 on an insulated back to 3 or 4 on an open rack, so its uncertainty is its own size.
    """

    irradiance_uncertainty: float = _key(2.5, 50, "the sensor's uncertainty in %, such as 2.5")
    spectrum_uncertainty: float = _key(2.5, 50, "the spectral mismatch in %, such as 2.5")
    temperature_uncertainty: float = _key(2.0, 30, "the probe's uncertainty in K, such as 2")
    cell_temperature_rise: float = _key(2.0, 15, "the K by which cells are warmer than the probe")
    current_uncertainty: float = _key(1.0, 50, "the tracer's uncertainty in %, such as 1")
    voltage_uncertainty: float = _key(0.5, 50, "the tracer's uncertainty in %, such as 0.5")


class Budget(NamedTuple):
    """A value's independent uncertainties, each as half a 95 % interval relative to the value."""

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
    """The instruments' part of the uncertainty of a value that was measured at `suns`.

    These errors are systematic, so more sweeps do not reduce them. The keywords are sensitivities:
    the value's relative change per relative error in the irradiance, the current or the voltage,
    and per kelvin. Dim light is overcast or slanting, and so further from the standard spectrum
    and from the angle at which sensors are calibrated.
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
