"""Datasheet values that were copied in the wrong unit, such as %/K for V/K."""

from collections.abc import Iterator
from typing import NamedTuple

from ...model.diode.technology import TYPICAL, TYPICAL_CELL_VOC
from ...model.sweep import Datasheet, Technology

# Per kelvin, relative to Isc and Voc: the most that datasheets give, and the most that any could.
_LARGEST_ALPHA, _IMPOSSIBLE_ALPHA = 0.002, 0.003
_LARGEST_BETA, _IMPOSSIBLE_BETA = 0.005, 0.007
_SMALLEST_BETA = 0.0015
_SMALLEST_ALPHA = 0.2  # of the technology's, since that of CIGS is nearly nothing
_LARGEST_ISC = 10.0  # A, assumed where none is given
_GAMMA_RANGE = (-0.7, -0.1)  # %/K; from old ribbon silicon to amorphous silicon
_MOST_POWER_MISMATCH = 0.05  # between the label and Imp × Vmp, which makers round and bin


class Mistake(NamedTuple):
    """A doubtful datasheet value. `complaint` continues a sentence that begins with its key.

    A value that `is_impossible` is refused; any other gets a warning.
    """

    key: str
    complaint: str
    is_impossible: bool


def coefficient_mistakes(module: Datasheet) -> Iterator[Mistake]:
    """The temperature coefficients, and the label's power, that do not fit the other values."""
    if alpha := module.alpha_sc:
        i_sc = module.i_sc or _LARGEST_ISC
        least = _SMALLEST_ALPHA * TYPICAL[module.technology].alpha * (module.i_sc or 0)
        size = abs(alpha) if module.technology == Technology.CIGS else alpha  # it has either sign
        if not least <= size <= _LARGEST_ALPHA * i_sc:
            yield Mistake(
                "alpha_sc",
                f"{alpha:g} does not look like A/K. For a datasheet's +0.05 %/K, write "
                f"0.05 / 100 × Isc = {0.0005 * i_sc:.2g}.",
                module.i_sc is not None and abs(alpha) > _IMPOSSIBLE_ALPHA * i_sc,
            )
    # Voc comes first, so that a wrong `cells` does not make beta look wrong too.
    silicon_cells = module.cells if module.technology == Technology.SILICON else None
    beta, v_oc = module.beta_voc, module.v_oc or (silicon_cells or 0) * TYPICAL_CELL_VOC
    if beta and v_oc and not _SMALLEST_BETA < -beta / v_oc < _LARGEST_BETA:
        yield Mistake(
            "beta_voc",
            f"{beta:g} does not look like V/K. For a datasheet's −0.3 %/K, write "
            f"−0.3 / 100 × Voc = {-0.003 * v_oc:.2g}.",
            module.v_oc is not None and -beta > _IMPOSSIBLE_BETA * v_oc,
        )
    gamma = module.gamma_pmp
    if gamma is not None and not _GAMMA_RANGE[0] <= gamma <= _GAMMA_RANGE[1]:
        complaint = f"{gamma:g} does not look like %/K. For a datasheet's −0.35 %/K, write -0.35."
        yield Mistake("gamma_pmp", complaint, is_impossible=True)
    if module.p_mp and module.i_mp and module.v_mp:
        product = module.i_mp * module.v_mp
        if abs(module.p_mp / product - 1) > _MOST_POWER_MISMATCH:
            complaint = f"{module.p_mp:g} W does not agree with Imp × Vmp = {product:.4g} W."
            yield Mistake("p_mp", complaint, is_impossible=False)
