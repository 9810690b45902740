"""What a column's heading says it holds."""

import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum

from .units import BASE_UNIT, Role, Unit, find_unit, role_of_unit


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# In order of precedence: "sweep time" is a time, and "sweep voltage" a voltage.
_NAMES = {
    Role.TIMESTAMP: _words("timestamp datetime tmst stamp zeitstempel epoch unix"),
    Role.TEMPERATURE: _words(
        "temperature temp temperatur temperatura tcell tmod tmodule tc tm modt tpv tback"
    ),
    Role.IRRADIANCE: _words(
        "irradiance irradiation irr irrad g poa gpoa ee insolation einstrahlung irradiancia"
    ),
    Role.VOLTAGE: _words(
        "voltage voltages volt volts v u spannung tension tensao tensione voltaje potential"
    ),
    Role.CURRENT: _words(
        "current currents curr amp amps ampere amperes i j strom courant corriente corrente"
    ),
    Role.DATE: _words("date datum fecha day"),
    Role.TIME: _words("time t zeit uhrzeit temps tiempo tempo hora second seconds elapsed"),
    Role.CAPACITANCE: _words("capacitance"),
    Role.DEFECT: _words("defect"),
    Role.SWEEP: _words("sweep curve trace scan run"),
}
# Words that add nothing to a name.
_PLAIN = _words(
    "meas measured measurement pv module mod panel cell raw data value values dc out output "
    "id no nr number index name label in density effective utc local"
)
# Words that make it another quantity: a key point, a setting, the air.
_OTHER = _words(
    "oc sc mp mpp max min voc isc vmp imp vmpp impp uoc umpp ref reference stc fit fitted model "
    "err error std sigma range limit compliance step offset gain coefficient amb ambient air "
    "battery batt supply open short saturation scale unit units interval rate duration zone"
)
_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_TRAILING_UNIT = re.compile(r"(.*?\S)(?:\s+in\s+|\s*/\s*|[\s_,-]+)(\S+)")
_JOINED = re.compile(r"\b([vui])(meas|pv|mod|out|raw)\b")


class Match(IntEnum):
    """How surely a heading names its role."""

    BY_UNIT = 1
    QUALIFIED = 2
    EXACT = 3


@dataclass(frozen=True)
class Meaning:
    role: Role
    unit: Unit
    match: Match


def meaning_of(heading: str, unit_text: str = "") -> Meaning | None:
    """`unit_text` is the column's cell in a row of units, if the file has one."""
    name, own_unit = split_unit(heading)
    unit_text = own_unit or unit_text
    words = _split_words(name)
    if words & _OTHER:
        return None
    unit_role = role_of_unit(unit_text)
    if words == {"irradiance", "after"}:
        return _meaning(Role.IRRADIANCE_AFTER, unit_text, Match.EXACT)
    if {"date", "time"} <= words or {"datum", "zeit"} <= words:
        return Meaning(Role.TIMESTAMP, BASE_UNIT, Match.EXACT)
    if "t" in words and (unit_role == Role.TEMPERATURE or words & {"cell", "mod", "module"}):
        return _meaning(Role.TEMPERATURE, unit_text, Match.EXACT)
    for role, names in _NAMES.items():
        if words & names:
            is_exact = words <= names | _PLAIN
            return _meaning(role, unit_text, Match.EXACT if is_exact else Match.QUALIFIED)
    if not unit_role and len(name) > 1 and role_of_unit(name) in (Role.VOLTAGE, Role.CURRENT):
        unit_text, unit_role = name, role_of_unit(name)  # "mA"
    elif not unit_role and name.strip() == "A":
        unit_role = Role.CURRENT
    # Any thermometer is in °C; only a name says that it is the module's.
    if unit_role is None or unit_role == Role.TEMPERATURE:
        return None
    return _meaning(unit_role, unit_text, Match.BY_UNIT)


def unit_for(role: Role, unit_text: str) -> Unit:
    """A current probe's output is in volts, and only their prefix counts."""
    unit = find_unit(unit_text, role)
    if unit is None and role == Role.CURRENT:
        unit = find_unit(unit_text, Role.VOLTAGE)
    return BASE_UNIT if unit is None or unit == BASE_UNIT else unit


def split_unit(heading: str) -> tuple[str, str]:
    """`Current [mA]`, `current_mA` and `I / mA` each give a name and `mA`."""
    heading = " ".join(heading[:200].split())
    for match in _BRACKETED.finditer(heading):
        if _is_unit(match[1]):
            return heading.replace(match[0], " "), match[1]
    if (trailing := _TRAILING_UNIT.fullmatch(heading)) and _is_unit(trailing[2]):
        name, unit = trailing.groups()
        # In "PV_V" the last word is the name.
        if any(_split_words(name) & names for names in _NAMES.values()):
            return name, unit
        return heading, unit
    return heading, ""


def _is_unit(text: str) -> bool:
    return bool(role_of_unit(text) or find_unit(text, Role.CAPACITANCE))


def _meaning(role: Role, unit_text: str, match: Match) -> Meaning:
    return Meaning(role, unit_for(role, unit_text), match)


def _split_words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", _BRACKETED.sub(" ", name))
    plain = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()
    return set(re.findall(r"[a-z]+|\d+", _JOINED.sub(r"\1 \2", plain.replace("_", " "))))
