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
from ..statistics import spread
from .baseline import BaselineModel, StcValues
from .channels import Channel, Conditions

LARGE_RESISTOR = 0.05  # of the power; the knee tells a smaller one best, the secant a larger

# Secant over knee. Above recombination's range a resistor has a part in a change, and soon all.
_RECOMBINATION_AT_LEAST, _RECOMBINATION_AT_MOST, _RESISTOR_AT_LEAST = 0.25, 0.5, 0.85
SAME_IDEALITY = 0.12  # logarithm; shade that makes no step moves the fitted one by more
KINK = 0.15  # the fall of its logarithm that shows mismatch; a real year has moved it by less
_SAME_DEPTH = 0.03  # logarithm; how far the depth of one crack scatters
_SECANT_OF_LEAKAGE = 0.17

# The rest are shares of the power.
_LEAKAGE_SCATTER = 0.004  # the slope at short circuit wanders this much on healthy modules
LEAKAGE_HIDES_SERIES = 0.08  # beyond this it reaches half of Isc, and so the secant
EDGE_DIRT_LEAKAGE = 0.012  # what such dirt seems to leak, at least
_EDGE_DIRT_LOSS = 0.03  # one weak, leaky cell tilts the curve too, but costs more
EDGE_DIRT_GAIN = 0.015  # twice what the knee of a real module has gained in a year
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
    """Return the share of the power that a resistor takes, from R·Imp²/Pmp, to within 0.02."""
    return _MOST_SERIES_COST * math.tanh(linear / _MOST_SERIES_COST)


def resistor_part(secant: Floats, knee: Floats) -> Floats:
    """Return the part of a change that shows near Voc and at the knee alike, of either sign.

    This is the one rule for what is a series resistance.
    """
    share = (secant / knee - _RECOMBINATION_AT_MOST) / (_RESISTOR_AT_LEAST - _RECOMBINATION_AT_MOST)
    smaller = np.fmax(np.minimum(np.abs(secant), np.abs(knee)), 0.0)  # and 0 for NaN
    return np.asarray(np.copysign(smaller, knee) * np.minimum(np.fmax(share, 0.0), 1.0))


def is_resistor(changes: Floats, leeway: float = 0.0) -> Mask:
    """Return whether a row of channels, or each of several, has changed by a resistor alone.

    The resistor must be half of the change or more, give or take `leeway`, and the ideality must
    have stayed. A resistor that flattens the whole curve leaves the fit no knee to read that from.
    """
    secant, knee = changes[..., Channel.SECANT], changes[..., Channel.KNEE]
    near_voc = _MOST_SERIES_COST * np.tanh(secant / _MOST_SERIES_COST)
    part = np.abs(resistor_part(near_voc, knee))
    is_alike = (part > 0) & (part + leeway >= np.maximum(np.abs(near_voc), np.abs(knee)) / 2)
    has_bent = np.abs(changes[..., Channel.IDEALITY]) > SAME_IDEALITY
    return np.asarray(is_alike & (~has_bent | (near_voc > _MOST_SERIES_COST / 2)))


def is_fixed_current(suns: Floats, depth: Floats) -> bool:
    """Return whether notches of these depths lack the same amperes in any light, as a leak does."""
    if suns.size < 3:
        return False
    by_depth = spread(np.log(depth))
    return by_depth > _SAME_DEPTH and spread(np.log(suns * depth)) < by_depth / 2


def is_tilted(lost: Floats, leaked: Floats) -> Mask:
    """Return whether the curve slopes at short circuit at little cost, as under a band of dirt."""
    return np.asarray(
        (leaked > EDGE_DIRT_LEAKAGE) & (lost < np.minimum(leaked / 2, _EDGE_DIRT_LOSS))
    )


