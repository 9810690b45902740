"""A starting point for the solver, from two linear fits."""

import numpy as np

from ..curve.series import line, regress
from ..sweep import Floats

TYPICAL_A = 0.06  # of Voc


def first_guess(v: Floats, i: Floats) -> Floats:
    """The solver's unknowns for points in units of about Voc and Isc.

    The flat part gives a line. What the current lacks of that line flows in the diode, D, and
    V = turn_on + a·ln D − Rs·I is linear in the other three.
    """
    flat = v <= max(0.4, float(np.sort(v)[2]))
    source, slope = line(v[flat], i[flat])
    # Behind a large series resistance the curve has no flat part, and the slope is not the shunt's.
    leak = min(max(-slope, 0.0), 0.5)
    source = max(source if leak == -slope else float(i[flat].max()), 0.1)
    diode = source - leak * v - i
    conducting = diode > 0.02
    if np.count_nonzero(conducting) >= 4:
        diode, v, i = diode[conducting], v[conducting], i[conducting]
        terms = np.array([np.ones(v.size), np.log(diode), -i])
        turn_on, a, series = regress(terms, v, diode).tolist()
        if 0.01 < a < 0.3 and series > -0.05 and 0.5 < turn_on < 2:
            return np.array([source, turn_on, a, max(series, 0.0), leak])
        if 0.5 < turn_on < 2 and series > 0:
            return np.array([source, turn_on, TYPICAL_A, series, leak])
    return np.array([source, 1.0, TYPICAL_A, 0.05, min(leak, 0.1)])
