"""Telling a column's quantity and unit from its heading."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol, TypeVar

from .quantities import (
    BASE_UNIT,
    CHANNELS,
    LONGEST_UNIT,
    SENSORS,
    Role,
    Unit,
    find_unit,
    normalized,
    role_of_unit,
)

_LONGEST = 200  # characters of a heading that are read; the cell may be a list of megabytes


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# In order of precedence: "sweep time" is a time, and "sweep voltage" a voltage.
_NAMES = {
    Role.TIMESTAMP: _words("timestamp datetime tmst stamp zeitstempel epoch unix"),
    Role.TEMPERATURE: _words(
        "temperature temp temperatur temperatura tcell tmod tmodule tc tm modt tpv tback "
        "modultemperatur zelltemperatur"
    ),
    Role.IRRADIANCE: _words(
        "irradiance irradiation irr irrad g poa gpoa ee eeff geff pyr insolation einstrahlung "
        "bestrahlungsstarke irradiancia irraggiamento"
    ),
    Role.VOLTAGE: _words(
        "voltage voltages volt volts v u spannung tension tensao tensione voltaje voltajes "
        "potential"
    ),
    Role.CURRENT: _words(
        "current currents curr amp amps ampere amperes i j strom courant corriente corrientes "
        "corrente"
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
    "id no nr number index name label in density effective utc local of on at test start"
)
_BEFORE = _words("before pre begin initial start")
_AFTER = _words("after post end final stop")
_PLAIN_FOR_SENSORS = _BEFORE | _AFTER | _words("e solar sweep avg average mean")
_DIRECTIONS = _words(
    "forward forwards fwd fw for f reverse rev rv backward backwards bwd bw r up down"
)
# Words that make it another quantity: a key point, a setting, the air.
_OTHER = _words(
    "oc sc mp mpp max min voc isc vmp imp vmpp impp uoc umpp ref reference stc fit fitted model "
    "err error std sigma range limit compliance step offset gain coefficient amb ambient air "
    "battery batt supply open short saturation scale unit units interval rate duration zone "
    "jsc pmax pmp pmpp ff coeff coef nominal noct rated minimum maximum threshold tolerance "
    "factor calibration sensitivity deviation uncertainty fluctuation lifetime tau delay"
)
_OTHER_FOR_SENSORS = _words("spectral spectrum correction translated target standard delta")
_NOT_THE_CELLS = _words(
    "inverter heatsink internal cpu board logger room outside dew pyr pyranometer monitor lamp"
)
# Words for what is read only if the file has nothing better.
_SECOND_BEST = _words("dark set setpoint control corr cor corrected pseudo spare aux")
_OTHER_LIGHT = _words("ghi dni dhi horizontal diffuse direct rear back albedo")
_POWER = _words("p power pout pd leistung")
_LIGHT = _words("light incident input in lamp sun illumination optical")
_FOREIGN_UNIT = re.compile(r"%|/\s*nm|nm-1|\blux\b|\blx\b|\ba\.u\b|\bcounts\b|wh/|ohm|Ω", re.I)
_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_TRAILING_UNIT = re.compile(r"(.*?\S)(?:\s+in\s+|\s*/\s*|[\s_,-]+)(\S+)")
# Spellings that are a unit wherever they stand. In "100 mV/A" or "500 mA fuse" they are not ours.
_UNIT_WITHIN = re.compile(
    r"(?<![A-Za-z\d/])(?<!\d )([kmµμun][AV])(?:DC)?(?![A-Za-z/])|([°º˚][CF]|(?<=[Tt]emp)[CF])\b"
)
_JOINED = re.compile(r"\b([vuij])(meas|pv|mod|out|raw|load|opc|stc|corr?|dark|for|fwd?|rev|rv)\b")


class Match(IntEnum):
    """How surely a heading names its role."""

    SECOND_BEST = 0
    BY_UNIT = 1
    QUALIFIED = 2
    EXACT = 3


class _Matched(Protocol):
    @property
    def match(self) -> Match: ...


_M = TypeVar("_M", bound=_Matched)


def best_named(candidates: Sequence[_M]) -> list[_M]:
    best = max((candidate.match for candidate in candidates), default=None)
    return [candidate for candidate in candidates if candidate.match == best]


@dataclass(frozen=True)
class Meaning:
    role: Role
    match: Match
    unit_text: str = ""


@functools.lru_cache(maxsize=4096)
def _meaning_of(heading: str, unit_text: str) -> Meaning | None:
    name, own_unit = split_unit(heading)
    unit_text = own_unit or unit_text
    if not role_of_unit(unit_text) and _is_bare_unit(name):
        return _by_unit(name, set())
    words = _split_words(name)
    meaning = _by_name(words, unit_text) or _by_unit(unit_text, words)
    if meaning is None:
        return None
    every_word = _all_words(name)
    if meaning.role in SENSORS:
        return None if _FOREIGN_UNIT.search(name + unit_text) else _as_sensor(meaning, every_word)
    if words & _OTHER:
        return None
    if every_word & (_SECOND_BEST | _OTHER):
        return Meaning(meaning.role, Match.SECOND_BEST, unit_text)
    return meaning


def meaning_of(heading: str, unit_text: str = "") -> Meaning | None:
    """Return what a heading names. `unit_text` is the cell below it in a row of units."""
    return _meaning_of(heading[:_LONGEST], unit_text[:LONGEST_UNIT])


def with_pairs_spaced(headings: list[str]) -> list[str]:
    """Return the headings, with a pair such as `Vlight`, `Jlight` as `V light`, `J light`."""
    voltages, currents = (
        {split_unit(h)[0][1:].strip(): h for h in headings if h.startswith(letters)}
        for letters in (tuple("VUvu"), tuple("IJij"))
    )
    paired = {h for rest in voltages.keys() & currents for h in (voltages[rest], currents[rest])}
    return [f"{h[0]} {h[1:]}" if h in paired and not meaning_of(h) else h for h in headings]


def names_other_quantity(heading: str) -> bool:
    return bool(_all_words(heading) & _OTHER)


def names_density(heading: str, unit_text: str) -> bool:
    return (
        "2" in normalized(unit_text) if unit_text else bool(_all_words(heading) & {"j", "density"})
    )


def is_plain(heading: str) -> bool:
    """Return whether it has only filler words, as `Measured on` does."""
    return _all_words(heading) <= _PLAIN


def is_unit(text: str) -> bool:
    return _is_known_unit(text) or (len(text) < 12 and bool(_FOREIGN_UNIT.search(text)))


def split_series(heading: str) -> tuple[frozenset[str], frozenset[str]]:
    """Return the words that a series shares, and the marks (`1`, `Forward`) of this member."""
    words = _all_words(split_unit(heading)[0]) - _BEFORE - _AFTER
    marks = {word for word in words if word.isdigit() or word in _DIRECTIONS or word in "abcd"}
    return frozenset(words - marks), frozenset(marks)


def _by_name(words: set[str], unit_text: str) -> Meaning | None:
    unit_role = role_of_unit(unit_text)
    if {"date", "time"} <= words or {"datum", "zeit"} <= words:
        names = _NAMES[Role.DATE] | _NAMES[Role.TIME] | {"and", "und"}
        return Meaning(Role.TIMESTAMP, Match.EXACT if words <= names | _PLAIN else Match.QUALIFIED)
    if "t" in words and (unit_role == Role.TEMPERATURE or words & {"cell", "mod", "module"}):
        words = words - {"t"} | {"temperature"}
    for role, names in _NAMES.items():
        # "Forward scan (mA)" is no label.
        if words & names and not (role == Role.SWEEP and unit_role in CHANNELS):
            extra = words - names - _PLAIN
            if role in SENSORS:
                # The 2 of "G2" numbers a sensor.
                extra = {w for w in extra - _PLAIN_FOR_SENSORS if not re.fullmatch(r"\d\d?", w)}
            return Meaning(role, Match.QUALIFIED if extra else Match.EXACT, unit_text)
    return None


def _by_unit(unit_text: str, words: set[str]) -> Meaning | None:
    role = role_of_unit(unit_text)
    # Any thermometer is in °C; only a name says that it is the module's.
    if role is None or role == Role.TEMPERATURE or (words & _POWER and not words & _LIGHT):
        return None
    return Meaning(role, Match.BY_UNIT, unit_text)


def _is_bare_unit(name: str) -> bool:
    is_named = _split_words(name) & (_NAMES[Role.VOLTAGE] | _NAMES[Role.CURRENT])
    return role_of_unit(name) in CHANNELS and not is_named and name != "a"


def _as_sensor(meaning: Meaning, words: set[str]) -> Meaning | None:
    role, match, unit_text = meaning.role, meaning.match, meaning.unit_text
    is_light = role == Role.IRRADIANCE
    if is_light and "cell" in words:
        words = words - {"ref", "reference"}  # a reference cell is a sensor
    # A sensor's raw signal is of no use. The A of "Temperature A" is no unit.
    is_signal = role_of_unit(unit_text) in CHANNELS and unit_text != "A"
    if is_signal or words & (_OTHER | _OTHER_FOR_SENSORS):
        return None
    if not is_light and words & _NOT_THE_CELLS:
        return None
    if words & _SECOND_BEST or (is_light and words & _OTHER_LIGHT):
        match = Match.SECOND_BEST
    return Meaning(Role.IRRADIANCE_AFTER if is_light and words & _AFTER else role, match, unit_text)


def unit_for(role: Role, unit_text: str) -> Unit:
    """Return the unit. Of a current probe's output in volts, only the prefix counts."""
    unit = find_unit(unit_text, role)
    if unit is None and role == Role.CURRENT:
        unit = find_unit(unit_text, Role.VOLTAGE)
    # `Numbers.read` knows the base unit by identity, which is quicker.
    return BASE_UNIT if unit is None or unit == BASE_UNIT else unit


