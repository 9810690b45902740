"""Turns requests into frames, and finds replies in a noisy stream. It does no I/O."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
    WriteSingleRegisterRequest,
)

from .codec import EXCEPTION_FLAG, LONGEST_FRAME, crc16
from .unit import Table

_HEAD_SIZE = 3  # bytes: the unit, the function, and an exception's code or a read's byte count
_ACKNOWLEDGEMENT_SIZE, _CRC_SIZE = 6, 2
_CODEC = DecodePDU(is_server=False)


@dataclass(frozen=True, eq=False)
class Request:
    """A read of `count` registers, or a write of `words`. Only its own retries are equal to it."""

    unit: int
    table: Table
    address: int
    count: int = 0
    words: tuple[int, ...] = ()

    @property
    def message(self) -> bytes:
        """The unit, the function and the data: a frame without its wrapping."""
        pdu: ModbusPDU
        if len(self.words) == 1:
            pdu = WriteSingleRegisterRequest(address=self.address, registers=list(self.words))
        elif self.words:
            pdu = WriteMultipleRegistersRequest(address=self.address, registers=list(self.words))
        elif self.table == "input":
            pdu = ReadInputRegistersRequest(address=self.address, count=self.count)
        else:
            pdu = ReadHoldingRegistersRequest(address=self.address, count=self.count)
        return bytes([self.unit, pdu.function_code]) + _CODEC.encode(pdu)

    @property
    def reply_forms(self) -> tuple[tuple[bytes, int], tuple[bytes, int]]:
        """The first bytes and the size of its reply, then of its exception."""
        message = self.message
        exception = bytes([self.unit, message[1] | EXCEPTION_FLAG]), _HEAD_SIZE
        if self.words:
            return (message[:_ACKNOWLEDGEMENT_SIZE], _ACKNOWLEDGEMENT_SIZE), exception
        return (message[:2] + bytes([2 * self.count]), _HEAD_SIZE + 2 * self.count), exception


@dataclass(frozen=True)
class Reply:
    """The unit, the function and the data of a reply, without its checksum or header."""

    message: bytes

    @property
    def exception(self) -> int | None:
        return self.message[2] if self.message[1] & EXCEPTION_FLAG else None

    @property
    def registers(self) -> list[int]:
        return list(_CODEC.decode(self.message[1:]).registers)

    def fits(self, request: Request) -> bool:
        return any(
            self.message.startswith(start) and len(self.message) == size
            for start, size in request.reply_forms
        )


class Framing(Protocol):
    """Wraps requests and unwraps replies. Each opening of a link gets a new one."""

    def frame(self, request: Request) -> bytes: ...

    def replies(self, data: bytes, awaited: Sequence[Request]) -> Iterator[Reply]:
        """The replies that `data` completes. `awaited` may shrink between two of them."""


class RtuFraming:
    """RTU frames. USB and TCP lose the gaps between them, so they are found by form and CRC."""

    def __init__(self) -> None:
        self._received = b""
        self._sent = b""
        self._line_echoes = False

    def frame(self, request: Request) -> bytes:
        message = request.message
        frame = FramerRTU(_CODEC).encode(message[1:], message[0], 0)
        # A write of one register is acknowledged by its own copy. Whether the first copy is an
        # echo is known from the reads before it.
        self._sent = frame if self._line_echoes or len(request.words) != 1 else b""
        return frame

    def replies(self, data: bytes, awaited: Sequence[Request]) -> Iterator[Reply]:
        self._received += data
        if self._sent and self._sent in self._received:
            self._received = self._received.replace(self._sent, b"", 1)
            self._sent, self._line_echoes = b"", True
        while found := min(self._valid_frames(awaited), default=None):
            start, end = found
            message, self._received = self._received[start : end - _CRC_SIZE], self._received[end:]
            yield Reply(message)
        self._received = self._received[-LONGEST_FRAME:] if awaited else b""

    def _valid_frames(self, awaited: Sequence[Request]) -> Iterator[tuple[int, int]]:
        for opening, size in {form for request in awaited for form in request.reply_forms}:
            start = -1
            while (start := self._received.find(opening, start + 1)) >= 0:
                end = start + size + _CRC_SIZE
                if end <= len(self._received) and crc16(self._received[start:end]) == 0:
                    yield start, end


class TcpFraming:
    """Modbus TCP frames. Only a reply with the number of the last transaction is accepted."""

    def __init__(self) -> None:
        self._framer = FramerSocket(_CODEC)
        self._received = b""
        self._transaction = 0
        self._unit = 0

    def frame(self, request: Request) -> bytes:
        self._transaction = self._framer.next_transaction_id(self._transaction)
        self._unit = request.unit
        return self._framer.encode(request.message[1:], request.unit, self._transaction)

    def replies(self, data: bytes, awaited: Sequence[Request]) -> Iterator[Reply]:
        self._received += data
        while True:
            used, unit, transaction, pdu = self._framer.decode(self._received)
            if not used:
                return
            self._received = self._received[used:]
            # Unit 0 addresses whatever is at the other end, which may answer by its own number.
            if transaction == self._transaction and self._unit in (unit, 0):
                yield Reply(bytes([self._unit]) + pdu)
