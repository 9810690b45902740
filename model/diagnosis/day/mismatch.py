"""When in the day a module was mismatched, how deeply, and at what cost."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from ...sweep import Quality
from ..learning.scale import BRIGHT, Scale
from ..learning.standard import Standard
from ..records import Observation
from ..solar_day import hour_of
from .readings import compact, evenly, measured_temperature, mismatch_depth

_FEWEST_SWEEPS = 3
_DIMMEST = 0.15  # suns
_VISIBLE_STEP = 0.06  # of the current in full sun; a smaller one can hide in a cell's leakage
_ALL_DAY = 0.8
_SAMPLED_SWEEPS = 9


class Pattern(NamedTuple):
    """One day's mismatch, among the sweeps from `starts` to `ends` that could have shown it.

    `share` of them were mismatched, by a median `depth` of Isc give or take `spread`,
    which cost them the share `loss` of their power. Bit h of the two masks stands for the hour h
    of the UTC day. `coldest` is the day's lowest module temperature in °C, if it can be told,
    and `peak_current` is in A.
    """

    starts: float
    ends: float
    share: float
    depth: float
    spread: float
    loss: float
    mismatched_hours: int
    smooth_hours: int
    coldest: float | None
    peak_current: float

    @property
    def all_day(self) -> bool:
        return self.share >= _ALL_DAY


def find_pattern(
    observations: Sequence[Observation], full_sun: float, scale: Scale, sound: Standard
) -> Pattern | None:
    """None if too few sweeps can be judged. `sound` is the module without mismatch."""
    judged = [
        (o, (o.result.i_sc or 0.0) / full_sun, depth)
        for o in observations
        if (depth := mismatch_depth(o.result)) is not None
    ]
    uneven = [(o, depth) for o, suns, depth in judged if depth and suns >= BRIGHT]
    depths = [depth for _, depth in uneven] or [0.0]
    typical = median(depths)
    # A shadow vanishes under cloud and a crack does not, so dim sweeps count if they could show it.
    dimmest = min(max(_VISIBLE_STEP / max(typical, 1e-3), _DIMMEST), BRIGHT)
    votes = [(o.time, bool(depth)) for o, suns, depth in judged if suns >= dimmest]
    if sum(suns >= BRIGHT for _, suns, _ in judged) < _FEWEST_SWEEPS:
        return None
    losses = [_loss(o, scale, sound) for o, _ in evenly(uneven, _SAMPLED_SWEEPS)]
    return Pattern(
        votes[0][0],
        votes[-1][0],
        compact(sum(is_uneven for _, is_uneven in votes) / len(votes)),
        compact(typical),
        compact(median(abs(depth - typical) for depth in depths)),
        compact(median([loss for loss in losses if loss is not None] or [0.0])),
        *_hours(votes),
        _coldest(observations, full_sun, scale),
        peak_current(observations),
    )


def peak_current(observations: Sequence[Observation]) -> float:
    """Isc near the top of the day, mismatched or not."""
    judged = (o.result for o in observations if mismatch_depth(o.result) is not None)
    currents = sorted(result.i_sc or 0.0 for result in judged)
    return compact(currents[int(0.9 * len(currents))]) if currents else 0.0


def _hours(votes: Sequence[tuple[float, bool]]) -> tuple[int, int]:
    """A third of an hour's sweeps make it mismatched, so that short shadows count."""
    by_hour: dict[int, list[bool]] = {}
    for time, is_uneven in votes:
        by_hour.setdefault(hour_of(time), []).append(is_uneven)
    mismatched = sum(1 << hour for hour, seen in by_hour.items() if 3 * sum(seen) >= len(seen))
    return mismatched, sum(1 << hour for hour in by_hour) - mismatched


def _loss(observation: Observation, scale: Scale, sound: Standard) -> float | None:
    result = observation.result
    if not (result.i_sc and result.v_oc and result.p_mp):
        return None
    warmth = float(scale.warmth(np.array(result.i_sc), np.array(result.v_oc)))
    even = replace(sound, i_sc=result.i_sc, v_oc=result.v_oc, nNsVth=sound.nNsVth * warmth)
    return max(1 - result.p_mp / even.power(), 0.0)


def _coldest(observations: Sequence[Observation], full_sun: float, scale: Scale) -> float | None:
    """By the thermometer or by Voc, whichever says colder: it only ever makes an alarm wait."""
    results = [o.result for o in observations]
    readings = [value for r in results if (value := measured_temperature(r)) is not None]
    ends = [
        (r.i_sc, r.v_oc)
        for r in results
        if r.quality in (Quality.GOOD, Quality.MISMATCH) and r.v_oc and r.i_sc
        if r.i_sc > 0.05 * full_sun
    ]
    if ends:
        readings.append(float(scale.temperature(*np.array(ends).T).min()))
    return compact(min(readings)) if readings else None
