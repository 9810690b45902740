"""Serving a simulated device in a background thread, on a pty or on a loopback port."""

import os
import re
import select
import socket
import threading
import tty
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol, Self

from .line_faults import FaultInjector, LineFault

LOOPBACK = "127.0.0.1"

_IDLE_TIMEOUT = 1.0  # s of silence after which a device drops half a request, and may speak unasked
_POLL_INTERVAL = 0.02  # s between looks at a pty that nobody has open
_CHUNK = 4096
_PACED_CHUNK = 64
_BITS_PER_BYTE = 10
_SIMULATOR_LINK = re.compile(r"/proc/\d+/fd/\d+|/dev/(pts/|ttys)\d+")


class Device(Protocol):
    """The far end of a wire, without I/O. Each method returns what the device sends."""

    is_text: bool

    def take_request(self, received: bytearray) -> bytes | None:
        """Remove one whole request from the front of `received`, if there is one."""

    def answer(self, request: bytes) -> bytes: ...

    def on_open(self) -> bytes: ...

    def on_idle(self) -> bytes: ...

    def restart(self) -> bytes: ...


class _Server(ABC):
    """A context manager: the device is reachable from entry to exit."""

    def __init__(self, device: Device, faults: FaultInjector | None) -> None:
        self.faults = faults or FaultInjector()
        self._device = device
        self._stopping = threading.Event()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._run, name="simulator", daemon=True)
        self._stop_receiver, self._stop_sender = socket.socketpair()

    def __enter__(self) -> Self:
        self._plug()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._stop_sender.close()
        self._thread.join()
        self._stop_receiver.close()

    def is_serving(self, after: float = 0.0) -> bool:
        """Whether the device is still served `after` that many seconds."""
        return not self._ended.wait(after)

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._serve_once()
        finally:
            self._unplug()
            self._ended.set()

    def _answer(self, received: bytearray, send: Callable[[bytes], None]) -> None:
        while (request := self._device.take_request(received)) is not None:
            reply = self._device.answer(request)
            fault = self.faults.draw(request) if reply else None
            if fault is LineFault.LATE:
                self._stopping.wait(self.faults.delay)
            send(self.faults.damage(reply, fault, is_text=self._device.is_text))
            if fault is LineFault.RESET:
                send(self._device.restart())
            elif fault is LineFault.UNPLUG:
                self._unplug()
                self._stopping.wait(self.faults.delay)
                self._device.restart()
                self._plug()
                return

    @abstractmethod
    def _plug(self) -> None: ...

    @abstractmethod
    def _unplug(self) -> None: ...

    @abstractmethod
    def _serve_once(self) -> None: ...


class PtyServer(_Server):
    """A serial device, linked at `link`. With a `baud` rate it sends no faster than that."""

    def __init__(
        self,
        device: Device,
        link: Path,
        faults: FaultInjector | None = None,
        baud: int | None = None,
    ) -> None:
        super().__init__(device, faults)
        self.link = link
        self._baud = baud
        self._master = self._anchor = -1
        self._name = ""
        self._is_open = False
        self._received = bytearray()

    def _plug(self) -> None:
        # A killed simulator leaves its link behind. Anything else there is not ours to replace.
        if self.link.is_symlink() and _SIMULATOR_LINK.fullmatch(str(self.link.readlink())):
            self.link.unlink()
        master, slave = os.openpty()
        try:
            tty.setraw(slave)
            self._name = self._process_bound_name(os.ttyname(slave))
            self.link.symlink_to(self._name)
        except OSError:
            os.close(master)
            raise
        finally:
            os.close(slave)
        os.set_blocking(master, False)
        self._master, self._is_open = master, False

    def _process_bound_name(self, name: str) -> str:
        """A name for the pty that dies with this process.

        Its number is soon given to another program, to which a daemon that followed the link of a
        killed simulator would then talk.
        """
        if not Path("/proc/self/fd").is_dir():
            return name
        self._anchor = os.open(name, os.O_PATH)  # holds the name without opening the port
        return f"{Path('/proc/self').resolve()}/fd/{self._anchor}"

    def _unplug(self) -> None:
        with suppress(OSError):
            if self.link.readlink() == Path(self._name):
                self.link.unlink()
        for descriptor in (self._master, self._anchor):
            with suppress(OSError):
                os.close(descriptor)
        self._master = self._anchor = -1

    def _serve_once(self) -> None:
        poller = select.poll()
        poller.register(self._master, select.POLLIN)
        poller.register(self._stop_receiver, select.POLLIN)
        events = dict(poller.poll(1000 * _IDLE_TIMEOUT if self._is_open else 0)).get(
            self._master, 0
        )
        if events & select.POLLHUP:
            self._is_open = False
            self._stopping.wait(_POLL_INTERVAL)
        elif not self._is_open:
            self._is_open = True
            self._received.clear()
            self._stopping.wait(_POLL_INTERVAL)  # pyserial discards what arrives while it opens
            self._send(self._device.on_open())
        elif events:
            with suppress(OSError):
                self._received += os.read(self._master, _CHUNK)
            self._answer(self._received, self._send)
        else:
            self._received.clear()
            self._send(self._device.on_idle())

    def _send(self, data: bytes) -> None:
        """Like a wire, it loses what nobody reads."""
        size = _PACED_CHUNK if self._baud else _CHUNK
        with suppress(OSError):
            while data and select.select([], [self._master], [], _IDLE_TIMEOUT)[1]:
                sent = os.write(self._master, data[:size])
                data = data[sent:]
                if self._baud:
                    self._stopping.wait(sent * _BITS_PER_BYTE / self._baud)


class TcpServer(_Server):
    """A network device on loopback. With port 0 it picks a free one, and `port` tells which."""

    def __init__(self, device: Device, port: int = 0, faults: FaultInjector | None = None) -> None:
        super().__init__(device, faults)
        self.port = port
        self._listener: socket.socket | None = None
        self._clients: dict[socket.socket, bytearray] = {}

    def _plug(self) -> None:
        self._listener = socket.create_server((LOOPBACK, self.port))
        self.port = self._listener.getsockname()[1]

    def _unplug(self) -> None:
        for connection in filter(None, (*self._clients, self._listener)):
            connection.close()
        self._clients.clear()

    def _serve_once(self) -> None:
        assert self._listener is not None
        ready, _, _ = select.select([self._stop_receiver, self._listener, *self._clients], [], [])
        for connection in ready:
            if connection is self._listener:
                self._accept(connection)
            elif connection in self._clients:
                self._serve_client(connection)

    def _accept(self, listener: socket.socket) -> None:
        with suppress(OSError):
            client, _ = listener.accept()
            client.settimeout(_IDLE_TIMEOUT)
            self._clients[client] = bytearray()

    def _serve_client(self, client: socket.socket) -> None:
        def send(data: bytes) -> None:
            with suppress(OSError):
                client.sendall(data)

        with suppress(OSError):
            if data := client.recv(_CHUNK):
                self._clients[client] += data
                self._answer(self._clients[client], send)
                return
        self._clients.pop(client, None)
        client.close()
