"""Talking to the board line by line, and keeping track of the state that it shows."""

import time
from collections import deque
from collections.abc import Callable, Iterator

from ..device import DeviceError
from ..link import Link
from .codec import Decoder, Kind, Line, version_number

_OLDEST_SKETCH = (1, 3, 3)


class Restarted(DeviceError):
    """The board has reset and has lost its settings."""


class OldSketch(DeviceError):
    """The sketch is older than 1.3.3, so any line starts a sweep and some sweeps never end."""

    def __init__(self, version: str | None) -> None:
        name = f"sketch {version}" if version else "a sketch older than 1.3.3"
        super().__init__(f"this IV Swinger 2 runs {name}, which is too old: load 1.3.3 or later")


class Conversation:
    """The lines exchanged with the board while its port is open, and the state that they show."""

    def __init__(self, link: Link, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._link = link
        self._monotonic = monotonic
        self._decoder = Decoder()
        self._pending: deque[Line] = deque()
        self.version: str | None = None
        self.in_handshake = False
        self.has_spoken = False

    def send(self, message: str) -> None:
        self._link.write(message.encode("ascii") + b"\n")

    def lines(self, seconds: float) -> Iterator[Line]:
        """Yield the lines that arrive within `seconds`. Endless noise does not extend the wait."""
        deadline = self._monotonic() + seconds
        is_last_read = False
        while self._pending or not is_last_read:
            if self._pending:
                yield self._noted(self._pending.popleft())
                continue
            left = deadline - self._monotonic()
            is_last_read = left <= 0
            data = self._link.read(max(left, 0))
            self.has_spoken |= bool(data)
            self._pending.extend(self._decoder.feed(data))

    def _noted(self, line: Line) -> Line:
        if line.kind is Kind.BANNER:
            self.version = line.fields[0]
            if version_number(self.version) < _OLDEST_SKETCH:
                raise OldSketch(self.version)
        if line.kind in (Kind.BANNER, Kind.READY):
            self.in_handshake = True
        elif line.kind is Kind.PROMPT:
            self.in_handshake = False
        return line
