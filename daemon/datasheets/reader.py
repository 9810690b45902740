"""Reading a datasheet file in either format, and checking its values."""

import re
from pathlib import Path

from ..errors import InputError
from ..files.errors import Unreadable
from ..files.sources.text import read_blocks
from .cec import is_cec, read_cec
from .pan import is_pan, read_pan
from .plausibility import remove_implausible
from .sheet import Sheet

_MOST_CHARACTERS = 50_000_000  # ten times the CEC table
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_KEY_POINTS = ("i_sc", "v_oc", "i_mp", "v_mp")
_FORMATS = "Give a PVsyst .PAN file, or the CEC table of modules as CSV."
_BINARY = (
    "this is a binary file, as PAN files were before PVsyst 6.40. Save it again from a newer "
    "PVsyst, ask the maker for a current one, or type the values from the datasheet."
)


def read_datasheet(path: Path, model: str | None = None) -> Sheet:
    """One module's plausible values from a PAN file or the CEC table. Raises InputError.

    `model` names the module's row in a table.
    """
    try:
        lines = _lines(path)
        if is_cec(lines):
            sheet = read_cec(lines, model)
        elif is_pan(lines):
            sheet = read_pan(lines, model)
        elif any(map(_CONTROL.search, lines)):
            raise Unreadable(_not_text(path))
        else:
            raise Unreadable(f"this is no datasheet that pvsweep knows. {_FORMATS}")
        remove_implausible(sheet)
        if not sheet.keys.keys() & set(_KEY_POINTS):
            raise Unreadable(
                " ".join(["it gives no usable Isc, Voc, Imp or Vmp.", *sheet.warnings])
            )
    except Unreadable as error:
        place = f"{path}, line {error.line}" if error.line else path
        raise InputError(f"{place}: {error}") from None
    if lacking := [key for key in ("cells", *_KEY_POINTS) if key not in sheet.keys]:
        sheet.warnings.append(f"Take {', '.join(lacking)} from the maker's datasheet.")
    return sheet


def _lines(path: Path) -> list[str]:
    text = ""
    try:
        for block in read_blocks(path, encoding=None):
            if len(text := text + block) > _MOST_CHARACTERS:
                break
    except Unreadable as error:
        if isinstance(error.__cause__, OSError):
            raise
        raise Unreadable(_not_text(path)) from None  # its own advice is about curves
    if len(text) > _MOST_CHARACTERS:
        raise Unreadable(f"this is too large for a datasheet. {_FORMATS}")
    return text.split("\n")


def _not_text(path: Path) -> str:
    return _BINARY if path.suffix.lower() == ".pan" else f"this is a binary file. {_FORMATS}"
