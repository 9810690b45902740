"""Raising and clearing the alarms about the station's clock, disk and relays."""

import shutil

from ..config.schema import Config
from ..records import ClockStatus
from ..store.damage.salvage import set_aside_files
from ..store.store import Store
from .problems import Problems
from .store_guard import StoreGuard

# More than a year of one module's sweeps; on a small disk, the share instead.
_LOW_DISK_BYTES = 100 * 2**20
_LOW_DISK_SHARE = 0.02

_CLOCK_PROBLEMS = {
    ClockStatus.WRONG: (
        "info",
        "The clock is known to be wrong. Sweeps are kept, and stay out of trends until it is set.",
    ),
    ClockStatus.ESTIMATED: (
        "warning",
        "The clock is wrong, so times are counted on from the last known one. Set the clock, or "
        "give the station a network or a real-time clock.",
    ),
}


class StationHealth:
    def __init__(self, config: Config, guard: StoreGuard, problems: Problems) -> None:
        self._config = config
        self._guard = guard
        self._problems = problems
        self._disk_is_low = False

    def check_clock(self, status: ClockStatus) -> None:
        severity, problem = _CLOCK_PROBLEMS.get(status, ("", None))
        self._problems.report("clock", "clock", problem, severity)

    def check_writing(self, *, sweeps_are_held: bool) -> None:
        """The alarm about a failed write lasts until the sweeps held in memory are stored."""
        if error := self._guard.unexpected_error:
            unusable = (
                f"Some stored data could not be used ({error}). Sweeps are still stored. Try "
                "`pvsweep reanalyse`, and report the error in the log."
            )
            self._problems.report("storage", "fault", unusable)
        if error := self._guard.write_error:
            problem = (
                f"Cannot write to {self._guard.path} ({error}). {self._guard.fix} "
                "Results still go to MQTT, and sweeps wait in memory until writing works."
            )
            self._problems.report("storage", "write", problem, "critical")
        elif not sweeps_are_held:
            self._problems.report("storage", "write", None)

    def clear_unexpected_error(self) -> None:
        self._problems.report("storage", "fault", None)

    def check_disk(self) -> None:
        path = self._guard.path
        disk = shutil.disk_usage(path.parent)
        reserve = min(_LOW_DISK_BYTES, _LOW_DISK_SHARE * disk.total)
        self._disk_is_low = disk.free < (2 * reserve if self._disk_is_low else reserve)
        low = (
            f"Only {disk.free / 1e6:.0f} MB are free beside {path}. Free some space, or set "
            "[station] keep_raw_days."
        )
        self._problems.report("storage", "space", low if self._disk_is_low else None)
        damaged = ", ".join(map(str, set_aside_files(path)))
        corrupt = (
            f"The database was corrupt. It is kept as {damaged}, and what could be read is in a "
            "new one. Check the card and the power supply; move that file away to clear this alarm."
        )
        self._problems.report("storage", "corrupt", corrupt if damaged else None)

    def check_relays(self, store: Store) -> None:
        in_use = self._config.ids_in_use()
        for tracer in (tracer for tracer in self._config.tracers if tracer.id in in_use):
            count = store.facts.relay_operations(tracer.id)
            is_worn = tracer.relay_life is not None and count >= tracer.relay_life
            worn = (
                f"The relay of tracer {tracer.id} has operated {count} times, its rated life. "
                "Replace it at the next visit, then raise relay_life by the new relay's rating."
            )
            self._problems.report("tracer", f"wear:{tracer.id}", worn if is_worn else None)
