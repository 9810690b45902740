"""PVsyst's PAN files, which are lines of `key=value` that are nested by their indentation."""

import re
from collections import defaultdict

from ..files.errors import Unreadable, quoted
from .sheet import Sheet

# PVsyst's name: our key, and the factor from its unit to ours.
_FIELDS = {
    "NCelS": ("cells", 1.0),
    "PNom": ("p_mp", 1.0),
    "Isc": ("i_sc", 1.0),
    "Voc": ("v_oc", 1.0),
    "Imp": ("i_mp", 1.0),
    "Vmp": ("v_mp", 1.0),
    "muISC": ("alpha_sc", 1e-3),
    "muVocSpec": ("beta_voc", 1e-3),
    "muPmpReq": ("gamma_pmp", 1.0),
    "NDiode": ("bypass_diodes", 1.0),
}
_STANDARD_CONDITIONS = {"GRef": 1000, "TRef": 25}
_OPENING = re.compile(r"\s*PVObject_\s*=\s*(\w*)", re.IGNORECASE)
_CLOSING = re.compile(r"\s*End of PVObject\s+pvModule", re.IGNORECASE)


def is_pan(lines: list[str]) -> bool:
    return any(map(_OPENING.match, lines))


def read_pan(lines: list[str], model: str | None) -> Sheet:
    """The one module that a PAN file describes. `model`, if it is given, must be its name."""
    own, nested = _fields(_module_lines(lines))

    def text(name: str, *, may_be_nested: bool = False) -> str:
        found = own.get(name.lower()) or (nested.get(name.lower()) if may_be_nested else None)
        if found and len(set(found)) > 1:
            raise Unreadable(f"it gives {name} twice, with different values. Remove one.")
        return found[0] if found else ""

    maker, name, width, height = (
        text(each, may_be_nested=True) for each in ("Manufacturer", "Model", "Width", "Height")
    )
    sheet = Sheet(f"{maker} {name}".strip())
    if model is not None and model.strip() not in (name, sheet.name):
        raise Unreadable(f"it holds only {quoted(sheet.name)}. Leave out --model.")
    for heading, standard in _STANDARD_CONDITIONS.items():
        if (value := sheet.number(heading, text(heading))) not in (None, standard):
            raise Unreadable(
                f"its values are for {heading}={value:g}, not for 1000 W/m² and 25 °C. Type them "
                "from the maker's datasheet."
            )
    for heading, (key, scale) in _FIELDS.items():
        sheet.set(key, sheet.number(heading, text(heading)), scale)
    across, along = sheet.number("Width", width), sheet.number("Height", height)
    sheet.set("area", across * along if across and along else None)
    sheet.set_technology(text("Technol"))
    return sheet


def _module_lines(lines: list[str]) -> list[str]:
    """The lines inside the file's `pvModule` object, without the blank ones."""
    openings = [(n, found[1]) for n, line in enumerate(lines) if (found := _OPENING.match(line))]
    starts = [number for number, kind in openings if kind.lower() == "pvmodule"]
    if not starts:
        kind = quoted(openings[0][1])
        raise Unreadable(f"this PVsyst file holds a {kind}, not a module. Give its .PAN file.")
    if len(starts) > 1:
        raise Unreadable(f"it holds {len(starts)} modules. Give each a file of its own.")
    body = lines[starts[0] + 1 :]
    end = next((number for number, line in enumerate(body) if _CLOSING.match(line)), None)
    if end is None:
        raise Unreadable('it is cut short before "End of PVObject pvModule". Copy it again.')
    return [line.expandtabs(2) for line in body[:end] if line.strip()]


def _fields(lines: list[str]) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    """The values under each lower-case key: the module's own, and those of objects inside it."""
    own: dict[str, list[str]] = defaultdict(list)
    nested: dict[str, list[str]] = defaultdict(list)
    outermost = min((_indent(line) for line in lines if "=" in line), default=0)
    for line in lines:
        key, _, value = line.partition("=")
        # PVsyst indents by two, so one stray space does not nest a line.
        home = own if _indent(line) < outermost + 2 else nested
        home[key.strip().lower()].append(value.strip())
    return own, nested


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())
