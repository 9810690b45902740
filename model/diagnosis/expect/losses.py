"""From a change of the channels to the power that it costs, and to the module as it now is.

The knee says how much power the curve's shape has lost. The secant and the leakage say why, since
each cause moves them in its own proportion (from the diode equation, checked cell by cell):

    cause             knee   secant      leakage
    series resistor   1      1           0
    recombination     1      0.3 to 0.5  0
    even leakage      1      0.17        1
    uneven leakage    1      0 to 0.25   0.15 to 0.4
    dirt on an edge   < 0    < 0         ≥ 0          (Isc itself is held down)
"""

import math
from dataclasses import dataclass

import numpy as np

from ...diode.translation import STC_TEMPERATURE
from ...sweep import Floats, Technology
from ..measure import Mask
from .baseline import Expectation, StcValues
from .channels import HEAT_TERM, KELVIN_PER_TERM, Channel, Conditions

LARGE_RESISTOR = 0.05  # of the power; the knee tells a smaller one best, the secant a larger

# Secant over knee. Above recombination's range a resistor has a part in a change, and soon all.
_RECOMBINATION_AT_LEAST, _RECOMBINATION_AT_MOST, _RESISTOR_AT_LEAST = 0.25, 0.5, 0.85
ALIKE = 0.35  # of the secant's change: how far the knee's may be from it on a single sweep
SAME_IDEALITY = 0.12  # logarithm; shade that makes no step moves the fitted one by more
_SECANT_OF_LEAKAGE = 0.17
_MOST_GAIN = 0.25  # of the current, as a logarithm

# The rest are shares of the power.
_LEAKAGE_SCATTER = 0.004  # the slope at short circuit wanders this much on healthy modules
LEAKAGE_HIDES_SERIES = 0.08  # beyond this it reaches half of Isc, and so the secant
_EDGE_DIRT_LEAKAGE = 0.012  # what such dirt seems to leak, at least
_EDGE_DIRT_LOSS = 0.02  # one weak, leaky cell tilts the curve too, but costs more
_EDGE_DIRT_GAIN = 0.015  # twice what the knee of a real module has gained in a year
# A resistor's cost levels off as it takes the curve towards a straight line.
_MOST_SERIES_COST = 0.8


@dataclass(frozen=True)
class Losses:
    """Shares of the baseline's power in full sun, which add up. A gain is negative.

    `ohms` is the resistance behind `series`, or None where leakage hides it. `voltage` is lost
    Voc, which only a thermometer can tell from heat.
    """

    current: float = 0.0
    voltage: float = 0.0
    recombination: float = 0.0
    series: float = 0.0
    shunt: float = 0.0
    mismatch: float = 0.0
    ohms: float | None = None
    has_edge_dirt: bool = False

    @property
    def shape(self) -> float:
        return self.recombination + self.series + self.shunt + self.mismatch

    @property
    def total(self) -> float:
        return self.current + self.voltage + self.shape


def series_cost(linear: float) -> float:
    """The share of the power that a resistor takes, from R·Imp²/Pmp. Good to 0.02 up to 1."""
    return _MOST_SERIES_COST * math.tanh(linear / _MOST_SERIES_COST)


def is_resistor(changes: Floats) -> Mask:
    """Whether each row of channels has moved alike near Voc and at the knee, and kept its bend."""
    is_alike = np.abs(changes[:, Channel.KNEE] / changes[:, Channel.SECANT] - 1) < ALIKE
    return np.asarray(is_alike & ~(np.abs(changes[:, Channel.IDEALITY]) > SAME_IDEALITY))


def is_tilted(lost: Floats, leaked: Floats) -> Mask:
    """Whether the curve slopes at short circuit at hardly any cost, as under a band of dirt."""
    return np.asarray(
        (leaked > _EDGE_DIRT_LEAKAGE) & (lost < np.minimum(leaked / 2, _EDGE_DIRT_LOSS))
    )


def baseline_was_covered(change: Floats) -> bool:
    """Whether shade or dirt has gone that lay across all sections of the baseline.

    Leakage does not heal, no module gains much current, and no faulty sensor bends the knee.
    """
    _, knee, leakage, ideality, current, _, _ = _known(change)
    is_washed = leakage < -_EDGE_DIRT_LEAKAGE and ideality > SAME_IDEALITY
    return is_washed or (current > _MOST_GAIN and abs(knee) > _EDGE_DIRT_GAIN)


