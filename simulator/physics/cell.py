"""A silicon cell: two diodes, a shunt that breaks down in reverse, and a series resistance."""

import math
from dataclasses import dataclass

import numpy as np

from .curve import Curve

_VOLTS_PER_KELVIN = 8.617333262e-5
_BAND_GAP = 1.206  # V; silicon, extrapolated to 0 K
_REFERENCE_KELVIN = 298.15
_AVALANCHE_SHARE = 2e-3
_AVALANCHE_EXPONENT = 3.3

# Junction voltages to sample: as shares of the breakdown voltage, and around open circuit in kT/q.
_REVERSE = 1 - np.geomspace(0.004, 1, 28)
_FORWARD = np.concatenate((np.linspace(-14, -7.4, 12), np.linspace(-7, 1.2, 84)))


@dataclass(frozen=True)
class Cell:
    """A cell at 1000 W/m² and 25 °C, in A, Ω and V; the coefficients are fractions per kelvin.

    `diffusion` and `recombination` are the saturation currents of the diodes of ideality 1 and 2.
    """

    photocurrent: float
    diffusion: float
    recombination: float
    series: float
    shunt: float
    breakdown: float = -18.0
    photocurrent_coefficient: float = 0.0005
    series_coefficient: float = 0.002

    def curve(self, suns: float, temperature: float, *, brightest: float | None = None) -> Curve:
        """The curve from breakdown to beyond open circuit, at `temperature` (°C).

        The current is explicit in the junction voltage, so no equation is solved. Breakdown
        follows Bishop's avalanche term. `brightest` is the light, in suns, on the best-lit cell
        of the module, which may drive this one forward.
        """
        kelvin = temperature + 273.15
        thermal = _VOLTS_PER_KELVIN * kelvin
        full_sun = self.photocurrent * (1 + self.photocurrent_coefficient * (temperature - 25))
        # The first diode follows the square of the intrinsic carrier density, the second its root.
        density = (kelvin / _REFERENCE_KELVIN) ** 1.5 * math.exp(
            _BAND_GAP / (2 * _VOLTS_PER_KELVIN) * (1 / _REFERENCE_KELVIN - 1 / kelvin)
        )
        diffusion, recombination = self.diffusion * density**2, self.recombination * density

        top = math.log1p(full_sun * (brightest or suns) / diffusion)
        forward = thermal * (top + _FORWARD)
        junction = np.concatenate((self.breakdown * _REVERSE, forward[forward > 0]))
        avalanche = _AVALANCHE_SHARE * (1 - junction / self.breakdown) ** -_AVALANCHE_EXPONENT
        current = (
            full_sun * suns
            - diffusion * np.expm1(junction / thermal)
            - recombination * np.expm1(junction / (2 * thermal))
            - junction / self.shunt * (1 + avalanche)
        )
        series = self.series * (1 + self.series_coefficient * (temperature - 25))
        return Curve(junction, current).behind(series)


def rated_cell(i_sc: float, v_oc: float, second_diode: float, series: float, shunt: float) -> Cell:
    """The cell with these ends, whose second diode takes that share of the current at `v_oc`."""
    exponent = v_oc / (_VOLTS_PER_KELVIN * _REFERENCE_KELVIN)
    photocurrent = i_sc * (1 + series / shunt)
    through_diodes = photocurrent - v_oc / shunt
    return Cell(
        photocurrent,
        diffusion=(1 - second_diode) * through_diodes / math.expm1(exponent),
        recombination=second_diode * through_diodes / math.expm1(exponent / 2),
        series=series,
        shunt=shunt,
    )
