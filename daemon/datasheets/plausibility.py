"""Removing the values that no module could have from a sheet, each with a warning."""

from pydantic import ValidationError

from ...model.diode.technology import SILICON_CELL_VOC_RANGE
from ...model.sweep import Technology
from ..checkup.coefficients import coefficient_mistakes
from ..config.schema import ModuleConfig
from .sheet import Sheet

# The ranges of Imp/Isc, of Vmp/Voc and of the power density. Each holds the whole CEC table.
_KEY_POINT_RATIOS = {("i_mp", "i_sc"): (0.65, 0.995), ("v_mp", "v_oc"): (0.6, 0.93)}
_WATTS_PER_SQUARE_METRE = (30, 330)
_COEFFICIENT_OF = {"alpha_sc": "i_sc", "beta_voc": "v_oc"}


def remove_implausible(sheet: Sheet) -> None:
    """Remove impossible values from `sheet`, and add a warning for each.

    What remains is a valid `[[module]]`, except that `cells` may be missing.
    """
    keys = sheet.keys
    for key, value in list(keys.items()):
        try:
            ModuleConfig.model_validate({"id": "any", "cells": 1, key: value})
        except ValidationError:
            _leave_out(sheet, key, "no module has such a value")
    for (inner, outer), (low, high) in _KEY_POINT_RATIOS.items():
        if inner in keys and outer in keys and not low < keys[inner] / keys[outer] < high:
            sheet.warnings.append(
                f"{inner} = {keys.pop(inner):g} is implausible beside {outer} = "
                f"{keys.pop(outer):g}. Both are left out."
            )
    _check_cells(sheet)
    for mistake in coefficient_mistakes(sheet.datasheet()):
        if mistake.key == "p_mp":
            _leave_out(sheet, "p_mp", f"i_mp × v_mp is {keys['i_mp'] * keys['v_mp']:.4g} W")
        elif whole := keys.get(_COEFFICIENT_OF.get(mistake.key, "")):
            _leave_out(sheet, mistake.key, f"that is {100 * keys[mistake.key] / whole:+.2g} %/K")
        else:
            _leave_out(sheet, mistake.key, "no module has such a temperature coefficient")
    if "area" in keys and "p_mp" in keys:
        density = keys["p_mp"] / keys["area"]
        if not _WATTS_PER_SQUARE_METRE[0] < density < _WATTS_PER_SQUARE_METRE[1]:
            _leave_out(sheet, "area", f"the efficiency would be {density / 10:.2g} %")


def _check_cells(sheet: Sheet) -> None:
    """Halve or remove a count of cells that gives silicon an impossible Voc per cell.

    Tables often count every half cell, or the shingles of one row.
    """
    keys = sheet.keys
    is_silicon = keys.get("technology", Technology.SILICON) == Technology.SILICON
    if sheet.is_technology_unclear or not (is_silicon and "cells" in keys and "v_oc" in keys):
        return
    low, high = SILICON_CELL_VOC_RANGE
    cells, cell_voc = keys["cells"], keys["v_oc"] / keys["cells"]
    if low < cell_voc < high:
        return
    reason = f"a silicon cell would have a Voc of {cell_voc:.2f} V"
    if cells % 2 == 0 and low < 2 * cell_voc < high:
        keys["cells"] = cells // 2
        sheet.warnings.append(
            f"cells = {cells} is implausible: {reason}. They are taken as half-cut, with "
            f"{cells // 2} in series."
        )
    else:
        _leave_out(sheet, "cells", reason)


def _leave_out(sheet: Sheet, key: str, reason: str) -> None:
    sheet.warnings.append(
        f"{key} = {sheet.keys.pop(key):g} is implausible: {reason}. It is left out."
    )
