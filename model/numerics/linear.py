"""Small symmetric, positive definite systems of equations, in plain floats.

A sweep needs a dozen or more. At these sizes `np.linalg.solve` spends its time on checking its
arguments, and this is several times quicker.
"""

from collections.abc import Sequence
from operator import mul

# Each equation's coefficients, and then its right side.
Equations = Sequence[Sequence[float]]

_LEAST_PIVOT = 1e-100  # so that an unknown with no effect comes out as 0


def dot(first: Sequence[float], second: Sequence[float]) -> float:
    """The dot product of two sequences. The excess of the longer one is ignored."""
    product: float = sum(map(mul, first, second))
    return product


def solve(equations: Equations, ridge: float = 0.0) -> list[float]:
    """The solution of two to seven equations, by Gaussian elimination.

    The diagonal is first multiplied by 1 + `ridge`, which the solvers below get as `gain`.
    """
    size = len(equations)
    if size % 2:
        return _SOLVERS[size](equations, 1 + ridge)
    # Only odd sizes have a solver, so add an independent unknown whose value is 0.
    padded = [*([*row[:-1], 0.0, row[-1]] for row in equations), [0.0] * (size + 2)]
    return solve(padded, ridge)[:-1]


def _solve_three(equations: Equations, gain: float) -> list[float]:
    (aa, ab, ac, a), (_, bb, bc, b), (_, _, cc, c) = equations
    aa, bb, cc = aa * gain + _LEAST_PIVOT, bb * gain + _LEAST_PIVOT, cc * gain + _LEAST_PIVOT
    ba, ca = ab / aa, ac / aa
    bb, bc, b = bb - ba * ab, bc - ba * ac, b - ba * a
    cb = bc / bb
    c = (c - ca * a - cb * b) / (cc - ca * ac - cb * bc)
    b = b / bb - cb * c
    return [a / aa - ba * b - ca * c, b, c]


def _solve_five(equations: Equations, gain: float) -> list[float]:
    first, second, (_, _, cc, cd, ce, c), (_, _, _, dd, de, d), (_, _, _, _, ee, e) = equations
    (aa, ab, ac, ad, ae, a), (_, bb, bc, bd, be, b) = first, second
    aa, bb = aa * gain + _LEAST_PIVOT, bb * gain + _LEAST_PIVOT
    ba, ca, da, ea = ab / aa, ac / aa, ad / aa, ae / aa
    bb, bc, bd, be, b = bb - ba * ab, bc - ba * ac, bd - ba * ad, be - ba * ae, b - ba * a
    cb, db, eb = bc / bb, bd / bb, be / bb
    cd, ce, de = cd - ca * ad - cb * bd, ce - ca * ae - cb * be, de - da * ae - db * be
    rest = (
        (cc * gain - ca * ac - cb * bc, cd, ce, c - ca * a - cb * b),
        (cd, dd * gain - da * ad - db * bd, de, d - da * a - db * b),
        (ce, de, ee * gain - ea * ae - eb * be, e - ea * a - eb * b),
    )
    c, d, e = _solve_three(rest, 1.0)
    b = b / bb - cb * c - db * d - eb * e
    return [a / aa - ba * b - ca * c - da * d - ea * e, b, c, d, e]


def _solve_seven(equations: Equations, gain: float) -> list[float]:
    (aa, ab, *first), (_, bb, *second), *others = equations
    aa = aa * gain + _LEAST_PIVOT
    ba = ab / aa
    bb = bb * gain + _LEAST_PIVOT - ba * ab
    a2, a3, a4, a5, a6, a = first
    b2, b3, b4, b5, b6, b = second = [x - ba * y for x, y in zip(second, first, strict=True)]
    rest = []
    for k, (_, _, x2, x3, x4, x5, x6, x) in enumerate(others):
        p, q = first[k] / aa, second[k] / bb
        row = [
            x2 - p * a2 - q * b2,
            x3 - p * a3 - q * b3,
            x4 - p * a4 - q * b4,
            x5 - p * a5 - q * b5,
            x6 - p * a6 - q * b6,
            x - p * a - q * b,
        ]
        row[k] += (gain - 1) * others[k][k + 2]
        rest.append(row)
    known = _solve_five(rest, 1.0)
    b = (b - dot(second, known)) / bb
    return [(a - ab * b - dot(first, known)) / aa, b, *known]


_SOLVERS = {3: _solve_three, 5: _solve_five, 7: _solve_seven}
