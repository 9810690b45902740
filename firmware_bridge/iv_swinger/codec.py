"""Splits the IV Swinger 2's output into lines, and recognises each. It does no I/O."""

import re
from dataclasses import dataclass
from enum import Enum

BAUD = 57600
FIRST_WITH_BANDGAP = (1, 4, 2)

_LONGEST_LINE = 256
_COUNT = r"(0|[1-9]\d{0,4})"


class Kind(Enum):
    """Each line that matters, with its pattern. The first that is found in a line wins.

    Most are not tied to the start of the line, which noise or an unended warning may precede.
    """

    POINT = rf"^{_COUNT} CH0:{_COUNT} CH1:{_COUNT}$"
    BANNER = r"IV Swinger2 sketch version (\d+\.\d+\.\d+[\w.-]*)$"
    ECHO = r"Received host message: ?(.*)$"
    READY = r"(?<!: )Ready$"
    PROMPT = r"Waiting for go message or config message$"
    OLD_PROMPT = r"Waiting for go message$"
    ACCEPTED = r"Config processed$"
    REJECTED = r"Config not processed$"
    EEPROM = r"EEPROM addr: (\d+) +value: (-?\d+\.\d+)$"
    BANDGAP = r"Bandgap total ADC: (\d{1,9}) iterations: ([1-9]\d{0,5})$"
    TIMED_OUT = r"Polling for stable Isc timed out"
    THERMOMETER = r"\(pyranometer temp sensor\) raw value: (-?\d{1,5})$"
    PHOTODIODE = r"\(pyranometer photodiode\) raw value: (-?\d{1,5})$"
    TEMPERATURE = r"Temperature at sensor #(\d{1,2}) is (-?\d{1,3}\.\d+) degrees"
    FLOOR_MIN = rf"CH1 ADC noise floor(?: \(min\))?: ?{_COUNT}$"
    FLOOR_MAX = rf"CH1 ADC noise floor \(max\): ?{_COUNT}$"
    ISC = rf"Isc CH0:\d+ CH1:{_COUNT}$"
    VOC = rf"Voc CH0:{_COUNT} CH1:{_COUNT}$"
    POLLS = r"Isc poll loops: (\d{1,9})$"
    POINT_COUNT = rf"Number of recorded points: {_COUNT}$"
    ELAPSED = r"Elapsed usecs: (\d{1,10})$"
    COMPLETE = r"Output complete$"
    OTHER = r""


_PATTERNS = [(kind, re.compile(kind.value, re.ASCII)) for kind in Kind]


@dataclass(frozen=True, slots=True)
class Line:
    kind: Kind
    fields: tuple[str, ...] = ()


def parse(text: str) -> Line:
    return next(
        Line(kind, found.groups()) for kind, pattern in _PATTERNS if (found := pattern.search(text))
    )


def version_number(version: str) -> tuple[int, ...]:
    """The numbers of a sketch's version, such as (1, 3, 7) for `1.3.7beta_1`."""
    return tuple(int(part) for part in re.findall(r"\d+", version)[:3])


class Decoder:
    """Cuts a stream into lines, wherever its chunks happen to end."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Line]:
        *finished, unfinished = (self._unfinished + data).split(b"\n")
        self._unfinished = unfinished[-_LONGEST_LINE:]
        return [parse(line[-_LONGEST_LINE:].decode("latin-1").rstrip("\r ")) for line in finished]
