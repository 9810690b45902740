"""One RS-485 line of OPET boards, on which each reply must be matched to the board that sent it.

Replies carry no address, and a board that is sweeping answers late. So the host begins with each
board by a handshake whose reply carries a fresh number, and does so again after any irregularity.
A board in an unknown state is sent nothing else, so what it says late can pass for nothing else.
"""

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from ..device import DeviceError
from ..link import Link, LinkLost
from .codec import LineBuffer, Values, decode_request, encode_request, reply_values

TIMEOUT = 0.5  # s; a board answers within 0.1 s, and starts up in 0.3 s

# A register's number is echoed as sent and wraps at 256, so all of these read the same register.
TOP_CURRENT_REGISTER = 82
_HANDSHAKE_NUMBERS = range(TOP_CURRENT_REGISTER + 256, 2**15, 256)
_HANDSHAKE = "EEROM:READ?"
_HANDSHAKE_TRIES = 4  # one may be spoiled by half an old line, and three outlast an old sweep
_TRIES = 4
_MOST_READINGS = 6  # in search of two that are the same
_LONGEST_TRANSFER = 3.0  # s; a curve takes 0.23 s, but noise may have no end
_QUIET = 0.03  # s without a byte that show that no board is sending; USB adapters buffer 16 ms
_REPLUG_TIME, _REPLUG_POLL = 5.0, 0.1  # s; a USB adapter that has reset is back in about 2 s
_REOPEN_AFTER = 30.0  # s without a handshake with any board, in case the adapter has hung

_Parsed = TypeVar("_Parsed")


class Bus:
    """For one thread. The port is opened on demand. Methods fail with DeviceError alone."""

    def __init__(
        self,
        link: Link,
        timeout: float = TIMEOUT,
        monotonic: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.name = link.name
        self.monotonic = monotonic
        self._sleep = sleep
        self._link = link
        self._timeout = timeout
        self._is_open = False
        self._worked_at = 0.0
        self._buffer = LineBuffer()
        self._lines: deque[Values] = deque()
        self._numbers = itertools.cycle(_HANDSHAKE_NUMBERS)
        self._partner: int | None = None  # the board that has answered all since its handshake
        self._dead: set[int] = set()

    def ask(
        self, unit: int, command: str, parse: Callable[[Values], _Parsed], value: int | None = None
    ) -> _Parsed:
        """The parsed reply. The request is repeated if none comes, or `parse` raises ValueError."""
        for _ in range(_TRIES):
            if (values := self.ask_once(unit, command, value)) is not None:
                with suppress(ValueError):
                    return parse(values)
            self._partner = None
        raise self._damage(unit, command)

    def ask_confirmed(
        self, unit: int, command: str, parse: Callable[[Values], _Parsed], value: int | None = None
    ) -> _Parsed:
        """A reply that came twice alike, which stands in for a checksum."""
        readings: list[_Parsed] = []
        for _ in range(_MOST_READINGS):
            if (reading := self.ask(unit, command, parse, value)) in readings:
                return reading
            if readings:
                self._partner = None
            readings.append(reading)
        raise self._damage(unit, command)

    def ask_once(self, unit: int, command: str, value: int | None = None) -> Values | None:
        """The reply's values, or None if it was lost."""
        line = None
        with self._in_use():
            if self._partner != unit or self._has_unasked_input():
                self._shake_hands(unit)
            self._link.write(encode_request(unit, command, value))
            line = next(filter(_may_be_reply, self._lines_within(self._timeout)), None)
        values = None if line is None else reply_values(command, line)
        if values is None:
            self._partner = None
        return values

    def wait_for_sweep(self, unit: int, longest: float) -> None:
        """Keep the whole bus quiet until the board is done, or for `longest` seconds."""
        with self._in_use():
            self._link.write(encode_request(unit, "*OPC?"))
            if not any(reply_values("*OPC?", line) for line in self._lines_within(longest)):
                self._partner = None

    def pause(self, seconds: float) -> None:
        with self._in_use():
            for _ in self._lines_within(seconds):
                self._partner = None

    def close(self) -> None:
        self._is_open, self._partner = False, None
        self._link.close()

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        """If the port vanishes and soon comes back, the rest of the block is only skipped."""
        if not self._is_open:
            self._open()
        try:
            yield
        except LinkLost:
            self.close()
            self._await_port()

    def _open(self) -> None:
        self._link.open()
        self._is_open, self._worked_at = True, self.monotonic()

    def _await_port(self) -> None:
        """Otherwise one glitch of the adapter would fail the sweep of every board that is due."""
        deadline = self.monotonic() + _REPLUG_TIME
        while self.monotonic() < deadline:
            self._sleep(_REPLUG_POLL)
            with suppress(DeviceError):
                return self._open()
        return self._open()

    def _shake_hands(self, unit: int) -> None:
        """The first line also ends any half line that the boards have kept."""
        is_in_order, self._partner = self._partner is not None, None
        number = next(self._numbers)
        for attempt in range(1 if unit in self._dead else _HANDSHAKE_TRIES):
            self._discard_input(0.0 if is_in_order and not attempt else _QUIET)
            self._link.write(encode_request(unit, _HANDSHAKE, number))
            if any(
                line[:2] == (_HANDSHAKE, str(number)) for line in self._lines_within(self._timeout)
            ):
                self._partner, self._worked_at = unit, self.monotonic()
                self._dead.discard(unit)
                return
        self._dead.add(unit)
        if self.monotonic() - self._worked_at > _REOPEN_AFTER:
            self.close()
        raise DeviceError(
            f"no OPET answers as unit {unit} on {self.name}: check its power and the bus's wiring, "
            "and that its jumpers, and no other board's, give that address"
        )

    def _has_unasked_input(self) -> bool:
        return bool(self._lines or self._link.read(0))

    def _discard_input(self, quiet: float) -> None:
        deadline = self.monotonic() + _LONGEST_TRANSFER
        while self._link.read(quiet) and self.monotonic() < deadline:
            quiet = _QUIET
        self._buffer = LineBuffer()
        self._lines.clear()

    def _lines_within(self, seconds: float) -> Iterator[Values]:
        """Those that begin within this time. One that is still arriving then may finish."""
        deadline = self.monotonic() + seconds
        patience = seconds
        while True:
            while self._lines:
                yield self._lines.popleft()
            if patience <= 0 or not (data := self._link.read(patience)):
                return
            self._lines.extend(self._buffer.feed(data))
            patience = deadline - self.monotonic()
            if not data.endswith(b"\n") and patience > -_LONGEST_TRANSFER:
                patience = max(patience, self._timeout)

    def _damage(self, unit: int, command: str) -> DeviceError:
        return DeviceError(
            f"the replies of unit {unit} on {self.name} to {command} arrive damaged: check the "
            "cable, its shield and its terminators, and that no two boards share an address"
        )


def _may_be_reply(line: Values) -> bool:
    """False for a late handshake, and for a request that the adapter has echoed."""
    is_handshake = line[0] == _HANDSHAKE and line[1:2] != (str(TOP_CURRENT_REGISTER),)
    return not is_handshake and decode_request(line[0].encode("latin-1")) is None
