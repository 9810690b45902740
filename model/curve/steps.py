"""Finding the mismatch steps that leave a notch in the curve.

The curve of matched cells is concave, whatever their resistances and however many diodes describe
them. A notch under the curve's concave hull is therefore mismatch, if it is deeper than the noise.
Between the bottoms of two notches lies a level of current, which ends in a knee.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import running_mean
from ..numerics.least_squares import fit_line
from ..result import Step
from ..sweep import Floats
from .points import Curve

SHALLOWEST_STEP = 0.02  # of Isc; the cells of a healthy module differ by nearly this much
# Of Isc, for all steps together. A level closer to zero than one step cannot be told from zero.
DEEPEST_STEPS = 1 - SHALLOWEST_STEP
# V. A dark cell holds at least this reverse voltage before it breaks down or its bypass diode
# conducts. A narrower tail is the S-shape of a contact barrier, or a Voc that drifted.
_NARROWEST_TAIL = 2.0
_LEAST_FALL = 0.015  # of Isc, from the knee of one level to the start of the next
# Notches and knees are measured across the curve, in units of Voc and Isc.
_SHALLOWEST_NOTCH = 0.007
_SHALLOWEST_TAIL = 0.012  # Voc is often read apart from the sweep, and a little off
_FAINTEST_KNEE = 0.002
_NARROW_STEP = 0.08  # of Voc, from bottom to bottom; ripple in the light is as narrow
_CLEAR_KNEE = 0.007  # what tells a narrow step from such ripple
_DEEP_NOTCH = 0.03  # what counts even where the noise is not known, or near 0 V
_NEAR_OPEN_CIRCUIT = 0.05  # of Isc
_FEWEST_FOR_VOLTAGE_NOISE = 45  # points; with fewer, too few are steep to show that noise
_HULL_SIGMAS = 6  # the hull rides on the peaks of the noise, and a notch's bottom on its troughs


class _SmoothedCurve:
    """The generating points, averaged with their neighbours, in units of Voc and Isc."""

    def __init__(self, curve: Curve, i_sc: float) -> None:
        v, i = curve.scaled[0], curve.current / i_sc
        generating = (v >= 0) & (i > -0.02)
        # The hull would rest on the first sample, which is often off and has no neighbour to check.
        if v.item(1) - v.item(0) <= _NARROW_STEP:
            generating[0] = False
        v, i = v[generating], i[generating]
        self._curve, self._i_sc, self._generating = curve, i_sc, generating
        self._reach = v.size // 120
        self.v, self.i = running_mean(v, self._reach), running_mean(i, self._reach)
        self.points: list[tuple[float, float]] = list(
            zip(self.v.tolist(), self.i.tolist(), strict=True)
        )

    @cached_property
    def _noise(self) -> tuple[Floats, Floats]:
        """The standard deviations of each point's voltage and current, in Voc and Isc."""
        volts, amps, reach = self._curve.volts, self._curve.amps, self._reach
        index = np.arange(self.v.size)
        averaged = 2 * np.minimum(np.minimum(index, index[::-1]), reach) + 1
        share = np.sqrt(running_mean(1 / self._curve.samples[self._generating], reach) / averaged)
        # Averaging does not remove the stairs of a converter that has little noise.
        return (
            np.maximum(volts.noise * share, 0.15 * volts.resolution) / volts.scale,
            np.maximum(amps.noise * share, 0.15 * amps.resolution) / self._i_sc,
        )

    def may_have_notch(self, first: int, last: int) -> bool:
        """Return whether any point lies deep enough under the chord. This is a quick first test."""
        (v_first, i_first), (v_last, i_last) = self.points[first], self.points[last]
        run, fall = v_last - v_first, i_first - i_last
        if fall < _SHALLOWEST_NOTCH:
            return False
        limit = run * i_first + fall * v_first - _SHALLOWEST_NOTCH * math.hypot(run, fall)
        return any(run * i + fall * v <= limit for v, i in self.points[first + 1 : last])

    def below_chord(self, first: int, last: int) -> tuple[Floats, Floats]:
        """Return each point's distance under the chord from `first` to `last`, and its noise."""
        part = slice(first, last + 1)
        v, i = self.v[part], self.i[part]
        run, fall = float(v[-1] - v[0]), float(i[0] - i[-1])
        length = math.hypot(run, fall) or 1.0
        depth = (run * (i[0] - i) - fall * (v - v[0])) / length
        v_noise, i_noise = self._noise
        return depth, np.hypot(run * i_noise[part], fall * v_noise[part]) / length


@dataclass(frozen=True, slots=True)
class _Level:
    """A line fitted to one level of current, in units of Voc and Isc.

    It runs from (`start`, `start_current`) to (`knee`, `current`).
    """

    start: float
    start_current: float
    knee: float
    current: float
    slope: float


