"""A serial port as a Link."""

import errno
import os
import select
import termios
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from .device import DeviceError
from .link import READ_SIZE, LinkLost

# termios.error is not an OSError, and pyserial lets it through from a vanished port.
_PORT_ERRORS = (OSError, termios.error, ValueError)

_WRITE_TIMEOUT = 2.0  # s
_ADVICE = {
    errno.ENOENT: "check the cable, and the name given as port",
    errno.EACCES: "add this user to the group dialout",
    errno.EAGAIN: "another program holds it; stop that one",
    errno.EBUSY: "another program holds it; stop that one",
}


def _open_port(path: str, baud: int, parity: str, stop_bits: int) -> serial.Serial:
    """Open a port that never blocks a read, locked against other programs that ask."""
    try:
        return serial.Serial(
            path,
            baud,
            parity=parity,
            stopbits=stop_bits,
            timeout=0,
            write_timeout=_WRITE_TIMEOUT,
            exclusive=True,
        )
    except _PORT_ERRORS as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number else str(error)
        advice = _ADVICE.get(number, f"check that it is a serial port that can do 8{parity}")
        raise DeviceError(f"cannot open {path} ({cause}): {advice}") from None


class SerialLink:
    def __init__(self, path: str, baud: int, parity: str = "N", stop_bits: int = 1) -> None:
        self.name = path
        self._line = baud, parity, stop_bits
        self._port: serial.Serial | None = None

    def open(self) -> None:
        self.close()
        self._port = _open_port(self.name, *self._line)

    def read(self, timeout: float) -> bytes:
        with self._in_use() as port:
            readable, _, _ = select.select([port], [], [], max(timeout, 0))
            return port.read(READ_SIZE) if readable else b""

    def write(self, data: bytes) -> None:
        with self._in_use() as port:
            port.write(data)

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(*_PORT_ERRORS):
                port.close()

    @contextmanager
    def _in_use(self) -> Iterator[serial.Serial]:
        if self._port is not None:
            with suppress(*_PORT_ERRORS):
                yield self._port
                return
        raise LinkLost(f"{self.name} has gone away: check the cable and the power")
