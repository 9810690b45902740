"""What a column can hold, and the units it may be written in."""

import functools
import re
import unicodedata
from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    VOLTAGE = "voltage"
    CURRENT = "current"
    TIME = "time"
    SWEEP = "sweep"
    TIMESTAMP = "timestamp"
    DATE = "date"
    IRRADIANCE = "irradiance"
    IRRADIANCE_AFTER = "irradiance_after"
    TEMPERATURE = "temperature"
    CAPACITANCE = "capacitance"
    DEFECT = "defect"


CHANNELS = (Role.VOLTAGE, Role.CURRENT)
SENSORS = (Role.IRRADIANCE, Role.IRRADIANCE_AFTER, Role.TEMPERATURE)
BASE_UNIT_NAMES = {
    Role.VOLTAGE: "V",
    Role.CURRENT: "A",
    Role.TIME: "s",
    Role.IRRADIANCE: "W/m²",
    Role.IRRADIANCE_AFTER: "W/m²",
    Role.TEMPERATURE: "°C",
    Role.CAPACITANCE: "F",
}


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `factor` × value + `offset` in V, A, s, F, W/m² or °C."""

    factor: float = 1.0
    offset: float = 0.0


BASE_UNIT = Unit()
LONGEST_UNIT = 40  # characters that are read; the cell may be a list of megabytes
_PREFIXES = {
    **dict.fromkeys(("k", "kilo"), 1e3),
    "": 1.0,
    **dict.fromkeys(("m", "milli"), 1e-3),
    **dict.fromkeys(("u", "micro"), 1e-6),
    **dict.fromkeys(("n", "nano"), 1e-9),
}


def _prefixed(names: str) -> dict[str, Unit]:
    return {
        prefix + name: Unit(factor)
        for name in names.split()
        for prefix, factor in _PREFIXES.items()
    }


def _per_square(name: str, length: str, factor: float) -> dict[str, Unit]:
    forms = ("{}/{}2", "{}{}2", "{}{}-2", "{}/sq{}")
    return {form.format(name, length): Unit(factor) for form in forms}


_LIGHT = {
    **_per_square("w", "m", 1.0),
    **_per_square("kw", "m", 1e3),
    **_per_square("mw", "cm", 10.0),
    **_per_square("w", "cm", 1e4),
    **dict.fromkeys(("sun", "suns"), Unit(1e3)),
}
_UNITS = {
    Role.VOLTAGE: _prefixed("v volt volts vdc"),
    # A current density is read as the current of one square centimetre.
    Role.CURRENT: _prefixed("a amp amps ampere amperes a/cm2 acm-2 acm2")
    | dict.fromkeys(("a/m2", "am-2"), Unit(1e-4)),
    Role.TIME: _prefixed("s sec secs second seconds"),
    Role.CAPACITANCE: _prefixed("f farad"),
    Role.IRRADIANCE: _LIGHT,
    Role.IRRADIANCE_AFTER: _LIGHT,
    Role.TEMPERATURE: {
        **dict.fromkeys(("c", "oc", "degc", "celsius"), BASE_UNIT),
        **dict.fromkeys(("k", "kelvin"), Unit(offset=-273.15)),
        **dict.fromkeys(("f", "degf", "fahrenheit"), Unit(5 / 9, -160 / 9)),
    },
}


def find_unit(text: str, role: Role) -> Unit | None:
    return _UNITS.get(role, {}).get(_spelling(text[:LONGEST_UNIT]))


def is_density(text: str) -> bool:
    """Whether a unit of current is one per area, as mA/cm² is."""
    return _spelling(text).endswith("2")


def normalized(text: str) -> str:
    """With one form each of the degree sign, the minus sign and the like."""
    return unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).replace("−", "-")


@functools.lru_cache(maxsize=1024)
def _spelling(text: str) -> str:
    spelt = normalized(text).lower().replace("μ", "u")
    # "â" is what a degree or micro sign drags along when UTF-8 has been taken for Latin-1.
    return re.sub(r"[\s^°*·.()\[\]â]", "", spelt)


def role_of_unit(text: str) -> Role | None:
    roles = (Role.VOLTAGE, Role.CURRENT, Role.TIME, Role.IRRADIANCE, Role.TEMPERATURE)
    return next((role for role in roles if find_unit(text, role)), None)
