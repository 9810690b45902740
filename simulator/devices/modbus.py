"""The device side of Modbus RTU and TCP, for the four functions that registers need.

pymodbus's own server cannot stay silent for an absent unit, nor damage a frame.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import Protocol

from ...firmware_bridge.modbus.codec import (
    EXCEPTION_FLAG,
    LONGEST_READ,
    ExceptionCode,
    crc16,
    to_bytes,
)

_READS, _WRITE_ONE, _WRITE_MANY = (3, 4), 6, 16
_RTU_REQUEST_SIZE = 8  # bytes; a write of many adds a byte count, and that many bytes
_TCP_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length from the unit on, unit


class Refusal(Exception):
    """Answer with this Modbus exception code."""

    def __init__(self, code: int) -> None:
        self.code = code


class Registers(Protocol):
    """One unit. Holding and input registers are the same memory."""

    def read(self, address: int, count: int) -> list[int]: ...

    def write(self, address: int, words: Sequence[int]) -> None: ...

    def restart(self) -> None: ...


def read_from(memory: Mapping[int, int], address: int, count: int) -> list[int]:
    try:
        return [memory[at] for at in range(address, address + count)]
    except KeyError:
        raise Refusal(ExceptionCode.ILLEGAL_ADDRESS) from None


class _Units:
    """The units on one bus, by address. A request for any other gets no reply."""

    is_text = False

    def __init__(self, units: Mapping[int, Registers]) -> None:
        self._units = units

    def on_open(self) -> bytes:
        return b""

    def on_idle(self) -> bytes:
        return b""

    def restart(self) -> bytes:
        for unit in self._units.values():
            unit.restart()
        return b""

    def _execute(self, number: int, request: bytes) -> bytes:
        unit = self._units.get(number)
        if unit is None or not request:
            return b""
        try:
            return _carry_out(unit, request)
        except Refusal as refusal:
            return bytes([request[0] | EXCEPTION_FLAG, refusal.code])
        except struct.error:
            return bytes([request[0] | EXCEPTION_FLAG, ExceptionCode.ILLEGAL_VALUE])


def _carry_out(unit: Registers, request: bytes) -> bytes:
    function = request[0]
    if function not in (*_READS, _WRITE_ONE, _WRITE_MANY):
        raise Refusal(ExceptionCode.ILLEGAL_FUNCTION)
    address, number = struct.unpack_from(">HH", request, 1)
    if function in _READS:
        if not 1 <= number <= LONGEST_READ:
            raise Refusal(ExceptionCode.ILLEGAL_VALUE)
        return bytes([function, 2 * number]) + to_bytes(unit.read(address, number))
    words = [number] if function == _WRITE_ONE else struct.unpack(f">{number}H", request[6:])
    if not words:
        raise Refusal(ExceptionCode.ILLEGAL_VALUE)
    unit.write(address, words)
    return request[:5]


class RtuBus(_Units):
    def take_request(self, received: bytearray) -> bytes | None:
        """A pty keeps no gaps between frames, so they are told by their length and checksum."""
        while len(received) >= _RTU_REQUEST_SIZE:
            length = _RTU_REQUEST_SIZE + (1 + received[6] if received[1] == _WRITE_MANY else 0)
            if len(received) < length:
                return None
            frame = bytes(received[:length])
            if crc16(frame) == 0:
                del received[:length]
                return frame
            del received[0]
        return None

    def answer(self, request: bytes) -> bytes:
        reply = self._execute(request[0], request[1:-2])
        frame = request[:1] + reply
        return frame + crc16(frame).to_bytes(2, "little") if reply else b""


class TcpGateway(_Units):
    def take_request(self, received: bytearray) -> bytes | None:
        if len(received) < _TCP_HEADER.size:
            return None
        length = _TCP_HEADER.size - 1 + max(_TCP_HEADER.unpack_from(received)[2], 1)
        if len(received) < length:
            return None
        frame = bytes(received[:length])
        del received[:length]
        return frame

    def answer(self, request: bytes) -> bytes:
        transaction, protocol, _, number = _TCP_HEADER.unpack_from(request)
        reply = self._execute(number, request[_TCP_HEADER.size :])
        header = _TCP_HEADER.pack(transaction, protocol, len(reply) + 1, number)
        return header + reply if reply else b""
