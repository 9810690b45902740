"""A TCP connection as a Link."""

import select
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .device import DeviceError
from .link import READ_SIZE, LinkLost


class TcpLink:
    def __init__(self, host: str, port: int, timeout: float) -> None:
        self.name = f"{host}:{port}"
        self._address = host, port
        self._timeout = timeout
        self._socket: socket.socket | None = None

    def open(self) -> None:
        self.close()
        try:
            self._socket = socket.create_connection(self._address, self._timeout)
        except (OSError, UnicodeError):  # the second for a name that DNS cannot hold
            raise DeviceError(
                f"cannot connect to {self.name}: check host, port, the network and the power"
            ) from None

    def read(self, timeout: float) -> bytes:
        with self._in_use() as connection:
            if not select.select([connection], [], [], max(timeout, 0))[0]:
                return b""
            if data := connection.recv(READ_SIZE):
                return data
            raise ConnectionResetError

    def write(self, data: bytes) -> None:
        with self._in_use() as connection:
            connection.sendall(data)

    def close(self) -> None:
        connection, self._socket = self._socket, None
        if connection is not None:
            connection.close()

    @contextmanager
    def _in_use(self) -> Iterator[socket.socket]:
        if self._socket is not None:
            with suppress(OSError):
                yield self._socket
                return
        raise LinkLost(f"{self.name} has hung up: check the network and the power")
