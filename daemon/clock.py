"""The system's clock and a simulated one. Either is handed in, so that tests can run years."""

import ctypes
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Protocol

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_TIMESYNCD_FLAG = Path("/run/systemd/timesync/synchronized")
_UNSYNCED_ERROR_US = 16_000_000  # the kernel's error bound while no time service sets it
_ERROR_GROWTH_US = 500  # what the kernel adds to that bound each second
_NTPD_START_ERROR_US = 16  # ntpd means seconds, and says so before it has heard from any server


@dataclass(frozen=True)
class Stamp:
    """An instant on the wall clock (Unix seconds) and on the clock that counts since boot.

    `boot` and `uptime` let `time` be corrected later, if the wall clock proves to have been wrong.
    """

    time: float
    uptime: float
    boot: str
    synced: bool


class Clock(Protocol):
    def stamp(self) -> Stamp: ...

    def time(self) -> float: ...

    def monotonic(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class SystemClock:
    """The machine's clocks."""

    def stamp(self) -> Stamp:
        """The present instant, and whether a time service has set the wall clock."""
        # Read first, or a time from just before a synchronisation would be marked as synced.
        synced = _is_synced()
        uptime = time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
        return Stamp(time.time(), uptime, _boot_id(), synced)

    def time(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class SimulatedClock:
    """A clock that moves only when it is told to, and never waits."""

    def __init__(self, start: float, *, synced: bool = True, boot: str = "simulated") -> None:
        self._time = start
        self._uptime = 0.0
        self._synced = synced
        self._boot = boot

    def stamp(self) -> Stamp:
        return Stamp(self._time, self._uptime, self._boot, self._synced)

    def time(self) -> float:
        return self._time

    def monotonic(self) -> float:
        return self._uptime

    def sleep(self, seconds: float) -> None:
        self._time += seconds
        self._uptime += seconds

    def jump(self, to: float, *, synced: bool) -> None:
        """Set the wall clock, as a time service or a person would."""
        self._time = to
        self._synced = synced


@cache
def _boot_id() -> str:
    try:
        return _BOOT_ID.read_text().strip()
    except OSError:
        return f"process-{time.time_ns()}"


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


class _Timex(ctypes.Structure):
    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("esterror", ctypes.c_long),
        ("rest", ctypes.c_char * 256),
    )


def _is_synced() -> bool:
    """True if a time service has set the clock, and nobody has changed it by hand since.

    It asks the kernel, to which timesyncd, chrony and ntpd all report.
    """
    state = _Timex()  # modes is 0, so this only reads
    adjtimex = getattr(_libc(), "adjtimex", None)
    if adjtimex is None or adjtimex(ctypes.byref(state)) < 0:
        return _TIMESYNCD_FLAG.exists()
    # The status bits do not help: ntpd clears "unsynchronised" early, and chrony may never do so.
    is_ntpds_start = state.esterror == state.maxerror % _ERROR_GROWTH_US == _NTPD_START_ERROR_US
    return bool(state.maxerror < _UNSYNCED_ERROR_US and not is_ntpds_start)
