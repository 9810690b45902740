"""Steps that leave a hollow in the curve.

The curve of matched cells is concave, whatever their resistances and however many diodes describe
them. So a hollow under the curve's concave hull is mismatch, if it is deeper than the noise.
"""

import itertools
import math

import numpy as np

from ..result import Step
from ..sweep import Floats
from .points import Curve
from .series import line, running_mean

SHALLOWEST_STEP = 0.02  # of Isc; the cells of a sound module differ by nearly this much
_SHALLOWEST_HOLLOW = 0.004  # across the curve, in units of Voc and Isc
_SHALLOWEST_FOOT = 0.012  # Voc is often read apart from the sweep, and a little off


def find_steps(curve: Curve, i_sc: float) -> tuple[Step, ...]:
    generating = (curve.voltage >= 0) & (curve.current > -0.02 * i_sc)
    if np.count_nonzero(generating) < 8:
        return ()
    reach = int(np.count_nonzero(generating)) // 120
    v = running_mean(curve.voltage[generating] / curve.volts.scale, reach)
    i = running_mean(curve.current[generating] / i_sc, reach)
    averaged = running_mean(curve.samples[generating], reach) * (2 * reach + 1)
    v_noise = curve.volts.noise / np.sqrt(averaged) + 0.15 * curve.volts.quantum
    i_noise = curve.amps.noise / np.sqrt(averaged) + 0.15 * curve.amps.quantum
    floors = _hollows(v, i, v_noise / curve.volts.scale, i_noise / i_sc)
    if not floors:
        return ()

    # Each stretch between two floors is a level followed by its knee.
    bounds = [0, *floors, v.size - 1]
    knees = [_knee(v[a : b + 1], i[a : b + 1]) for a, b in itertools.pairwise(bounds)]
    steps, level = [], 1.0
    for (voltage, _), (_, below) in itertools.pairwise(knees):
        if level - below >= SHALLOWEST_STEP:
            steps.append(Step(voltage * curve.volts.scale, level - below))
            level = below
    return tuple(steps)


def _hull(v: Floats, i: Floats) -> list[int]:
    """The points that a string pulled tight over the curve would touch."""
    x, y = v.tolist(), i.tolist()
    hull: list[int] = []
    for k in range(len(x)):
        while len(hull) > 1:
            a, b = hull[-2], hull[-1]
            if (x[b] - x[a]) * (y[k] - y[a]) < (y[b] - y[a]) * (x[k] - x[a]):
                break
            hull.pop()
        hull.append(k)
    return hull


def _hollows(v: Floats, i: Floats, v_noise: Floats, i_noise: Floats) -> list[int]:
    """The index of the floor of each hollow, in order. A wide hollow may hold further ones."""
    floors = []
    for a, b in itertools.pairwise(_hull(v, i)):
        run, fall = float(v[b] - v[a]), float(i[a] - i[b])
        if b - a < 2 or (length := math.hypot(run, fall)) < 0.03 or fall < 0:
            continue
        inside = slice(a, b + 1)
        depth = (run * (i[a] - i[inside]) - fall * (v[inside] - v[a])) / length
        noise = np.hypot(run * i_noise[inside], fall * v_noise[inside]) / length
        # A hollow with only one point in it may be a stray sample, unless it is deep.
        backed = np.minimum(depth[1:-1], 3 * np.maximum(depth[:-2], depth[2:]) + depth[1:-1] / 8)
        least = _SHALLOWEST_FOOT if i[b] < 0.05 else _SHALLOWEST_HOLLOW
        if (backed - 6 * noise[1:-1]).max() < least:
            continue
        floor = a + int(depth.argmax())
        left, right = slice(a, floor + 1), slice(floor, b + 1)
        floors += [a + k for k in _hollows(v[left], i[left], v_noise[left], i_noise[left])]
        floors.append(floor)
        floors += [floor + k for k in _hollows(v[right], i[right], v_noise[right], i_noise[right])]
    return floors


def _knee(v: Floats, i: Floats) -> tuple[float, float]:
    """The voltage of a stretch's knee, and the current that its level would have there."""
    bulge = (v[-1] - v[0]) * (i - i[0]) + (i[0] - i[-1]) * (v - v[0])
    knee = int(bulge.argmax()) if v.size > 2 else v.size - 1
    # The first of the level is still the foot of the fall, and the last is already the knee.
    width = v[knee] - v[0]
    level = (v >= v[0] + 0.1 * width) & (v <= v[0] + 0.7 * width)
    if np.count_nonzero(level) < 2:
        return float(v[knee]), max(float(i[knee]), 0.0)
    intercept, slope = line(v[level], i[level])
    return float(v[knee]), max(intercept + min(slope, 0.0) * float(v[knee]), float(i[knee]), 0.0)
