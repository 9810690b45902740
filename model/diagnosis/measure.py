"""Stage one: the few numbers of a sweep that the diagnosis works with.

All but the fitted ones are read straight off the curve, so a sweep whose fit fails still counts.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..result import Result, Source
from ..sweep import Floats, Quality
from .records import Observation

Mask = NDArray[np.bool_]

# Mismatch shallower than 1 − Imp/Isc reverses no cell at maximum power, and costs next to nothing.
HARMLESS_DEPTH = 0.06
# The diode's part of the secant from open circuit to half of Isc, in nNsVth/Isc.
SECANT_OF_DIODE = 2 * math.log(2)

HIDES_SECANT = 0.3  # deeper mismatch bends the curve where the secant is read
WHOLE_CURVES = (Quality.GOOD, Quality.POOR_FIT, Quality.MISMATCH)


class SweepFeatures(NamedTuple):
    """One sweep's numbers, in s, A, V, W, Ω, S, W/m², °C and F.

    `secant` is the resistance from open circuit to half of Isc, and `leakage` the slope at short
    circuit. `depth` is the share of Isc that the weakest cells lack, and `plateau` the share of Voc
    at which the last step begins. `nNsVth` and `series` are the fit's. `irradiance` and
    `temperature` are a sensor's.
    """

    time: float
    i_sc: float
    v_oc: float | None
    i_mp: float | None
    p_mp: float | None
    secant: float | None
    leakage: float | None
    depth: float
    plateau: float | None
    nNsVth: float | None
    series: float | None
    irradiance: float | None
    temperature: float | None
    capacitance: float | None


@dataclass(frozen=True, eq=False)
class FeatureArrays:
    """The features of many sweeps as arrays, with NaN for None."""

    time: Floats
    i_sc: Floats
    v_oc: Floats
    i_mp: Floats
    p_mp: Floats
    secant: Floats
    leakage: Floats
    depth: Floats
    plateau: Floats
    nNsVth: Floats
    series: Floats
    irradiance: Floats
    temperature: Floats
    capacitance: Floats

    @classmethod
    def of(cls, readings: Sequence[SweepFeatures]) -> "FeatureArrays":
        return cls(*np.array(readings, dtype=float).reshape(-1, len(SweepFeatures._fields)).T)

    @property
    def fill_factor(self) -> Floats:
        return self.p_mp / (self.i_sc * self.v_oc)

    @property
    def knee(self) -> Floats:
        """The resistance (Ω) that would take the power from Isc·Voc down to Pmp."""
        return (self.v_oc - self.p_mp / self.i_sc) / self.i_sc


def measure(observations: Iterable[Observation]) -> list[SweepFeatures]:
    """Return the features of the sweeps that drew a whole curve in steady light."""
    whole = (o for o in observations if o.result.quality in WHOLE_CURVES)
    return [_features(o.time, o.result) for o in whole if (o.result.i_sc or 0.0) > 0]


def _features(time: float, result: Result) -> SweepFeatures:
    assert result.i_sc
    steps, v_oc = result.step_details, result.v_oc or None
    depth = min(sum(step.depth for step in steps), 1.0)
    # A large Rs tilts the curve at short circuit too, which only the fit can tell from leakage.
    shunt = max(result.resistance_short_circuit or 0.0, result.resistance_shunt or 0.0)
    secant = result.resistance_secant or _fitted_secant(result)
    return SweepFeatures(
        time,
        result.i_sc,
        v_oc,
        result.i_mp,
        result.p_mp,
        secant if depth < HIDES_SECANT else None,
        1 / shunt if shunt > 0 else None,
        depth,
        steps[-1].voltage / v_oc if steps and v_oc else None,
        result.nNsVth or None,
        result.resistance_series,
        result.irradiance if result.irradiance_source == Source.MEASURED else None,
        result.temperature if result.temperature_source == Source.MEASURED else None,
        result.capacitance or None,
    )


def _fitted_secant(result: Result) -> float | None:
    """Return the secant (Ω) of the fitted model, for results of format 1, which lack their own."""
    i_sc, v_oc, shunt = result.i_sc, result.v_oc, result.resistance_shunt
    if not (i_sc and v_oc and shunt and result.nNsVth) or result.resistance_series is None:
        return None
    source = result.photocurrent or i_sc
    at_open_circuit = source - v_oc / shunt
    if (at_half := at_open_circuit - i_sc / 2) <= 0:
        return None
    return result.resistance_series + 2 * result.nNsVth * math.log(at_open_circuit / at_half) / i_sc
