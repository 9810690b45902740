"""Sweeps that follow one another in a table with nothing but their voltage to tell them apart."""

import itertools

import numpy as np

from ...model.sweep import Floats
from .layout.shapes import FEWEST_POINTS, is_curve, is_swept

_END = 0.25  # of the voltage's range: within this of either end, a sweep has arrived there
_FEWEST_BETWEEN = 3  # samples on the way from one end to the other; a jump back has none
_LEAST_LIGHT = 0.02  # of the strongest pass's Isc; a discharge has no current at 0 V
_SAME_POWER = 0.01  # passes whose maximum powers are this close measured the same curve


def find_passes(voltage: Floats, current: Floats) -> list[slice]:
    """The samples of each pass from one end of the curve to the other.

    It is split only if each pass is a lit curve and they differ. So samples in no order stay
    together, and so do a charge with its discharge and a scan there and back without hysteresis.
    """
    whole = [slice(0, voltage.size)]
    cuts = _cuts(voltage)
    if not cuts:
        return whole
    passes = list(itertools.starmap(slice, itertools.pairwise([0, *cuts, voltage.size])))
    curves = [(voltage[each], current[each]) for each in passes]
    if not all(is_swept(v) and is_curve(v, i) for v, i in curves):
        return whole
    with np.errstate(all="ignore"):
        i_sc = np.array([i[np.nanargmin(np.abs(v))] for v, i in curves])
        strongest = i_sc[np.abs(i_sc).argmax()]
        powers = [np.nanmax(np.abs(v * i) * (i * strongest > 0)) for v, i in curves]
        are_lit = (i_sc / strongest > _LEAST_LIGHT).all()
    return passes if are_lit and min(powers) < (1 - _SAME_POWER) * max(powers) else whole


def _cuts(voltage: Floats) -> list[int]:
    """Between two passes: where the voltage jumps back, or else where it turns."""
    known = voltage[np.isfinite(voltage)]
    if known.size < 2 * FEWEST_POINTS:
        return []
    low, high = float(known.min()), float(known.max())
    margin = _END * (high - low)
    at_an_end = np.flatnonzero((voltage < low + margin) | (voltage > high - margin))
    is_high = voltage[at_an_end] > high - margin
    changes = np.flatnonzero(is_high[1:] != is_high[:-1])
    left, arrived = at_an_end[changes], at_an_end[changes + 1]
    is_pass = arrived - left > _FEWEST_BETWEEN
    cuts = []
    for first, second in itertools.pairwise(np.flatnonzero(is_pass)):
        if second - first > 2:
            return []  # it jumps about
        if second - first == 2:
            cuts.append(int(left[first + 1]) + 1)
        else:
            at_the_end = np.abs(voltage[arrived[first] : left[second] + 1] - (low + high) / 2)
            cuts.append(int(arrived[first] + np.nanargmax(at_the_end)) + 1)
    return cuts