def find_steps(curve: Curve, i_sc: float) -> tuple[Step, ...]:
    """Return the steps in order from short circuit to open circuit. `i_sc` is in A."""
    smoothed = _SmoothedCurve(curve, i_sc)
    last = smoothed.v.size - 1
    bottoms = _distinct_bottoms(smoothed, _notches(smoothed, 0, last)) if last >= 7 else []
    if not bottoms:
        return ()

    levels = [_fit_level(smoothed, a, b) for a, b in itertools.pairwise([0, *bottoms, last])]
    tail = levels[-1]
    is_narrow = (tail.knee - tail.start) * curve.volts.scale < _NARROWEST_TAIL
    if is_narrow and tail.current < _NEAR_OPEN_CIRCUIT:
        levels.pop()
    steps, reached = [], 1.0
    for above, below in itertools.pairwise(levels):
        # A shunt tilts both levels, steeply in dim light, and what it takes is no fall.
        tilt = max(above.slope, below.slope) * (below.start - above.knee)
        fall = above.current - below.start_current + min(tilt, 0.0)
        if min(above.current, reached) - below.current >= SHALLOWEST_STEP and fall >= _LEAST_FALL:
            steps.append(Step(above.knee * curve.volts.scale, reached - below.current))
            reached = below.current
    return tuple(steps)


def knee_index(v: Floats, i: Floats) -> int:
    """Return the index of the point highest above the chord from the first to the last."""
    return int(((v[-1] - v[0]) * (i - i[0]) + (i[0] - i[-1]) * (v - v[0])).argmax())


def _hull(smoothed: _SmoothedCurve, first: int, last: int) -> list[int]:
    """Return the indices of the points on the concave hull from `first` to `last`."""
    points, hull = smoothed.points, [first]
    for k in range(first + 1, last + 1):
        x, y = points[k]
        x_last, y_last = points[hull[-1]]
        while len(hull) > 1:
            x_before, y_before = points[hull[-2]]
            if (x_last - x_before) * (y - y_before) < (y_last - y_before) * (x - x_before):
                break
            hull.pop()
            x_last, y_last = x_before, y_before
        hull.append(k)
    return hull


def _notches(smoothed: _SmoothedCurve, first: int, last: int) -> list[tuple[int, float]]:
    """Return the index of each notch's bottom and its depth, including notches within others."""
    found = []
    for a, b in itertools.pairwise(_hull(smoothed, first, last)):
        if b - a < 2 or not smoothed.may_have_notch(a, b):
            continue
        depth, noise = smoothed.below_chord(a, b)
        # A notch with only one point in it may be a stray sample, unless it is deep.
        confirmed = np.minimum(depth[1:-1], 3 * np.maximum(depth[:-2], depth[2:]) + depth[1:-1] / 8)
        if (confirmed - _HULL_SIGMAS * noise[1:-1]).max() >= _least_notch_depth(smoothed, a, b):
            bottom = a + 1 + int(depth[1:-1].argmax())
            found += [
                *_notches(smoothed, a, bottom),
                (bottom, depth.max()),
                *_notches(smoothed, bottom, b),
            ]
    return found


def _least_notch_depth(smoothed: _SmoothedCurve, first: int, last: int) -> float:
    is_steep = smoothed.i[first] - smoothed.i[last] > (smoothed.v[last] - smoothed.v[first]) / 2
    if is_steep and smoothed.v.size < _FEWEST_FOR_VOLTAGE_NOISE:
        return _DEEP_NOTCH
    return _SHALLOWEST_TAIL if smoothed.i[last] < _NEAR_OPEN_CIRCUIT else _SHALLOWEST_NOTCH


def _distinct_bottoms(smoothed: _SmoothedCurve, notches: list[tuple[int, float]]) -> list[int]:
    """Return the bottoms that a knee separates. Of two without one, the deeper is kept."""
    kept: list[tuple[int, float]] = []
    for bottom, depth in notches:
        before = kept[-1][0] if kept else 0
        is_narrow = smoothed.v[bottom] - max(smoothed.v[before], 0) < _NARROW_STEP
        if not kept:
            # So near 0 V there is no level to be seen, and the first samples are often off.
            kept += [(bottom, depth)] if depth >= _DEEP_NOTCH or not is_narrow else []
        elif _knee_height(smoothed, before, bottom) > (
            _CLEAR_KNEE if is_narrow else _FAINTEST_KNEE
        ):
            kept.append((bottom, depth))
        elif depth > kept[-1][1]:
            kept[-1] = bottom, depth
    return [bottom for bottom, _ in kept]


def _knee_height(smoothed: _SmoothedCurve, first: int, last: int) -> float:
    """Return how far the curve rises above the chord, less three times its noise."""
    depth, noise = smoothed.below_chord(first, last)
    return float((-depth - 3 * noise).max())


def _fit_level(smoothed: _SmoothedCurve, first: int, last: int) -> _Level:
    v, i = smoothed.v[first : last + 1], smoothed.i[first : last + 1]
    # A cell with no light of its own only leaks, and the curve runs straight down to Voc.
    has_knee = first == 0 or _knee_height(smoothed, first, last) > _FAINTEST_KNEE
    knee = knee_index(v, i) if has_knee else v.size - 1
    # The first of the level is still the end of the fall, and the last is already the knee.
    width = v[knee] - v[0]
    level = (v >= v[0] + 0.2 * width) & (v <= v[0] + 0.7 * width)
    start, current, slope = float(i[0]), float(i[knee]), 0.0
    if np.count_nonzero(level) >= 2:
        intercept, slope = fit_line(v[level], i[level])
        start = min(intercept + slope * float(v[0]), float(i[: knee + 1].max()))
        current = max(min(intercept + slope * float(v[knee]), float(i[level].mean())), current)
    return _Level(float(v[0]), start, float(v[knee]), max(current, 1 - DEEPEST_STEPS), slope)
