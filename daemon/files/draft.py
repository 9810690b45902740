"""One curve while its rows are being read."""

import math
import re
from array import array
from dataclasses import dataclass, field

import numpy as np

from ...model.sweep import Floats, Quality, Sweep
from .headings import Match, meaning_of
from .numbers import Numbers, is_missing, is_number
from .options import ReadOptions, Unreadable, quoted
from .units import Role

MOST_POINTS = 1_000_000
_NOTE = re.compile(r"[#%/!\s\"]*([^=:;,\t\"]{1,60})[\"\s]*[=:;,\t][=:;,\s\"]*(.*?)[;,\s\"]*")


@dataclass
class Notes:
    """What lines outside the table say of the curves that follow, such as `% T=51`."""

    readings: dict[Role, list[float]] = field(default_factory=dict)
    date: str = ""
    clock: str = ""

    def copy(self) -> "Notes":
        return Notes(dict(self.readings), self.date, self.clock)

    def take(self, line: str) -> None:
        match = _NOTE.fullmatch(line.strip()) if len(line) < 200 else None
        meaning = meaning_of(match[1]) if match else None
        if not match or not meaning or meaning.match != Match.EXACT:
            return
        role, value = meaning.role, match[2]
        if match[1].strip() == "T" and is_number(value):
            role = Role.TEMPERATURE
        if role in (Role.DATE, Role.TIMESTAMP) or (role == Role.TIME and len(value) > 14):
            self.date, self.clock = value, ""
        elif role == Role.TIME and ":" in value and ":" not in self.date:
            self.clock = value
        elif role in (Role.IRRADIANCE, Role.TEMPERATURE):
            try:
                self.readings[role] = [Numbers(None).read(value, role, meaning.unit)]
            except Unreadable:
                return  # prose, which a note may be


@dataclass
class Draft:
    """`readings` holds each new value of the columns that describe the whole curve."""

    line: int = 0
    label: str | None = None
    stamp: str | None = None
    notes: Notes = field(default_factory=Notes)
    defect: Quality | None = None
    readings: dict[Role, list[float]] = field(default_factory=dict)
    voltage: "array[float]" = field(default_factory=lambda: array("d"))
    current: "array[float]" = field(default_factory=lambda: array("d"))
    time: "array[float]" = field(default_factory=lambda: array("d"))

    def add_reading(self, role: Role, values: list[float]) -> None:
        known = self.readings.setdefault(role, [])
        if known[-1:] != values:
            known += values

    def to_sweep(self, options: ReadOptions) -> Sweep:
        readings = self.notes.readings | self.readings
        light = readings.get(Role.IRRADIANCE, [])
        time = np.array(self.time) if self.time and np.isfinite(self.time).any() else None
        current = np.array(self.current)
        with np.errstate(all="ignore"):
            if options.skew and time is not None:
                current = np.interp(time + options.skew, time, current)
            voltage: Floats = np.array(self.voltage) * options.voltage_scale
            current = current * options.current_scale
        return Sweep(
            voltage,
            current,
            time,
            irradiance=_mean(light),
            temperature=_mean(readings.get(Role.TEMPERATURE, [])),
            irradiance_after=_mean(readings.get(Role.IRRADIANCE_AFTER, light[1:][-1:])),
            defect=self.defect,
            capacitance=_mean(readings.get(Role.CAPACITANCE, [])),
        )


def read_defect(cell: str) -> Quality | None:
    if is_missing(cell):
        return None
    try:
        return Quality(cell.strip().lower())
    except ValueError:
        raise Unreadable(
            f"the defect {quoted(cell)} is none of: {', '.join(Quality)}. "
            "If the column means something else, skip it with --columns."
        ) from None


def _mean(values: list[float]) -> float | None:
    finite = [value for value in values if math.isfinite(value)]
    mean = sum(finite) / len(finite) if finite else math.nan
    return mean if math.isfinite(mean) else None
