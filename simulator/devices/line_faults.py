"""What goes wrong on a wire, done on purpose."""

import random
from collections import Counter, deque
from collections.abc import Iterable
from enum import StrEnum


class LineFault(StrEnum):
    SILENCE = "silence"  # the device acts, but its reply is lost
    GARBAGE = "garbage"  # a burst of noise overwrites part of the reply
    PARTIAL = "partial"  # the reply stops short
    LATE = "late"  # the reply comes after the host has given up
    FLIP = "flip"  # one digit, or one bit, changes
    RESET = "reset"  # the device restarts in mid-reply
    UNPLUG = "unplug"  # the port vanishes in mid-reply, and comes back


class FaultInjector:
    """Chooses the fault for each exchange. `delay` (s) is how long late or unplugged lasts."""

    def __init__(
        self,
        kinds: Iterable[LineFault] = LineFault,
        rate: float = 0.0,
        seed: int = 0,
        delay: float = 4.0,
    ) -> None:
        self.rate = rate
        self.delay = delay
        self.exchanges = 0
        self.injected: Counter[LineFault] = Counter()
        self._kinds = list(kinds)
        self._random = random.Random(seed)
        self._planned: deque[tuple[LineFault, bytes]] = deque()

    def inject(self, fault: LineFault, on: bytes = b"") -> None:
        """Into the next exchange whose request contains `on`."""
        self._planned.append((fault, on))

    def draw(self, request: bytes) -> LineFault | None:
        self.exchanges += 1
        if self._planned and self._planned[0][1] in request:
            fault, _ = self._planned.popleft()
        elif self._kinds and self._random.random() < self.rate:
            fault = self._random.choice(self._kinds)
        else:
            return None
        self.injected[fault] += 1
        return fault

    def damage(self, reply: bytes, fault: LineFault | None, *, is_text: bool) -> bytes:
        """What is left of a reply."""
        if fault is LineFault.SILENCE or not reply:
            return b""
        if fault is None or fault is LineFault.LATE:
            return reply
        at = self._random.randrange(len(reply))
        if fault is LineFault.GARBAGE:
            noise = self._random.randbytes(self._random.randint(1, 24))
            return reply[:at] + noise + reply[at + len(noise) :]
        if fault is LineFault.FLIP:
            return self._flipped(reply, at, is_text)
        return reply[:at]

    def _flipped(self, reply: bytes, at: int, is_text: bool) -> bytes:
        digits = [k for k, byte in enumerate(reply) if is_text and chr(byte).isdigit()]
        if digits:
            at = self._random.choice(digits)
            wrong = self._random.choice([digit for digit in b"0123456789" if digit != reply[at]])
        else:
            wrong = reply[at] ^ (1 << self._random.randrange(8))
        return reply[:at] + bytes([wrong]) + reply[at + 1 :]