def split_unit(heading: str) -> tuple[str, str]:
    """Return the name and unit of `Current [mA]`, `current_mA` or `I / mA`."""
    heading = " ".join(heading[:_LONGEST].split())
    for match in _BRACKETED.finditer(heading):
        if _is_known_unit(match[1]):
            return heading.replace(match[0], " "), match[1]
    if (trailing := _TRAILING_UNIT.fullmatch(heading)) and _is_known_unit(trailing[2]):
        name, unit = trailing.groups()
        # In "PV_V" the last word is the name.
        return name if _names_a_role(name) else heading, unit
    name = _UNIT_WITHIN.sub(" ", heading)
    if (within := _UNIT_WITHIN.search(heading)) and _names_a_role(name):
        return name, within[1] or within[2]
    return heading, ""


def _names_a_role(name: str) -> bool:
    return any(_split_words(name) & names for names in _NAMES.values())


def _is_known_unit(text: str) -> bool:
    return bool(role_of_unit(text) or find_unit(text, Role.CAPACITANCE))


def _all_words(name: str) -> set[str]:
    return _split_words(re.sub(r"[()\[\]{}]", " ", name[:_LONGEST]))


def _split_words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", _BRACKETED.sub(" ", name))
    plain = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()
    return set(re.findall(r"[a-z]+|\d+", _JOINED.sub(r"\1 \2", plain.replace("_", " "))))
