"""Where a number lives in a Modbus device, and how it is encoded."""

import struct
from collections.abc import Sequence
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from .codec import LAST_ADDRESS, to_bytes
from .unit import Table

NumberType = Literal["u16", "s16", "u32", "s32", "f32"]
WordOrder = Literal["high-first", "low-first"]

_FORMATS = {"u16": "H", "s16": "h", "u32": "I", "s32": "i", "f32": "f"}


class TomlTable(BaseModel):
    """A table in a user's file. Each field's description says what to write there."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )

    @classmethod
    def parse(cls, table: object) -> Self:
        """Validate a table and return it. Raises a plain ValueError that names each wrong key."""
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


class Encoding(TomlTable):
    """The table, number type and word order of values in a device."""

    table: Table = Field(
        default="holding", description='"holding" (function 3) or "input" (function 4)'
    )
    type: NumberType = Field(default="u16", description='"u16", "s16", "u32", "s32" or "f32"')
    word_order: WordOrder = Field(default="high-first", description='"high-first" or "low-first"')

    @property
    def width(self) -> int:
        """The number of registers that one value takes."""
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
