"""How far a station's instruments may be wrong."""

from dataclasses import dataclass, field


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
