"""Sorting a day's sweeps, and what they say before they are compared with anything."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from ...sweep import Datasheet, Quality
from ..checks.bypass import working_share
from ..learning.response import SENSOR_CHANNELS
from ..learning.scale import BRIGHT, Scale, find_scale, nominal_scale
from ..learning.standard import Standard
from ..records import Observation
from ..state import ModuleState
from .mismatch import peak_current
from .readings import Reading, mismatch_depth, smooth_readings
from .sensors import stuck_sensors, without

_FEWEST_SWEEPS = 3
_FEW_DAYS = 6
_BRIGHTEST_USUAL_SUN = 1.1
USUAL_SERIES = 0.07  # Voc/Isc


@dataclass(frozen=True)
class Survey:
    """`bright` are the good, bright sweeps, without the readings of `stuck` sensors."""

    scale: Scale
    full_sun: float
    bright: list[Reading]
    stuck: frozenset[str]
    working_share: float | None

    @property
    def fitted(self) -> Standard | None:
        """The median model, at the conditions of the sweeps."""
        if len(self.bright) < _FEWEST_SWEEPS:
            return None
        rows = [(r.i_sc, r.v_oc, r.nNsVth, r.series, r.leak) for r in self.bright]
        return Standard(*map(median, zip(*rows, strict=True)))


def survey(
    state: ModuleState, observations: Sequence[Observation], module: Datasheet
) -> Survey | None:
    """None if the sweeps show nothing to go by."""
    good = smooth_readings(observations)
    scale = state.baseline.scale if state.baseline else _early_scale(state, good, module)
    scale = scale or _mismatched_scale(observations, module)
    if scale is None:
        return None
    stuck = stuck_sensors(good, scale)
    good = without(good, stuck)
    if good and not state.baseline:
        scale = find_scale([*_learned(state), *good], module)
    full = full_sun(state, scale)
    if not (scale.knows_light or state.baseline):
        # A weak cell may spoil every bright sweep and leave only dim ones good.
        full = max(full, peak_current(observations) / _BRIGHTEST_USUAL_SUN)
    # A shorted section makes the ideality look unphysical, so such fits are wanted here.
    smooth = smooth_readings(observations, (Quality.GOOD, Quality.POOR_FIT))
    smooth = [reading for reading in smooth if reading.i_sc >= BRIGHT * full]
    share = working_share(smooth, state.reference, module)
    bright = [reading for reading in good if reading.i_sc >= BRIGHT * full]
    return Survey(scale, full, bright, stuck, share if len(smooth) >= _FEWEST_SWEEPS else None)


def full_sun(state: ModuleState, scale: Scale) -> float:
    """Isc at one sun. Where that was a guess, a brighter season corrects it."""
    if scale.knows_light:
        return scale.i_sc
    peaks = [period.peak_current for period in state.history.periods]
    peaks = sorted(peaks + [day.peak_current for day in state.patterns])
    # One day of a wrong gain must not make all others dull.
    peak = peaks[-3 if len(peaks) > _FEW_DAYS else -1] if peaks else 0.0
    return max(scale.i_sc, peak / _BRIGHTEST_USUAL_SUN)


def sound_module(state: ModuleState, scale: Scale, module: Datasheet) -> Standard:
    """The module at standard conditions when it was last seen without mismatch, or a usual one."""
    if state.baseline and state.history.recent:
        last = state.history.recent[-1]
        change = state.baseline.changes([last], state.response, [*SENSOR_CHANNELS.values()])[0]
        return state.baseline.moved(change, last.tradeoff)
    if state.reference:
        return state.reference.standard
    scale = nominal_scale(module, scale.i_sc) or scale
    return Standard(scale.i_sc, scale.v_oc, scale.nNsVth, USUAL_SERIES * scale.v_oc / scale.i_sc, 0)


def _learned(state: ModuleState) -> list[Reading]:
    return [reading for day in state.lessons for reading in day]


def _early_scale(state: ModuleState, good: Sequence[Reading], module: Datasheet) -> Scale | None:
    readings = [*_learned(state), *without(good, frozenset(SENSOR_CHANNELS))]
    return find_scale(readings, module) if readings else None


def _mismatched_scale(observations: Sequence[Observation], module: Datasheet) -> Scale | None:
    """For a module that has never given a good sweep."""
    ends = [
        (o.result.i_sc, o.result.v_oc)
        for o in observations
        if o.result.i_sc and o.result.v_oc and mismatch_depth(o.result) is not None
    ]
    if not ends:
        return None
    i_sc, v_oc = np.quantile(ends, 0.9, axis=0).tolist()
    return nominal_scale(module, i_sc) or nominal_scale(Datasheet(v_oc=v_oc), i_sc)
