"""Values that are allowed, but are probably not what was meant.

The ranges are those of crystalline silicon, with room to spare. Thin film and a shorted bypass
diode fall outside some of them, which is why a doubtful cell count is only a warning.
"""

from collections.abc import Iterator

from ...model.diode.technology import TYPICAL_CELL_VOC
from ...model.result import Result, Source
from ...model.sweep import Datasheet
from .coefficients import coefficient_mistakes
from .verdict import Verdict

_CELL_VOC_RANGE = (0.56, 0.77)  # V at standard conditions
_FIELD_CELL_VOC_RANGE = (0.52, 0.82)  # V, in daylight, at an unknown temperature
_HALF_CUT_RANGE = (0.25, 0.40)
_HALF_CUT_COUNTS = (108, 120, 132, 144, 156)
_CELL_BETA = -0.002  # V/K
_IMPOSSIBLE_ISC = 100.0
_DATASHEET_VOC_TOLERANCE = 0.25


def datasheet_mistakes(subject: str, module: Datasheet) -> Iterator[Verdict]:
    cells = module.cells or 1
    if module.v_oc:
        yield from _cell_count(subject, cells, module.v_oc, "The datasheet's", _CELL_VOC_RANGE)
    elif cells in _HALF_CUT_COUNTS:
        yield Verdict(
            subject,
            "warning",
            f"cells = {cells} is usual for half-cut cells, which are two strings in parallel. If "
            f"so, set cells = {cells // 2}; if they are all in series, give v_oc to say so.",
        )
    for mistake in coefficient_mistakes(module):
        yield Verdict(subject, "failed", f"{mistake.key} = {mistake.complaint}")


def measured_mistakes(subject: str, module: Datasheet, result: Result) -> Iterator[Verdict]:
    """For a sweep in daylight."""
    if result.v_oc is None or module.cells is None:
        return
    v_oc, limits = result.v_oc, _FIELD_CELL_VOC_RANGE
    if result.temperature is not None and result.temperature_source == Source.MEASURED:
        # Dim light lowers Voc a little further, which the lower limit allows for.
        shift = _CELL_BETA * (result.temperature - 25)
        limits = (_CELL_VOC_RANGE[0] + shift - 0.02, _CELL_VOC_RANGE[1] + shift)
    yield from _cell_count(subject, module.cells, v_oc, "The measured", limits)
    if (result.i_sc or 0) > _IMPOSSIBLE_ISC:
        fix = "Are the currents in mA? In a file, write the unit in the heading, as I [mA]."
        yield Verdict(subject, "failed", f"No module has an Isc of {result.i_sc:.0f} A. {fix}")
    if module.v_oc and abs(v_oc / module.v_oc - 1) > _DATASHEET_VOC_TOLERANCE:
        yield Verdict(
            subject,
            "warning",
            f"The measured Voc is {v_oc:.1f} V, but v_oc = {module.v_oc:g}. Check that the "
            "datasheet and the channel are this module's.",
        )


def _cell_count(
    subject: str, cells: int, v_oc: float, whose: str, limits: tuple[float, float]
) -> Iterator[Verdict]:
    per_cell = v_oc / cells
    if limits[0] <= per_cell <= limits[1]:
        return
    opening = f"{whose} Voc of {v_oc:.1f} V is {per_cell:.2f} V a cell with cells = {cells}."
    if _HALF_CUT_RANGE[0] < per_cell < _HALF_CUT_RANGE[1]:
        fix = f"Half-cut cells are two strings in parallel: set cells = {cells // 2}."
        yield Verdict(subject, "failed", f"{opening} {fix}")
        return
    likely = v_oc / TYPICAL_CELL_VOC
    fix = f"Silicon would have about {likely:.0f}: check cells, then the bypass diodes."
    is_impossible = not 0.4 <= per_cell <= 1.0
    yield Verdict(subject, "failed" if is_impossible else "warning", f"{opening} {fix}")
