"""A DS18B20 temperature probe, through the files of Linux's 1-Wire driver."""

import re
from pathlib import Path

from ..device import DeviceError, Reading
from . import plausible

_MILLIDEGREES = re.compile(r"(?:\A|t=)(-?\d{1,6})\s*\Z")
# A data line held low reads as nine zero bytes, and their checksum is zero too.
_SHORTED = " ".join(["00"] * 9)
_LONGEST_FILE = 256  # characters; a real one has under 100, but a wrong path may have no end


def parse(text: str) -> float | None:
    """°C from the text of a `w1_slave` or a `temperature` file."""
    found = _MILLIDEGREES.search(text)
    if found is None or _SHORTED in text or ("t=" in text and "YES" not in text):
        return None
    return plausible.ds18b20_temperature(int(found[1]) / 1000)


class Ds18b20:
    """`path` is the probe's folder, or either of those files in it."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def read(self) -> Reading:
        try:
            file = self._path / "w1_slave" if self._path.is_dir() else self._path
            with file.open(encoding="ascii", errors="replace") as stream:
                return Reading(temperature=parse(stream.read(_LONGEST_FILE)))
        except OSError as error:
            raise DeviceError(
                f"cannot read {self._path} ({error.strerror}): check the probe's wiring and that "
                "the w1-gpio overlay is on"
            ) from None

    def close(self) -> None:
        """Nothing is held open."""
