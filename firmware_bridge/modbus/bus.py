"""One RS-485 line or TCP connection, shared by the devices on it."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Self

from ..device import DeviceError
from ..link import Link, LinkLost
from ..serial_link import SerialLink
from ..tcp_link import TcpLink
from .codec import LONGEST_FRAME, ExceptionCode
from .framing import Framing, Reply, Request, RtuFraming, TcpFraming
from .pending import PendingRequests
from .unit import Refused, Table

TIMEOUT = 1.0  # s, for a reply

# pymodbus logs every damaged frame, all night. Our failures are reported once, with their fix.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)

_LOCK_TIMEOUT = 60.0  # s, for another thread's exchange to end
_BITS_PER_BYTE = 11  # with the start, parity and stop bits
_GAP_BYTES, _SHORTEST_GAP = 3.5, 0.00175  # the silence before an RTU frame; s
_GATEWAY_BAUD = 9600  # assumed behind an RTU gateway; the usual factory setting
_BOOT_TIME = 2.5  # s; opening its port resets an Arduino, which is then deaf for up to 2 s
_STUCK_ADAPTER = 120.0  # s without a reply from any unit, after which reopening may help

_FIRST_PAUSE, _BUSY_TIMEOUT = 0.1, 3.0  # s, for a device that asks us to try later
_TRY_LATER: dict[int, str] = {
    ExceptionCode.ACKNOWLEDGE: "is still working on an earlier request: try again, or restart it",
    ExceptionCode.BUSY: "stays busy: check that it has no second Modbus master",
    ExceptionCode.GATEWAY_PATH_UNAVAILABLE: "has no path in the gateway: check its set-up",
    ExceptionCode.GATEWAY_TARGET_SILENT: "does not answer the gateway: check its power and wiring",
}


@dataclass(frozen=True)
class Timing:
    """The waits and time limits of one bus, in seconds."""

    timeout: float  # for a reply
    gap: float = 0.0  # of silence before a request
    boot: float = 0.0  # for which a device may not listen after the link opens
    reopen_after: float = 0.0  # without a reply from any unit; then a time-out closes the link

    @classmethod
    def rtu(cls, timeout: float, baud: int, boot: float = 0.0, reopen_after: float = 0.0) -> Self:
        """The timing of an RTU line, whose timeout also covers sending the longest frame."""
        byte = _BITS_PER_BYTE / baud
        gap = max(_GAP_BYTES * byte, _SHORTEST_GAP)
        return cls(timeout + LONGEST_FRAME * byte, gap, boot, reopen_after)


class Bus:
    """Carries one exchange at a time, from any thread, and reopens itself after a failure."""

    def __init__(
        self,
        link: Link,
        framing: Callable[[], Framing],
        timing: Timing,
        monotonic: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.name = link.name
        self.monotonic = monotonic
        self.sleep = sleep
        self._link = link
        self._new_framing = framing
        self._framing = framing()
        self._timing = timing
        self._lock = threading.Lock()
        self._pending = PendingRequests()  # outlives the link, as a late reply does
        self._is_open = False
        self._sent_at = self._heard_at = self._opened_at = -math.inf

    @classmethod
    def serial(cls, port: str, line: tuple[int, str, int], timeout: float = TIMEOUT) -> Self:
        timing = Timing.rtu(timeout, line[0], _BOOT_TIME, _STUCK_ADAPTER)
        return cls(SerialLink(port, *line), RtuFraming, timing)

    @classmethod
    def tcp(cls, host: str, port: int, timeout: float = TIMEOUT) -> Self:
        return cls(TcpLink(host, port, timeout), TcpFraming, Timing(timeout))

    @classmethod
    def rtu_over_tcp(cls, host: str, port: int, timeout: float = TIMEOUT) -> Self:
        return cls(TcpLink(host, port, timeout), RtuFraming, Timing.rtu(timeout, _GATEWAY_BAUD))

    def exchange(self, request: Request) -> Reply | None:
        """Send a request and return its reply, or None if no valid one came.

        Raises DeviceError if the link will not open.
        """
        with self._locked():
            try:
                self._prepare()
                reply = self._ask(request)
                booted_at = self._opened_at + self._timing.boot
                # If nothing has answered since the link opened, the device may have been booting.
                if self._heard_at < self._opened_at and self._sent_at < booted_at:
                    reply = self._listen(request, booted_at) or self._ask(request)
            except LinkLost:
                self._drop()
                return None
            if reply is None and self.monotonic() - self._heard_at >= self._timing.reopen_after:
                self._drop()
            return reply

    def close(self) -> None:
        with suppress(DeviceError), self._locked():
            self._drop()

    def _prepare(self) -> None:
        """Read whatever has arrived, and open the link if it is closed or has been hung up."""
        self._pending.expire(self.monotonic())
        if self._is_open:
            with suppress(LinkLost):
                self._listen(None, self.monotonic())
                return
            self._drop()
        self._link.open()
        self._is_open, self._framing = True, self._new_framing()
        self._opened_at = self.monotonic()

    def _ask(self, request: Request) -> Reply | None:
        """Send a request once no late reply could pass for its own, and return its reply."""
        last_activity = max(self._sent_at, self._heard_at)
        self._await_late_replies(request, last_activity + self._timing.timeout)
        # A read of another size has a reply that cannot be mistaken, and that ends the doubt.
        other_count = 2 if request.count == 1 else max(request.count - 1, 1)
        probe = Request(request.unit, request.table, request.address, other_count)
        while self._pending.is_ambiguous(request):
            awaited = len(self._pending.awaited)
            self._send(probe)
            reply = self._listen(probe, self._sent_at + self._timing.timeout)
            if len(self._pending.awaited) > awaited:
                return reply  # nothing, or word from a gateway that nothing came
        self._send(request)
        return self._listen(request, self._sent_at + self._timing.timeout)

    def _await_late_replies(self, request: Request, deadline: float) -> None:
        while self._pending.is_ambiguous(request) and (left := deadline - self.monotonic()) > 0:
            self._receive(left)

    def _send(self, request: Request) -> None:
        self.sleep(max(self._heard_at + self._timing.gap - self.monotonic(), 0))
        self._sent_at = self.monotonic()
        self._pending.note_sent(request, self._sent_at)
        self._link.write(self._framing.frame(request))

    def _listen(self, request: Request | None, deadline: float) -> Reply | None:
        """Return the request's reply, or None at the deadline, however much noise arrives."""
        while True:
            left = deadline - self.monotonic()
            replies = self._receive(left)
            if request in replies:
                return replies[request]
            if left <= 0:
                return None

    def _receive(self, timeout: float) -> dict[Request | None, Reply]:
        """Read for up to `timeout` seconds, and return the replies by their requests."""
        settled: dict[Request | None, Reply] = {}
        for reply in self._framing.replies(self._link.read(timeout), self._pending.awaited):
            self._heard_at = self.monotonic()
            if request := self._pending.settle(reply):
                settled[request] = reply
        return settled

    def _drop(self) -> None:
        self._is_open = False
        self._link.close()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        if not self._lock.acquire(timeout=_LOCK_TIMEOUT):
            raise DeviceError(f"{self.name} is held up by another device: check the others on it")
        try:
            yield
        finally:
            self._lock.release()


