"""A solar cell: two diodes, a shunt that breaks down in reverse, and a series resistance."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...model.sweep import Floats
from .curve import Curve

_BOLTZMANN_OVER_CHARGE = 8.617333262e-5  # V/K
_REFERENCE_KELVIN = 298.15
_REFERENCE_THERMAL = _BOLTZMANN_OVER_CHARGE * _REFERENCE_KELVIN  # V
# Bishop's breakdown multiplies the shunt's current by 1 + share × (1 − V / breakdown) ^ −exponent.
_AVALANCHE_SHARE = 2e-3
_AVALANCHE_EXPONENT = 3.3

# Junction voltages to sample: as shares of the breakdown voltage, as shares of the way up to the
# knee, and around open circuit in n·kT/q.
_REVERSE = 1 - np.geomspace(0.004, 1, 28)
_PLATEAU = np.linspace(0, 1, 6)[1:-1]
_FORWARD = np.concatenate((np.linspace(-14, -7.4, 12), np.linspace(-7, 1.2, 84)))


@dataclass(frozen=True)
class Absorber:
    """What sets a thin film apart. The defaults are those of crystalline silicon.

    `band_gap` (V, extrapolated to 0 K) sets how fast Voc falls with heat, and `ideality` is the
    first diode's. A film loses d2mutau / (built_in − V) of its photocurrent at the junction
    voltage V (Merten's term, as in pvlib's `bishop88`). At the height of summer, `light_soaking`
    has lowered the logarithm of the saturation currents by that much, and `annealing` that of
    `d2mutau`. Winter raises them as much.
    """

    band_gap: float = 1.206
    ideality: float = 1.0
    d2mutau: float = 0.0
    built_in: float = math.inf
    light_soaking: float = 0.0
    annealing: float = 0.0


_SILICON = Absorber()


@dataclass(frozen=True)
class Cell:
    """A cell at 1000 W/m² and 25 °C, in A, Ω and V; the coefficients are fractions per kelvin.

    `diffusion` and `recombination` are the saturation currents of the first diode and of the
    second, whose ideality is 2. `series` and `shunt` are resistances.
    """

    photocurrent: float
    diffusion: float
    recombination: float
    series: float
    shunt: float
    breakdown: float = -18.0
    photocurrent_coefficient: float = 0.0005
    series_coefficient: float = 0.002
    absorber: Absorber = _SILICON

    @property
    def v_oc(self) -> float:
        """Voc in V at 1000 W/m² and 25 °C from the first diode alone, which is within about 1 %."""
        slope = self.absorber.ideality * _REFERENCE_THERMAL
        return slope * math.log1p(self.photocurrent / self.diffusion)

    def with_voltage_raised(self, volts: float) -> "Cell":
        """A copy whose diodes carry the same currents at a voltage that is `volts` higher."""
        exponent = -volts / _REFERENCE_THERMAL
        return replace(
            self,
            diffusion=self.diffusion * math.exp(exponent / self.absorber.ideality),
            recombination=self.recombination * math.exp(exponent / 2),
        )

    def in_season(self, light: float, warmth: float) -> "Cell":
        """A copy after weeks of this light and warmth, each from −1 in winter to 1 in summer."""
        film = self.absorber
        soaked = math.exp(-film.light_soaking * light)
        return replace(
            self,
            diffusion=self.diffusion * soaked,
            recombination=self.recombination * soaked,
            absorber=replace(film, d2mutau=film.d2mutau * math.exp(-film.annealing * warmth)),
        )

    def curves(
        self, suns: float, light: Floats, leakage: Floats, temperature: float
    ) -> list[Curve]:
        """The I-V curves of several such cells at `temperature` (°C), from breakdown to past Voc.

        Each gets its own share `light` of `suns`, and has its own ohmic `leakage` (S) beside the
        shunt. The current is explicit in the junction voltage, so no equation is solved. Breakdown
        follows Bishop's avalanche term. A dim cell's curve reaches as far as the others drive it.
        """
        film, kelvin = self.absorber, temperature + 273.15
        thermal = _BOLTZMANN_OVER_CHARGE * kelvin
        full_sun = self.photocurrent * (1 + self.photocurrent_coefficient * (temperature - 25))
        # A diode of ideality n follows the intrinsic carrier density to the power of 2/n.
        density = (kelvin / _REFERENCE_KELVIN) ** 1.5 * math.exp(
            film.band_gap / 2 * (1 / _REFERENCE_THERMAL - 1 / thermal)
        )
        diffusion = self.diffusion * density ** (2 / film.ideality)

        top = math.log1p(full_sun * suns / diffusion)
        forward = film.ideality * thermal * (top + _FORWARD)
        forward = forward[(forward > 0) & (forward < film.built_in)]
        junction = np.concatenate((self.breakdown * _REVERSE, forward[0] * _PLATEAU, forward))
        avalanche = _AVALANCHE_SHARE * (1 - junction / self.breakdown) ** -_AVALANCHE_EXPONENT
        dark = (
            diffusion * np.expm1(junction / (film.ideality * thermal))
            + self.recombination * density * np.expm1(junction / (2 * thermal))
            + junction / self.shunt * (1 + avalanche)
        )
        collected = full_sun * suns * (1 - film.d2mutau / (film.built_in - junction))
        currents = light[:, None] * collected - leakage[:, None] * junction - dark
        series = self.series * (1 + self.series_coefficient * (temperature - 25))
        return list(map(Curve, junction - series * currents, currents))


def rated_cell(
    i_sc: float,
    v_oc: float,
    second_diode: float,
    series: float,
    shunt: float,
    absorber: Absorber = _SILICON,
    **others: float,
) -> Cell:
    """The cell with this Isc (A) and Voc (V) at 1000 W/m² and 25 °C, and these resistances (Ω).

    `second_diode` is that diode's share of the current at open circuit.
    """

    def collected(junction: float) -> float:
        return 1 - absorber.d2mutau / (absorber.built_in - junction)

    exponent = v_oc / _REFERENCE_THERMAL
    photocurrent = i_sc * (1 + series / shunt) / collected(i_sc * series)
    through_diodes = photocurrent * collected(v_oc) - v_oc / shunt
    return Cell(
        photocurrent,
        diffusion=(1 - second_diode) * through_diodes / math.expm1(exponent / absorber.ideality),
        recombination=second_diode * through_diodes / math.expm1(exponent / 2),
        series=series,
        shunt=shunt,
        absorber=absorber,
        **others,
    )
