"""One RS-485 line or TCP connection, shared by the devices on it, through pymodbus."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Self

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusException, ModbusIOException
from pymodbus.pdu import ModbusPDU

from ..device import DeviceError
from ..serial_link import PORT_ERRORS, open_port
from .registers import Refused, Table

TIMEOUT = 1.0

# pymodbus logs every failure, all night. Ours are reported once, with their fix.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)

Client = ModbusSerialClient | ModbusTcpClient

_LONGEST_QUIET = 0.3
_LONGEST_QUEUE = 30.0
_BITS_IN_LONGEST_FRAME = 256 * 11
_READ_FUNCTIONS = {"holding": 3, "input": 4}
_EXCEPTIONS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 6: "busy"}
_PASSING_EXCEPTIONS = (5, 6, 10, 11)  # acknowledged, busy, and a gateway's two for silence


class Bus:
    """Carries one exchange at a time, from any thread, and reopens itself after a failure."""

    def __init__(
        self, name: str, client: Client, connect: Callable[[], None], quiet: float
    ) -> None:
        self.name = name
        self._client = client
        self._connect = connect
        self._quiet = quiet
        self._lock = threading.Lock()
        self._may_get_late_reply = False

    @classmethod
    def serial(cls, port: str, line: tuple[int, str, int], timeout: float = TIMEOUT) -> Self:
        baud, parity, stop_bits = line
        client = ModbusSerialClient(
            port,
            baudrate=baud,
            parity=parity,
            stopbits=stop_bits,
            timeout=timeout + _BITS_IN_LONGEST_FRAME / baud,
            retries=0,
        )

        def connect() -> None:
            if not client.connect():
                open_port(port, *line).close()  # pymodbus keeps the reason to itself
                raise DeviceError(f"cannot open {port}: check baud, parity and stop_bits")

        return cls(port, client, connect, min(timeout, _LONGEST_QUIET))

    @classmethod
    def tcp(cls, host: str, port: int, timeout: float = TIMEOUT) -> Self:
        client = ModbusTcpClient(host, port=port, timeout=timeout, retries=0)

        def connect() -> None:
            if not client.connect():  # type: ignore[no-untyped-call]
                raise DeviceError(
                    f"cannot connect to {host}:{port}: check host, port, the network and the power"
                )

        # A late reply goes to the connection that was closed, so there is nothing to wait out.
        return cls(f"{host}:{port}", client, connect, quiet=0)

    def exchange(self, request: Callable[[Client], ModbusPDU]) -> ModbusPDU | None:
        """The reply, or None if no sound one came. Raises DeviceError if the link will not open."""
        with self._turn():
            try:
                self._connect()
                reply = request(self._client)
            except (ModbusException, *PORT_ERRORS) as error:
                self._drop()
                self._may_get_late_reply = isinstance(error, ModbusIOException)
                time.sleep(self._quiet)
                return None
            # On RTU a late reply passes for the next request's. If that has just happened, the
            # true reply is still on its way, and must not be taken for yet another.
            if self._may_get_late_reply:
                self._may_get_late_reply = False
                time.sleep(self._quiet)
            return reply

    def resynchronise(self) -> None:
        """Let the bus go quiet after a reply that belonged to another request."""
        with self._turn():
            self._drop()
            time.sleep(self._quiet)

    def close(self) -> None:
        with suppress(DeviceError), self._turn():
            self._drop()

    def _drop(self) -> None:
        with suppress(*PORT_ERRORS):
            self._client.close()  # type: ignore[no-untyped-call]
        self._client.socket = None

    @contextmanager
    def _turn(self) -> Iterator[None]:
        if not self._lock.acquire(timeout=_LONGEST_QUEUE):
            raise DeviceError(f"{self.name} is held up by another device: check the others on it")
        try:
            yield
        finally:
            self._lock.release()


@dataclass(frozen=True)
class BusUnit:
    """One device on a bus. Requests are repeated, so none may do harm when sent twice."""

    bus: Bus
    number: int
    tries: int = 3

    def read(self, table: Table, address: int, count: int) -> list[int]:
        def request(client: Client) -> ModbusPDU:
            read = (
                client.read_input_registers if table == "input" else client.read_holding_registers
            )
            return read(address, count=count, device_id=self.number)

        def fits(reply: ModbusPDU) -> bool:
            return reply.function_code == _READ_FUNCTIONS[table] and len(reply.registers) == count

        return list(self._ask(request, fits, f"reading {table} register {address}").registers)

    def write(self, address: int, words: Sequence[int]) -> None:
        def request(client: Client) -> ModbusPDU:
            if len(words) == 1:
                return client.write_register(address, words[0], device_id=self.number)
            return client.write_registers(address, list(words), device_id=self.number)

        def fits(reply: ModbusPDU) -> bool:
            return reply.function_code not in _READ_FUNCTIONS.values() and reply.address == address

        self._ask(request, fits, f"writing register {address}")

    def close(self) -> None:
        self.bus.close()

    def _ask(
        self, request: Callable[[Client], ModbusPDU], fits: Callable[[ModbusPDU], bool], what: str
    ) -> ModbusPDU:
        name = f"unit {self.number} on {self.bus.name}"
        for _ in range(self.tries):
            reply = self.bus.exchange(request)
            if reply is None:
                continue
            if reply.isError() and reply.exception_code not in _PASSING_EXCEPTIONS:
                reason = _EXCEPTIONS.get(reply.exception_code, f"exception {reply.exception_code}")
                raise Refused(f"{name} refused {what} ({reason}): check unit and the registers")
            if not reply.isError() and fits(reply):
                return reply
            self.bus.resynchronise()
        raise DeviceError(f"{name} does not answer: check its power, wiring and settings")