def find_losses(
    change: Floats,
    at: Conditions,
    full_sun: float,
    model: BaselineModel,
    *,
    mismatch_exponent: float | None = None,
    stepped: float = 0.0,
) -> Losses:
    """Return what a `change` of the channels, seen `at` these conditions, costs in full sun.

    What is NaN counts as unchanged. `full_sun` is above 1 once the light has outdone a baseline
    that had to guess it. With a `mismatch_exponent`, all that is no resistor is put down to
    mismatch, whose cost follows the light to that power. `stepped` is a resistor that is known from
    its step, in the units of the secant; other damage would hide it.
    """
    mismatched = mismatch_exponent is not None
    secant, knee, leakage, ideality, current, heat, _ = _known(change)
    suns, scale = at.suns, model.scale
    # A resistance costs a share of the power that grows with the light, and leakage one that falls.
    v_mp_ratio = 1 + scale.volts_per_kelvin * (at.temperature - STC_TEMPERATURE) / scale.v_mp
    lost, leaked = knee * suns, leakage / suns
    is_sharper = lost < -EDGE_DIRT_GAIN and ideality < -2 * SAME_IDEALITY
    is_silicon = model.datasheet.technology == Technology.SILICON  # a film may really gain
    is_band = is_tilted(np.array(lost), np.array(leaked)) or (is_sharper and is_silicon)
    if is_band and secant < _LEAKAGE_SCATTER and not mismatched:
        # The shape gains what Isc has lost, so only the two together mean anything.
        net = 1 - math.exp(current) * (1 - lost) if current else 0.0
        return Losses(current=max(net, 0.0), ohms=0.0, has_edge_dirt=True)

    near_voc = series_cost(secant * suns)
    is_large_resistor = LARGE_RESISTOR < _RESISTOR_AT_LEAST * lost < near_voc
    shunt = 0.0
    stepped = 0.0 if is_large_resistor else max(min(stepped, secant, knee), 0.0) * suns
    if not is_large_resistor:  # which tilts the curve at short circuit too
        shunt = max(min(v_mp_ratio**2 * leaked - _LEAKAGE_SCATTER, lost - stepped), 0.0)
    near_voc -= _SECANT_OF_LEAKAGE * shunt
    shows_series = shunt < LEAKAGE_HIDES_SERIES and not math.isnan(change[Channel.SECANT])
    series = (
        float(resistor_part(np.array(near_voc), np.array(lost - shunt))) if shows_series else 0.0
    )
    series = max(series, stepped) if stepped else series
    rest = lost - shunt - series
    is_uneven = near_voc - series < _RECOMBINATION_AT_LEAST * rest
    if shunt > 0 and rest > 0 and (is_uneven or ideality < SAME_IDEALITY / 2):
        shunt += rest
    rest = lost - series - (0.0 if mismatched else shunt)

    # The resistor's part of the secant's change.
    linear = secant * series / series_cost(secant * suns) if series else 0.0
    linear = secant if is_large_resistor else linear
    kept = math.exp(min(current, 1.0))  # the share of the current that is left
    to_full_sun = (full_sun / suns) ** (mismatch_exponent or 0) / max(v_mp_ratio, 0.5)
    return Losses(
        current=1 - kept,
        voltage=kept * heat * model.loss_per_kelvin,
        recombination=0.0 if mismatched else kept * rest,
        series=kept * series_cost(linear * full_sun),
        shunt=0.0 if mismatched else kept * shunt * suns / full_sun,
        mismatch=kept * rest * to_full_sun if mismatched else 0.0,
        ohms=linear * scale.load if shows_series or stepped else None,
    )


def values_after(change: Floats, losses: Losses, model: BaselineModel) -> StcValues:
    """Return the baseline's values after a change that has these losses."""
    _, _, leakage, ideality, current, heat, _ = _known(change)
    new, scale = model.standard, model.scale
    return StcValues(
        i_sc=new.i_sc * math.exp(min(current, 1.0)),
        v_oc=max(new.v_oc + heat * scale.volts_per_kelvin, 0.1 * new.v_oc),
        p_mp=new.p_mp * max(1 - losses.total, 0.0),
        nNsVth=new.nNsVth * math.exp(min(ideality, 3.0)),
        series=max(new.series + (losses.ohms or 0.0), 0.0),
        leakage=max(new.leakage + leakage / scale.load, 0.0),
    )


def _known(change: Floats) -> list[float]:
    """Return the values with 0 for NaN."""
    return [0.0 if math.isnan(value) else value for value in change.tolist()]