def find_losses(
    change: Floats,
    at: Conditions,
    full_sun: float,
    expected: Expectation,
    *,
    mismatched: bool = False,
) -> Losses:
    """`change` was seen `at` these conditions. What is NaN counts as unchanged.

    `full_sun` is above 1 once the light has outdone a baseline that had to guess it.
    """
    secant, knee, leakage, ideality, current, heat, _ = _known(change)
    suns, scale = at.suns, expected.scale
    # A resistance costs a share of the power that grows with the light, and leakage one that falls.
    v_mp_ratio = 1 + scale.volts_per_kelvin * (at.temperature - STC_TEMPERATURE) / scale.v_mp
    lost, leaked = knee * suns, leakage / suns
    is_sharper = lost < -_EDGE_DIRT_GAIN and ideality < -2 * SAME_IDEALITY
    is_silicon = expected.datasheet.technology == Technology.SILICON  # a film may really gain
    is_band = is_tilted(np.array(lost), np.array(leaked)) or (is_sharper and is_silicon)
    if is_band and secant < _LEAKAGE_SCATTER:
        # The shape gains what Isc has lost, so only the two together mean anything.
        net = 1 - math.exp(current) * (1 - min(knee, 0.0) * suns) if current else 0.0
        return Losses(current=max(net, 0.0), ohms=0.0, has_edge_dirt=True)

    near_voc = series_cost(secant * suns)
    is_large_resistor = LARGE_RESISTOR < _RESISTOR_AT_LEAST * lost < near_voc
    shunt = 0.0
    if not is_large_resistor:  # which tilts the curve at short circuit too
        shunt = max(min(v_mp_ratio**2 * leaked - _LEAKAGE_SCATTER, lost), 0.0)
    near_voc -= _SECANT_OF_LEAKAGE * shunt
    shows_series = shunt < LEAKAGE_HIDES_SERIES and not math.isnan(change[Channel.SECANT])
    series = _resistor(near_voc, lost - shunt) if shows_series else 0.0
    rest = lost - shunt - series
    is_uneven = near_voc - series < _RECOMBINATION_AT_LEAST * rest
    if shunt > 0 and rest > 0 and (is_uneven or ideality < SAME_IDEALITY / 2):
        shunt += rest
    rest = lost - series - (0.0 if mismatched else shunt)

    # The resistor's part of the secant's change.
    linear = secant * series / series_cost(secant * suns) if series else 0.0
    linear = secant if is_large_resistor else linear
    kept = math.exp(min(current, 1.0))  # the share of the current that is left
    # The share of the power that goes with each K by which Voc reads too warm.
    per_kelvin = expected.regression.slopes[Channel.KNEE, HEAT_TERM] / KELVIN_PER_TERM
    per_kelvin -= scale.volts_per_kelvin * scale.i_sc / scale.power
    return Losses(
        current=1 - kept,
        voltage=kept * heat * float(per_kelvin),
        recombination=0.0 if mismatched else kept * rest,
        series=kept * series_cost(linear * full_sun),
        shunt=0.0 if mismatched else kept * shunt * suns / full_sun,
        mismatch=kept * rest if mismatched else 0.0,
        ohms=linear * scale.load if shows_series else None,
    )


def values_after(change: Floats, losses: Losses, expected: Expectation) -> StcValues:
    """The baseline after a change that has these losses."""
    _, _, leakage, ideality, current, heat, _ = _known(change)
    new, scale = expected.standard, expected.scale
    return StcValues(
        i_sc=new.i_sc * math.exp(min(current, 1.0)),
        v_oc=max(new.v_oc + heat * scale.volts_per_kelvin, 0.1 * new.v_oc),
        p_mp=new.p_mp * max(1 - losses.total, 0.0),
        nNsVth=new.nNsVth * math.exp(min(ideality, 3.0)),
        series=max(new.series + (losses.ohms or 0.0), 0.0),
        leakage=max(new.leakage + leakage / scale.load, 0.0),
    )


def _known(change: Floats) -> list[float]:
    """With 0 for NaN."""
    return [0.0 if math.isnan(value) else value for value in change.tolist()]


def _resistor(near_voc: float, knee: float) -> float:
    """The part of a change that shows near Voc and at the knee alike, of either sign."""
    if near_voc * knee <= 0:
        return 0.0
    part = near_voc / knee - _RECOMBINATION_AT_MOST
    part /= _RESISTOR_AT_LEAST - _RECOMBINATION_AT_MOST
    return min(near_voc, knee, key=abs) * min(max(part, 0.0), 1.0)
