"""A module at standard conditions: its daily values, and where its power went."""

import math
from dataclasses import dataclass, replace

from ...diode.datasheet import apparent_ideality
from ...diode.equation import Parameters, maximum_power_point, thermal_voltage
from ...diode.translation import STC_TEMPERATURE
from ...sweep import Datasheet, Floats
from .response import Channel
from .scale import Scale

# The fitted Rs and n trade off, so Rs is judged with n held. Only a rise of n beyond this is
# believed: mild mismatch lowers the fitted n, and damage never does.
_IDEALITY_SLACK = 0.01
_LEAST_LEAK = 1e-4  # Isc/Voc, as in the analysis


@dataclass(frozen=True)
class Losses:
    """In W. A gain is negative."""

    current: float
    recombination: float
    series: float
    shunt: float


@dataclass(frozen=True)
class Standard:
    """The single-diode model by its ends, in A, V, V, Ω and S."""

    i_sc: float
    v_oc: float
    nNsVth: float
    series: float
    leak: float

    def parameters(self) -> Parameters:
        leak = (
            min(max(self.leak * self.v_oc / self.i_sc, _LEAST_LEAK), 0.99) * self.i_sc / self.v_oc
        )
        saturation = (self.i_sc - leak * self.v_oc) / math.expm1(min(self.v_oc / self.nNsVth, 200))
        return Parameters(self.i_sc, saturation, self.series, 1 / leak, self.nNsVth)

    def power(self) -> float:
        v_mp, i_mp = maximum_power_point(self.parameters())
        return v_mp * i_mp

    def moved(self, change: Floats, tradeoff: float, scale: Scale) -> "Standard":
        """After a change of the channels. Those that are NaN count as unchanged."""
        moves = [0.0 if math.isnan(value) else value for value in change.tolist()]
        ohms = scale.v_oc / scale.i_sc
        ideality = moves[Channel.IDEALITY]
        series = moves[Channel.SERIES] - tradeoff * math.expm1(-max(ideality - _IDEALITY_SLACK, 0))
        return Standard(
            i_sc=self.i_sc * math.exp(moves[Channel.CURRENT]),
            v_oc=max(self.v_oc + moves[Channel.HEAT] * scale.volts_per_kelvin, 0.1 * self.v_oc),
            nNsVth=self.nNsVth * math.exp(ideality),
            series=max(self.series + series * ohms, 0.0),
            leak=max(self.leak + moves[Channel.LEAK] / ohms, 0.0),
        )

    def values(self, datasheet: Datasheet) -> dict[str, float]:
        """The daily values that can be known, by name."""
        power = self.power()
        values = {
            "resistance_series": self.series,
            "shunt_conductance": self.leak,
            "fill_factor": power / (self.i_sc * self.v_oc),
            "p_mp": power,
            "i_sc": self.i_sc,
            "v_oc": self.v_oc,
        }
        if datasheet.cells:
            values["ideality"] = self.nNsVth / (datasheet.cells * thermal_voltage(STC_TEMPERATURE))
        if (apparent := apparent_of(datasheet, self.series, self.leak)) is not None:
            values["ideality_apparent"] = apparent
        return values

    def losses_since(self, new: "Standard") -> Losses:
        """The changes are made one by one in the order of the fields, so the parts add up."""
        dimmer = replace(new, i_sc=self.i_sc)
        softer = replace(dimmer, v_oc=self.v_oc, nNsVth=self.nNsVth)
        stages = (new, dimmer, softer, replace(softer, series=self.series), self)
        powers = [stage.power() for stage in stages]
        return Losses(*(powers[k] - powers[k + 1] for k in range(4)))


def apparent_of(datasheet: Datasheet, series: float, leak: float) -> float | None:
    """Da Luz's A. Leakage counts only up to half of Isc − Imp, beyond which his formula fails."""
    if not (datasheet.i_sc and datasheet.i_mp and datasheet.v_mp):
        return None
    most = (datasheet.i_sc - datasheet.i_mp) / 2 / (datasheet.v_mp + series * datasheet.i_mp)
    leak = min(leak, most)
    return apparent_ideality(datasheet, series, 1 / leak if leak > 0 else math.inf)
