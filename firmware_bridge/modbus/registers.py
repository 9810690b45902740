"""Where a number lives in a Modbus device, and how it is encoded."""

import struct
from collections.abc import Sequence
from typing import Literal, Protocol, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from ..device import DeviceError
from .codec import to_bytes

Table = Literal["holding", "input"]
NumberType = Literal["u16", "s16", "u32", "s32", "f32"]
WordOrder = Literal["high-first", "low-first"]

LAST_ADDRESS = 0xFFFF
LONGEST_READ = 125
_FORMATS = {"u16": "H", "s16": "h", "u32": "I", "s32": "i", "f32": "f"}


class Refused(DeviceError):
    """The device answered, with a Modbus exception."""


class Unit(Protocol):
    """One device on a bus. Its methods fail with DeviceError alone."""

    def read(self, table: Table, address: int, count: int) -> list[int]: ...

    def write(self, address: int, words: Sequence[int]) -> None: ...

    def close(self) -> None: ...


class Description(BaseModel):
    """A table in a user's file. Each field's description says what to write there."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )

    @classmethod
    def parse(cls, table: object) -> Self:
        """Raises a plain ValueError that names each wrong key."""
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise ValueError("; ".join(map(_sentence, error.errors()))) from None


def _sentence(problem: ErrorDetails) -> str:
    advice = {
        "extra_forbidden": "no such key, check its spelling",
        "missing": "missing, add it",
        "model_type": "write a table, such as { address = 0 }",
    }.get(problem["type"], problem["msg"].removeprefix("Value error, "))
    key = ".".join(map(str, problem["loc"]))
    return f"{key}: {advice}" if key else advice


class Encoding(Description):
    table: Table = Field(
        default="holding", description='"holding" (function 3) or "input" (function 4)'
    )
    type: NumberType = Field(default="u16", description='"u16", "s16", "u32", "s32" or "f32"')
    word_order: WordOrder = Field(default="high-first", description='"high-first" or "low-first"')

    @property
    def width(self) -> int:
        """In registers."""
        return 1 if self.type.endswith("16") else 2

    def unpack(self, words: Sequence[int]) -> tuple[float, ...]:
        """The raw numbers in a run of registers."""
        count = len(words) // self.width
        return struct.unpack(f">{count}{_FORMATS[self.type]}", to_bytes(self._reordered(words)))

    def pack(self, raw: float) -> list[int]:
        data = struct.pack(f">{_FORMATS[self.type]}", raw if self.type == "f32" else round(raw))
        return self._reordered(struct.unpack(f">{self.width}H", data))

    def _reordered(self, words: Sequence[int]) -> list[int]:
        ordered = list(words)
        if self.width == 2 and self.word_order == "low-first":
            ordered[::2], ordered[1::2] = ordered[1::2], ordered[::2]
        return ordered


class Register(Encoding):
    """One number: value = raw × scale + offset."""

    address: int = Field(ge=0, le=LAST_ADDRESS, description="the register's address, from 0")
    scale: float = Field(default=1.0, description="what one count is worth, such as 0.1")
    offset: float = Field(default=0.0, description="what to add after scaling")

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + self.width)

    def decode(self, words: Sequence[int]) -> float:
        return self.unpack(words)[0] * self.scale + self.offset

    def encode(self, value: float) -> list[int]:
        return self.pack((value - self.offset) / self.scale)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale cannot be 0: give what one count is worth, such as 0.1")
        if self.addresses[-1] > LAST_ADDRESS:
            raise ValueError(f"a {self.type} takes two registers: use a lower address")
        return self


def read_runs(unit: Unit, table: Table, runs: Sequence[range]) -> list[list[int]]:
    """Read runs of registers in few requests, but never a gap, which a device may refuse."""
    merged: list[range] = []
    for run in sorted(runs, key=lambda run: run.start):
        if merged and run.start <= merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, run.stop))
        else:
            merged.append(run)
    blocks = {block: _read_block(unit, table, block) for block in merged}
    return [
        words[run.start - block.start : run.stop - block.start]
        for run in runs
        for block, words in blocks.items()
        if run.start in block
    ]


def _read_block(unit: Unit, table: Table, block: range) -> list[int]:
    words: list[int] = []
    for start in block[::LONGEST_READ]:
        words += unit.read(table, start, min(LONGEST_READ, block.stop - start))
    return words
