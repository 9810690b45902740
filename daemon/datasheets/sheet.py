"""What a file says of one module, under the names and in the units of the `[[module]]` keys."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

from ...model.sweep import Datasheet, Technology
from ..files.errors import quoted

# The first match counts: "a-Si / mono-Si" is a heterojunction, and "uCSi" is no crystalline cell.
_TECHNOLOGIES = (
    (r"cdte", Technology.CDTE),
    (r"cig?s", Technology.CIGS),
    (r"mono|poly|multi|hit|hjt|efg|perc|topcon", Technology.SILICON),
    (r"amorph|a-?si|ucsi", Technology.AMORPHOUS),
    (r"c-si", Technology.SILICON),
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_UNKNOWN = ("", "-", "n/a", "na", "nan")
_DIGITS = 7  # more than any datasheet gives, and fewer than a change of unit leaves


@dataclass
class Sheet:
    """A module's name, the `keys` that its file gives, and `warnings` about the file."""

    name: str
    keys: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    is_technology_unclear: bool = False

    def datasheet(self) -> Datasheet:
        return Datasheet(**self.keys)

    def number(self, heading: str, text: str) -> float | None:
        """The number in `text`, with a decimal point or comma, or None if it is unknown.

        Both formats write 0 for unknown. Text that is no number adds a warning.
        """
        plain = text.strip().replace(",", ".").replace("\N{MINUS SIGN}", "-")
        if _NUMBER.fullmatch(plain) and math.isfinite(float(plain)):
            return float(plain) or None
        if plain.lower() not in _UNKNOWN:
            self.warnings.append(
                f"{heading} is {quoted(text)}, which is no number. It is left out."
            )
        return None

    def set(self, key: str, value: float | None, scale: float = 1.0) -> None:
        """Store `value` × `scale` under `key`, unless the value is None."""
        if value is not None:
            rounded = float(f"{value * scale:.{_DIGITS}g}")
            is_count = key in ("cells", "bypass_diodes") and rounded.is_integer()
            self.keys[key] = int(rounded) if is_count else rounded

    def set_technology(self, text: str) -> None:
        """Store the absorber that `text` names, or add a warning if it names none."""
        for pattern, technology in _TECHNOLOGIES:
            if re.search(pattern, text, re.IGNORECASE):
                self.keys["technology"] = technology
                return
        if text.strip():
            self.is_technology_unclear = True
            self.warnings.append(
                f"The technology {quoted(text)} does not name the absorber. Unless it is "
                'crystalline silicon, give technology as "cdte", "cigs" or "amorphous".'
            )
