"""The fixed numbers of Modbus and of the register map in docs/modbus.md, and their checksum."""

import struct
from collections.abc import Sequence
from enum import IntEnum

LAST_ADDRESS = 0xFFFF
LONGEST_READ = 125  # registers
LONGEST_FRAME = 256  # bytes
EXCEPTION_FLAG = 0x80  # in the function code of a reply

MAGIC = 0x5056  # "PV"
MAP_VERSION = 1
LAST_SEQUENCE = 0xFFFF  # 0 is kept for "no sweep since power-up"


class State(IntEnum):
    IDLE = 0
    BUSY = 1
    DONE = 2
    FAULT = 3


class FaultCode(IntEnum):
    NONE = 0
    NO_VOLTAGE = 1
    UNFINISHED = 2
    OVER_VOLTAGE = 3
    OVER_CURRENT = 4
    TOO_HOT = 5
    NOT_DRAINED = 6
    STUCK_SWITCH = 7
    CALIBRATION = 8


class ExceptionCode(IntEnum):
    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3
    DEVICE_FAILURE = 4
    ACKNOWLEDGE = 5
    BUSY = 6
    GATEWAY_PATH_UNAVAILABLE = 10
    GATEWAY_TARGET_SILENT = 11

    @classmethod
    def describe(cls, code: int) -> str:
        return cls(code).name.lower().replace("_", " ") if code in set(cls) else f"exception {code}"


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = (value >> 1) ^ (0xA001 if value & 1 else 0)
    return value


_CRC_TABLE = [_crc_of_byte(value) for value in range(256)]


def crc16(data: bytes) -> int:
    """The CRC-16 of Modbus RTU. Pages of samples use it too, since every device has it."""
    crc = 0xFFFF
    for byte in data:
        crc = (crc >> 8) ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc


def to_bytes(words: Sequence[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)


def page_stamp(sequence: int, page: int, samples: Sequence[int]) -> list[int]:
    """The three registers that head a page: its sweep's sequence, its number and its checksum."""
    return [sequence, page, crc16(to_bytes([sequence, page, *samples]))]
