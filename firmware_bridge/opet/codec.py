"""OPET's requests and replies, as bytes and as values. No I/O.

A reply is one line that repeats the command. It has no address and no checksum.
"""

import re
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from typing import Self

BAUD = 200_000
UNITS = range(32)
VOLTAGE_RANGES = (1.0, 4.2, 10.0, 30.0, 100.0)  # V, by their number
TOP_CURRENT_RANGE = 5

_FIRST_ADDRESS = ord("@")
_LONGEST_LINE = 8192  # bytes; a curve of 250 points, the most, takes 6,511
_REAL = re.compile(r"[+-]\d\.\d{5}e[+-]\d\d", re.ASCII)
_COUNT = re.compile(r"0|[1-9]\d{0,8}", re.ASCII)

Values = tuple[str, ...]


class Load(IntEnum):
    """The values of `LOAD:MODE` that pvsweep uses."""

    NONE = 0
    OPEN = 1
    MPP = 5


class Status(IntFlag):
    """The bits of `READ?` and `*SBR?` that matter. Bits 8, 10 and 11 come and go harmlessly."""

    OUTPUT_ON = 1 << 0
    CALIBRATING = 1 << 1
    VOLTAGE_OFF_SCALE = 1 << 2
    CURRENT_OFF_SCALE = 1 << 3
    SHUNT_BYPASSED = 1 << 4
    BIAS_FAULT = 1 << 5
    BOARD_TEMPERATURE_FAULT = 1 << 6
    MOSFET_TEMPERATURE_FAULT = 1 << 7
    UNREAD_CURVE = 1 << 9


class CurveStatus(IntFlag):
    """The bits of `IV:DATA?`."""

    SHUNT_BYPASSED = 1 << 0
    BROKEN_OFF = 1 << 1
    BIAS_FAULT = 1 << 2
    VOLTAGE_ABOVE_SCALE = 1 << 4
    VOLTAGE_BELOW_SCALE = 1 << 5
    CURRENT_ABOVE_SCALE = 1 << 6
    CURRENT_BELOW_SCALE = 1 << 7


@dataclass(frozen=True)
class State:
    """A reply to `READ?`, in V, A and °C. `module_temperature` is None with no thermometer."""

    status: Status
    voltage: float
    current: float
    bias: float
    board_temperature: float
    mosfet_temperature: float
    module_temperature: float | None

    @classmethod
    def parse(cls, values: Values) -> Self:
        """Raises ValueError if they are damaged."""
        status, *numbers = values
        voltage, current, _zero_offset, bias, board, mosfet, *module = map(parse_real, numbers)
        if len(module) > 1:
            raise ValueError("too many values")
        thermometer = module[0] if module else None
        return cls(parse_status((status,)), voltage, current, bias, board, mosfet, thermometer)


@dataclass(frozen=True)
class Curve:
    """A reply to `IV:DATA?`: volts and amperes in the order measured."""

    status: CurveStatus
    voltage: tuple[float, ...]
    current: tuple[float, ...]

    @classmethod
    def parse(cls, values: Values) -> Self:
        """Raises ValueError if they are damaged."""
        status, *texts = values
        numbers = tuple(map(parse_real, texts))
        if not numbers or len(numbers) % 2:
            raise ValueError("the points are not whole")
        return cls(CurveStatus(parse_count((status,))), numbers[::2], numbers[1::2])


class LineBuffer:
    """Cuts a stream of bytes into lines, however it arrives."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Values]:
        """The TAB-separated fields of each line that `data` completes."""
        # An RS-485 line that changes direction can read as a NUL.
        *lines, unfinished = (self._unfinished + data.replace(b"\0", b"")).split(b"\n")
        self._unfinished = unfinished[:_LONGEST_LINE]
        return [tuple(line.decode("latin-1").split("\t")) for line in lines]


def encode_request(unit: int, command: str, value: int | None = None) -> bytes:
    argument = "" if value is None else f"\t{value:d}"
    return f"{_FIRST_ADDRESS + unit:c}#{command}{argument}\n".encode("ascii")


def decode_request(line: bytes) -> tuple[int, str, str] | None:
    """The unit, the command and the text of its value. None for a line without an address."""
    if line[1:2] != b"#":
        return None
    command, _, value = line[2:].removesuffix(b"\n").decode("latin-1").partition("\t")
    return line[0] - _FIRST_ADDRESS, command, value


def reply_values(command: str, fields: Values) -> Values | None:
    """The values of a line that answers `command`. None for any other line."""
    if command == "*OPC?":  # the one reply without an echo
        return fields if fields == ("1",) else None
    return fields[1:] if fields[0] == command else None


def parse_real(text: str) -> float:
    """Only in the board's own form, so that a lost character shows. Raises ValueError."""
    if not _REAL.fullmatch(text):
        raise ValueError(f"{text!r} is not a number")
    return float(text)


def parse_count(values: Values) -> int:
    """The whole number that is a reply's only value. Raises ValueError."""
    (text,) = values
    if not _COUNT.fullmatch(text):
        raise ValueError(f"{text!r} is not a whole number")
    return int(text)


def parse_status(values: Values) -> Status:
    """Without the harmless bits. Raises ValueError."""
    return Status(parse_count(values) & sum(Status))
