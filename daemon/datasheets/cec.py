"""The California Energy Commission's table of modules, as SAM and pvlib ship it."""

import csv
import heapq
import re

from ..files.errors import Unreadable
from .sheet import Sheet

# No unit needs converting. Editions differ in which columns they have, and in γ's name.
_COLUMNS = {
    "N_s": "cells",
    "STC": "p_mp",
    "I_sc_ref": "i_sc",
    "V_oc_ref": "v_oc",
    "I_mp_ref": "i_mp",
    "V_mp_ref": "v_mp",
    "alpha_sc": "alpha_sc",
    "beta_oc": "beta_voc",
    "gamma_r": "gamma_pmp",
    "gamma_pmp": "gamma_pmp",
    "A_c": "area",
}
_FURTHER_HEADINGS = ("units", "[0]")  # how the second and third row begin
_LINES_SEARCHED = 20  # for the headings, below a spreadsheet's title
_NAMES_LISTED = 8

_Row = tuple[int, list[str]]  # with its line's number


def is_cec(lines: list[str]) -> bool:
    return _find_headings(lines) is not None


def read_cec(lines: list[str], model: str | None) -> Sheet:
    """The module whose name is exactly `model`. A table of one module needs no name."""
    headings, rows = _table(lines)
    name, (number, cells), others = _choose(rows, model)
    if len(cells) < len(headings) or any(cells[len(headings) :]):
        raise Unreadable(
            f"the row has {len(cells)} fields, and the headings have {len(headings)}. "
            "Fetch the table again.",
            number,
        )
    sheet, row = Sheet(name), dict(zip(headings, cells, strict=False))
    if any(other != cells for _, other in others):
        sheet.warnings.append(f"Several rows have this name. This is the last, on line {number}.")
    for heading, key in _COLUMNS.items():
        sheet.set(key, sheet.number(heading, row.get(heading.lower(), "")))
    sheet.set_technology(row.get("technology", ""))
    return sheet


def _find_headings(lines: list[str]) -> tuple[int, str] | None:
    """The index of the line of headings, and its separator."""
    for index, line in enumerate(lines[:_LINES_SEARCHED]):
        if found := re.search(r'\b(?:I_sc_ref|V_oc_ref)"? *([,;\t|])', line, re.IGNORECASE):
            return index, found[1]
    return None


def _table(lines: list[str]) -> tuple[list[str], dict[str, list[_Row]]]:
    """The headings in lower case, and the rows under each name."""
    found = _find_headings(lines)
    assert found
    start, separator = found
    reader = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
    rows: dict[str, list[_Row]] = {}
    try:
        headings = [heading.strip().lower() for heading in next(reader)]
        while not headings[-1]:
            headings.pop()
        if "name" not in headings:
            raise Unreadable("the table has no column Name. Give it as SAM ships it.", start + 1)
        column = headings.index("name")
        for cells in reader:
            name = cells[column].strip() if column < len(cells) else ""
            if name and name.lower() not in ("name", *_FURTHER_HEADINGS):
                rows.setdefault(name, []).append((start + reader.line_num, cells))
    except csv.Error as error:
        raise Unreadable(f"this is not valid CSV ({error}).", start + reader.line_num) from None
    return headings, rows


def _choose(rows: dict[str, list[_Row]], model: str | None) -> tuple[str, _Row, list[_Row]]:
    """The chosen module's name, its last row, and any earlier rows of the same name."""
    if not rows:
        raise Unreadable("the table has headings, but no modules.")
    if model is None and len(rows) > 1:
        raise Unreadable(
            f"the table has {len(rows):,} modules. Name one with --model; a part of its name "
            "lists the nearest."
        )
    name = next(iter(rows)) if model is None else model.strip()
    if name not in rows:
        listed = "".join(f"\n  {each}" for each in _nearest(name, list(rows)))
        advice = f"The nearest are:{listed}" if listed else "None is like it."
        raise Unreadable(f'no module is named exactly "{name}". {advice}')
    return name, rows[name][-1], rows[name][:-1]


def _nearest(wanted: str, names: list[str]) -> list[str]:
    """The names most like `wanted`, by how many of its three-character runs they contain."""

    def letters(text: str) -> str:
        return re.sub(r"[\W_]+", "", text.casefold())

    whole = letters(wanted)
    runs = {whole, *(whole[start : start + 3] for start in range(len(whole) - 2))}
    shared = {name: sum(map(letters(name).__contains__, runs)) for name in names}
    best = heapq.nsmallest(_NAMES_LISTED, names, lambda name: (-shared[name], len(name), name))
    return [name for name in best if shared[name] and name.isprintable()]
