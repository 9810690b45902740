"""Ways to reach an emulated board: a master or pvsweep's driver in emulated time, or a pty."""

import time

from pvsweep.firmware_bridge.modbus.board import BoardTracer
from pvsweep.firmware_bridge.modbus.bus import Bus, BusUnit, Timing
from pvsweep.firmware_bridge.modbus.framing import RtuFraming
from pvsweep.simulator.devices.serving import PtyServer

from .master import Master

BOOT_TIME = 0.1  # s from power-up until the firmware listens


class _Link:
    name = "the rig"

    def __init__(self, board):
        self.write, self.read = board.send, board.receive

    def open(self):
        pass

    close = open


def _await_boot(board):
    board.run(max(BOOT_TIME - board.now(), 0))


def master_of(board):
    _await_boot(board)
    return Master(board)


def tracer_of(board, variant=None, **capacitors):
    _await_boot(board)
    bus = Bus(_Link(board), RtuFraming, Timing.rtu(0.1, 19200), board.now, board.run)
    return BoardTracer(BusUnit(bus, 1), variant, board.now, board.run, **capacitors)


class _UsbPort:
    """Emulated time catches up with the wall clock before each request.

    So a loaded machine delays replies, but puts no gaps into frames.
    """

    is_text = False

    def __init__(self, board, bootloader_time):
        self._board, self._bootloader_time = board, bootloader_time
        self._ran_at = time.monotonic()

    def take_request(self, received):
        request = bytes(received)
        received.clear()
        return request or None

    def answer(self, request):
        self.on_idle()
        reply = self._board.exchange(request)
        self._ran_at = time.monotonic()
        return reply

    def on_open(self):
        self.on_idle()
        return self.restart() if self._bootloader_time is not None else b""

    def on_idle(self):
        self._board.run(time.monotonic() - self._ran_at)
        self._ran_at = time.monotonic()
        return b""

    def restart(self):
        self._board.reset(self._bootloader_time)
        return b""


def on_pty(board, link, bootloader_time=2.0):
    """Like an Uno, it resets when the port is opened, unless `bootloader_time` is None."""
    _await_boot(board)
    return PtyServer(_UsbPort(board, bootloader_time), link)
