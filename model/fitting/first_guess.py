"""A starting point for the solver, from two linear fits."""

import numpy as np

from ..numerics.arrays import highest, ordered
from ..numerics.least_squares import cross_products, fit_line, solve_sums
from ..sweep import Floats
from .solver import Unknowns

TYPICAL_A = 0.06  # of Voc

_END_OF_FLAT = 0.4  # of Voc
_LEAST_DIODE_CURRENT = 0.02  # of Isc


def first_guess(v: Floats, i: Floats) -> Unknowns:
    """The solver's unknowns for points in units of about Voc and Isc.

    The flat part gives a line. What the current lacks of that line flows in the diode, D, and
    V = turn_on + a·ln D − Rs·I is linear in the other three. What comes out implausible gives
    way to typical values.
    """
    flat = v <= max(_END_OF_FLAT, ordered(v).item(2))
    source, slope = fit_line(v[flat], i[flat])
    # Behind a large series resistance the curve has no flat part, and the slope is not the shunt's.
    leak = min(max(-slope, 0.0), 0.5)
    source = max(source if leak == -slope else highest(i[flat]), 0.1)
    diode = source - leak * v - i
    conducting = diode > _LEAST_DIODE_CURRENT
    if np.count_nonzero(conducting) >= 4:
        diode, v, i = diode[conducting], v[conducting], i[conducting]
        rows = np.array([v, np.log(diode), -i, v])
        rows[0] = 1
        (turn_on, a, series), _ = solve_sums(cross_products(rows, diode))
        if 0.01 < a < 0.3 and series > -0.05 and 0.5 < turn_on < 2:
            return source, turn_on, a, max(series, 0.0), leak
        if 0.5 < turn_on < 2 and series > 0:
            return source, turn_on, TYPICAL_A, series, leak
    return source, 1.0, TYPICAL_A, 0.05, min(leak, 0.1)
