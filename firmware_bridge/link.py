"""A serial port or a TCP connection, as the drivers see it: a plain stream of bytes."""

from typing import Protocol

from .device import DeviceError

READ_SIZE = 4096  # bytes at a time; any more wait for the next read


class LinkLost(DeviceError):
    """A link that was open no longer works."""


class Link(Protocol):
    """Its methods fail with DeviceError alone."""

    name: str

    def open(self) -> None: ...

    def read(self, timeout: float) -> bytes:
        """Whatever has arrived, waiting up to `timeout` seconds for the first of it."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...
