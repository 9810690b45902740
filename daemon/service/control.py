"""The local socket through which `pvsweep sweep` asks the daemon that holds the port.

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
from ..records import Record
from ..store.files import beside

log = logging.getLogger(__name__)

_REQUEST_TIMEOUT = 2.0
_ANSWER_TIMEOUT = 180.0
_LONGEST_REQUEST = 4096


@dataclass(frozen=True)
class SweepRequest:
    module: str
    connection: socket.socket

    def answer(self, reply: Record) -> None:
        with self.connection, suppress(OSError):
            self.connection.sendall(json.dumps(reply).encode() + b"\n")


@contextmanager
def listening(database: Path, emit: Callable[[SweepRequest], None]) -> Iterator[None]:
    """Only for the holder of the daemon lock. Sweeping goes on if the socket cannot be made."""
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


def ask_daemon(database: Path, module: str) -> Record:
    path = beside(database, ".sock")
    try:
        with socket.socket(socket.AF_UNIX) as client, _address(path) as address:
            client.settimeout(_ANSWER_TIMEOUT)
            client.connect(address)
            client.sendall(json.dumps({"sweep": module}).encode() + b"\n")
            with client.makefile("rb") as stream:
                line = stream.readline()
    except OSError as error:
        raise Failure(
            f"the daemon holds the tracer, but does not answer at {path} ({error}). Run this "
            "command as the daemon's user, or try again once the daemon has started."
        ) from None
    if not line:
        raise Failure("the daemon stopped before it had swept. Try again.")
    reply = json.loads(line)
    if "error" in reply:
        raise Failure(reply["error"])
    return dict(reply["result"])


def _serve(server: socket.socket, emit: Callable[[SweepRequest], None]) -> None:
    while True:
        try:
            connection, _ = server.accept()
        except OSError:
            return
        try:
            connection.settimeout(_REQUEST_TIMEOUT)
            with connection.makefile("rb") as stream:
                module = json.loads(stream.readline(_LONGEST_REQUEST))["sweep"]
            emit(SweepRequest(str(module), connection))
        except (OSError, ValueError, LookupError, TypeError):
            connection.close()


@contextmanager
def _address(path: Path) -> Iterator[str]:
    """A socket's path may have only 107 bytes, so a deep folder is reached by its descriptor."""
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        yield str(path) if len(bytes(path)) < 100 else f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)