@dataclass(frozen=True)
class BusUnit:
    """One device on a bus. Requests are repeated, so none may do harm when sent twice."""

    bus: Bus
    number: int
    tries: int = 3

    def read(self, table: Table, address: int, count: int) -> list[int]:
        request = Request(self.number, table, address, count)
        return self._ask(request, f"reading {table} register {address}").registers

    def write(self, address: int, words: Sequence[int]) -> None:
        request = Request(self.number, "holding", address, words=tuple(words))
        self._ask(request, f"writing register {address}")

    def close(self) -> None:
        self.bus.close()

    def _ask(self, request: Request, what: str) -> Reply:
        name = f"unit {self.number} on {self.bus.name}"
        silences, pause = 0, _FIRST_PAUSE
        give_up_at = self.bus.monotonic() + _BUSY_TIMEOUT
        while silences < self.tries:
            reply = self.bus.exchange(request)
            if reply is None:
                silences += 1
            elif reply.exception is None:
                return reply
            elif reply.exception not in _TRY_LATER:
                reason = ExceptionCode.describe(reply.exception)
                raise Refused(f"{name} refused {what} ({reason}): check unit and the registers")
            elif pause > _FIRST_PAUSE and self.bus.monotonic() >= give_up_at:
                raise DeviceError(f"{name} {_TRY_LATER[reply.exception]}")
            else:
                self.bus.sleep(pause)
                pause *= 2
        raise DeviceError(f"{name} does not answer: check its power, wiring and settings")
