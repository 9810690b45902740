"""A Modbus tracer's layout, as described in a TOML file."""

import difflib
import tomllib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from .codec import LAST_ADDRESS, State
from .registers import Encoding, Register, TomlTable, WordOrder

_STAMP_WIDTH = 3  # registers: a page's sequence, number and checksum

_REQUIRED_REGISTERS = ("trigger", "state", "sequence")
# These may be registers or constants, and so may those with a default.
_REQUIRED = ("count", "period", "voltage_gain", "current_gain", "max_voltage", "max_current")
_WRITTEN = ("trigger", "channel", "page")
_DEFAULTS = {
    "channels": 1.0,
    "rest_time": 1.0,
    "fault": 0.0,
    "pre_trigger": 0.0,
    "voltage_zero": 0.0,
    "current_zero": 0.0,
    "full_scale": 0.0,
}
_OPTIONAL_REGISTERS = ("channel", "page", "magic", "map_version", "firmware", "swept_channel")
_CONSTANTS = (*_REQUIRED, *_DEFAULTS)
_REGISTERS = (*_REQUIRED_REGISTERS, *_OPTIONAL_REGISTERS, *_CONSTANTS)


class States(TomlTable):
    """What the `state` register reads. Any other value counts as idle."""

    busy: int = State.BUSY
    done: int = State.DONE
    fault: int = State.FAULT


class Samples(Encoding):
    """Where the samples lie. Addresses are those of the first page, and steps count registers."""

    voltage: int = Field(ge=0, le=LAST_ADDRESS)
    current: int = Field(ge=0, le=LAST_ADDRESS)
    stamp: int | None = Field(default=None, ge=0, le=LAST_ADDRESS)
    step: int | None = Field(default=None, ge=1, le=16)
    per_page: int = Field(default=60, ge=1, le=LAST_ADDRESS)
    page_step: int | None = Field(default=None, ge=0, le=LAST_ADDRESS)

    @property
    def stride(self) -> int:
        return self.step or self.width

    def runs(self, page: int, count: int) -> list[range]:
        """The registers of a page of `count` samples: voltages, currents, then any stamp."""
        shift = page * (self.per_page * self.stride if self.page_step is None else self.page_step)
        length = (count - 1) * self.stride + self.width
        runs = [(self.voltage, length), (self.current, length), (self.stamp, _STAMP_WIDTH)]
        return [range(at + shift, at + shift + size) for at, size in runs if at is not None]

    def picked(self, run: Sequence[int]) -> list[int]:
        """The registers of one channel, without those that lie between them in its run."""
        return [word for at, word in enumerate(run) if at % self.stride < self.width]

    def paired(self, voltage: list[int], current: list[int]) -> list[int]:
        """The registers in the order of the checksum: a voltage, its current, and so on."""
        return [
            word
            for at in range(0, len(voltage), self.width)
            for word in voltage[at : at + self.width] + current[at : at + self.width]
        ]

    def overlap(self, count: int) -> bool:
        """Whether voltages and currents would share a register in a sweep of `count` samples."""
        pages = range(0, count, self.per_page)
        voltage, current = (
            {
                address
                for page, first in enumerate(pages)
                for address in self.picked(self.runs(page, min(self.per_page, count - first))[side])
            }
            for side in (0, 1)
        )
        return not voltage.isdisjoint(current)


class Profile(TomlTable):
    """A tracer's registers, constants, states and samples, by the names of docs/modbus.md."""

    word_order: WordOrder = "high-first"
    registers: dict[str, Register]
    constants: dict[str, float] = Field(default_factory=dict)
    states: States = States()
    samples: Samples

    @property
    def fixed(self) -> dict[str, float]:
        """The values to use where the device has no register."""
        return _DEFAULTS | self.constants

    @model_validator(mode="before")
    @classmethod
    def _inherit_word_order(cls, document: dict[str, Any]) -> dict[str, Any]:
        registers = document.get("registers")
        tables = [*registers.values()] if isinstance(registers, dict) else []
        if document.get("word_order") == "low-first":
            for table in (*tables, document.get("samples")):
                if isinstance(table, dict):
                    table.setdefault("word_order", "low-first")
        return document

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        for section, known in (("registers", _REGISTERS), ("constants", _CONSTANTS)):
            for name in getattr(self, section).keys() - known:
                guess = difflib.get_close_matches(name, known, 1) or sorted(set(known))
                raise ValueError(f"[{section}] cannot hold {name}: use {' or '.join(guess)}")
        for name in self.registers.keys() & self.constants.keys():
            raise ValueError(f"{name} is in [registers] and in [constants]: keep one")
        return self

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for name in _REQUIRED_REGISTERS:
            if name not in self.registers:
                raise ValueError(f"{name} is missing: add it to [registers]")
        for name in _REQUIRED:
            if name not in self.registers and self.constants.get(name, 0) == 0:
                raise ValueError(f"{name} is missing or 0: give it in [registers] or [constants]")
        for name in self.registers.keys() & _WRITTEN:
            if self.registers[name].table != "holding":
                raise ValueError(f"{name} is written to, so it must be a holding register")
        return self

    @model_validator(mode="after")
    def _samples_reachable(self) -> Self:
        if self.samples.overlap(min(int(self.constants.get("count", 2)), LAST_ADDRESS)):
            raise ValueError("voltages and currents overlap: correct their addresses, or step")
        if self.samples.page_step == 0 and "page" not in self.registers:
            raise ValueError("page_step = 0 needs a way to turn pages: add page to [registers]")
        return self


@cache
def standard_profile() -> Profile:
    """The profile of pvsweep's own register map."""
    text = Path(__file__).with_name("standard.toml").read_text(encoding="utf-8")
    return Profile.parse(tomllib.loads(text))
