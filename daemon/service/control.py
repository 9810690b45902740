"""The local socket through which commands ask a running daemon.

One line of JSON goes each way. File permissions decide who may ask.
"""

import json
import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ..errors import Failure
from ..records import Alarm, Record
from ..store.files import beside

log = logging.getLogger(__name__)

_REQUEST_TIMEOUT = 2.0  # s; `status` must not hang on a busy daemon
_SWEEP_TIMEOUT = 180.0  # s; the tracer may have to reconnect and rest first
_LONGEST_REQUEST = 4096  # bytes, for one id
_LONGEST_SOCKET_PATH = 100  # bytes; Linux takes 107


@dataclass(frozen=True)
class Request:
    """Asks for a sweep of `module`, or with None for the alarms that could not be stored."""

    module: str | None
    connection: socket.socket

    def answer(self, reply: Record) -> None:
        with self.connection, suppress(OSError):
            self.connection.sendall(json.dumps(reply).encode() + b"\n")


@contextmanager
def listening(database: Path, emit: Callable[[Request], None]) -> Iterator[None]:
    """Pass each request to `emit`. The caller holds the daemon lock. A failure is only logged."""
    path = beside(database, ".sock")
    with socket.socket(socket.AF_UNIX) as server:
        try:
            path.unlink(missing_ok=True)
            with _address(path) as address:
                server.bind(address)
            path.chmod(0o660)
            server.listen()
            threading.Thread(target=_serve, args=(server, emit), daemon=True).start()
        except OSError as error:
            log.warning("`pvsweep sweep` cannot reach this daemon: %s: %s.", path, error)
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()
                server.shutdown(socket.SHUT_RDWR)


def ask_for_sweep(database: Path, module: str) -> tuple[Record, str | None]:
    """Have the daemon sweep. Returns the result, and a warning if the tracer was overloaded."""
    try:
        reply = _ask(database, module, _SWEEP_TIMEOUT)
    except OSError as error:
        raise Failure(
            f"the daemon holds the tracer, but gave no answer at {beside(database, '.sock')} "
            f"({error}). Run this command as the daemon's user, or try again."
        ) from None
    if "error" in reply:
        raise Failure(reply["error"])
    return reply["result"], reply.get("overload")


def ask_for_unsaved_alarms(database: Path) -> list[Alarm]:
    """The alarms that the daemon could not store, as on a full disk. Empty without an answer."""
    try:
        return [Alarm(**record) for record in _ask(database, None, _REQUEST_TIMEOUT)["alarms"]]
    except OSError:
        return []


def _ask(database: Path, module: str | None, timeout: float) -> Record:
    with socket.socket(socket.AF_UNIX) as client, _address(beside(database, ".sock")) as address:
        client.settimeout(timeout)
        client.connect(address)
        client.sendall(json.dumps({"sweep": module}).encode() + b"\n")
        with client.makefile("rb") as stream:
            line = stream.readline()
    if not line:
        raise ConnectionError("it stopped first")
    return dict(json.loads(line))


def _serve(server: socket.socket, emit: Callable[[Request], None]) -> None:
    while True:
        try:
            connection, _ = server.accept()
        except OSError:
            return
        try:
            connection.settimeout(_REQUEST_TIMEOUT)
            with connection.makefile("rb") as stream:
                module = json.loads(stream.readline(_LONGEST_REQUEST))["sweep"]
            emit(Request(module and str(module), connection))
        except (OSError, ValueError, LookupError, TypeError):
            connection.close()


@contextmanager
def _address(path: Path) -> Iterator[str]:
    """An address for the socket. One that would be too long goes by the folder's descriptor."""
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        is_short = len(bytes(path)) < _LONGEST_SOCKET_PATH
        yield str(path) if is_short else f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)
