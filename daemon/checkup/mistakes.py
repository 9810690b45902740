"""Values that are allowed, but are probably not what was meant.

The ranges have room to spare. A shorted bypass diode falls outside some of them, which is why a
doubtful cell count is only a warning.
"""

from collections.abc import Iterator

from ...model.diode.technology import TYPICAL_CELL_VOC
from ...model.result import Result, Source
from ...model.sweep import Datasheet, Quality, Technology
from .coefficients import coefficient_mistakes
from .verdict import Verdict

# The Voc of one cell, in V. All but the last are for crystalline silicon.
_CELL_VOC_RANGE = (0.56, 0.77)  # at standard conditions
_FIELD_CELL_VOC_RANGE = (0.52, 0.82)  # in daylight, at an unknown temperature
_POSSIBLE_CELL_VOC_RANGE = (0.4, 1.0)
_HALF_CUT_RANGE = (0.25, 0.40)  # what it seems to be if each half cell was counted
_FILM_CELL_VOC_RANGE = (0.4, 2.6)  # from hot CIGS to a cold stack of three amorphous junctions

_HALF_CUT_COUNTS = (108, 120, 132, 144, 156)
_CELL_BETA = -0.002  # V/K
_DIM_LIGHT_DROP = 0.02  # V a cell
_IMPOSSIBLE_ISC = 100.0  # A
_DATASHEET_VOC_TOLERANCE = 0.25  # a share; heat and dim light account for less


def datasheet_mistakes(subject: str, module: Datasheet) -> Iterator[Verdict]:
    cells = module.cells or 1
    if module.v_oc:
        yield from _cell_count(subject, module, module.v_oc, "The datasheet's", _CELL_VOC_RANGE)
    elif cells in _HALF_CUT_COUNTS and module.technology == Technology.SILICON:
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
    if result.quality == Quality.GOOD and result.reason:
        yield Verdict(subject, "warning", f"{result.reason[0].upper()}{result.reason[1:]}.")
    if result.v_oc is None or module.cells is None:
        return
    v_oc, limits = result.v_oc, _FIELD_CELL_VOC_RANGE
    if result.temperature is not None and result.temperature_source == Source.MEASURED:
        shift = _CELL_BETA * (result.temperature - 25)
        limits = (_CELL_VOC_RANGE[0] + shift - _DIM_LIGHT_DROP, _CELL_VOC_RANGE[1] + shift)
    yield from _cell_count(subject, module, v_oc, "The measured", limits)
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
    subject: str, module: Datasheet, v_oc: float, whose: str, silicon_range: tuple[float, float]
) -> Iterator[Verdict]:
    cells, is_silicon = module.cells or 1, module.technology == Technology.SILICON
    per_cell = v_oc / cells
    if _within(per_cell, silicon_range if is_silicon else _FILM_CELL_VOC_RANGE):
        return
    if not is_silicon:
        fix = "No thin film has that: count only the cells that are in series."
    elif _within(per_cell, _HALF_CUT_RANGE):
        fix = f"Half-cut cells are two strings in parallel: set cells = {cells // 2}."
    else:
        fix = (
            f"Silicon would have about {v_oc / TYPICAL_CELL_VOC:.0f}: check cells and technology, "
            "then the bypass diodes."
        )
    finding = f"{whose} Voc of {v_oc:.1f} V is {per_cell:.2f} V a cell with cells = {cells}."
    is_possible = _within(per_cell, _POSSIBLE_CELL_VOC_RANGE)
    yield Verdict(subject, "warning" if is_possible else "failed", f"{finding} {fix}")


def _within(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= value <= limits[1]
