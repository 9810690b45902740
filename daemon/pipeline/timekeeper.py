"""Deciding what time it was, on a board whose clock may be unset, stale or jumping.

Within one boot the uptime is reliable, so the whole question is when the boot began.
"""

from dataclasses import asdict, dataclass, replace

from ..clock import Stamp
from ..records import ClockStatus
from ..store import retiming
from ..store.store import Store
from ..store.tables.raw_sweeps import Entry
from ..timestamps import DAY, to_seconds, to_timestamp

_EARLIEST = to_seconds("2025-01-01T00:00:00Z")  # before any station ran
_LONGEST_OUTAGE = 5 * 365 * DAY  # a clock that is later than this has jumped
_SMALLEST_JUMP = 2.0  # s; timestamps are whole seconds
# fake-hwclock is up to an hour behind after a power cut, and catches up by itself.
_CATCH_UP_TIME = 2 * 3600.0
_DRIFT = 1e-4  # twice what a board's crystal gains or loses while no service steers it
_FACT = "clock"


@dataclass(frozen=True)
class BootClock:
    """The Unix time at which this boot began, and how far that can be trusted.

    `shown_boot_time` is what the clock itself last implied. `floor` is a time known to have
    passed: the last sweep of an earlier boot, or the last sync.
    Sweeps from `first_id` on may still need correcting.
    """

    boot: str
    boot_time: float
    shown_boot_time: float
    status: ClockStatus
    floor: float | None
    first_id: int

    @classmethod
    def at_boot(cls, stamp: Stamp, floor: float | None, first_id: int) -> "BootClock":
        shown = stamp.time - stamp.uptime
        return cls(stamp.boot, shown, shown, ClockStatus.WRONG, floor, first_id).revised(stamp)

    def entry(self, module: str, stamp: Stamp) -> Entry:
        """Date a live sweep of this boot, whose stamp may be from before a correction."""
        agrees = abs(stamp.time - stamp.uptime - self.boot_time) < _SMALLEST_JUMP
        time = stamp.time if agrees else self.boot_time + stamp.uptime
        status = self.status
        if status == ClockStatus.SYNCED and not (agrees and stamp.synced):
            status = ClockStatus.CORRECTED
        return Entry(0, module, to_timestamp(time), status, publish=True)

    def revised(self, now: Stamp) -> "BootClock":
        """The estimate after a new reading of the clock, which may have synced or jumped."""
        shown = now.time - now.uptime
        jumped = abs(shown - self.shown_boot_time) >= _SMALLEST_JUMP
        seen = replace(self, shown_boot_time=shown) if jumped else self
        if now.synced and now.time >= _EARLIEST:
            return replace(seen, boot_time=seen.shown_boot_time, status=ClockStatus.SYNCED)
        if self.status == ClockStatus.SYNCED:
            last_known = self.boot_time + now.uptime
            return replace(self, status=ClockStatus.UNVERIFIED, floor=last_known).revised(now)
        if self.status != ClockStatus.WRONG and not jumped:
            return self
        if self._is_plausible(now.time):
            return replace(seen, boot_time=seen.shown_boot_time, status=ClockStatus.UNVERIFIED)
        if self.status != ClockStatus.WRONG:
            return replace(seen, status=ClockStatus.ESTIMATED)  # count on from before the jump
        if now.uptime < _CATCH_UP_TIME:
            return replace(seen, boot_time=seen.shown_boot_time)
        return replace(seen, boot_time=self.earliest(), status=ClockStatus.ESTIMATED)

    def earliest(self) -> float:
        """The earliest Unix time that a sweep of this boot can have."""
        return _EARLIEST if self.floor is None else self.floor

    def _is_plausible(self, time: float) -> bool:
        too_late = self.floor is not None and time > self.floor + _LONGEST_OUTAGE
        return time >= self.earliest() and not too_late


def review_clock(store: Store, now: Stamp) -> BootClock:
    """Bring the stored boot time up to date, and correct the sweeps that it now dates otherwise."""
    stored = store.facts.get(_FACT)
    old = None
    if stored and stored["boot"] == now.boot:
        old = BootClock(**stored | {"status": ClockStatus(stored["status"])})
        new = old.revised(now)
    else:
        first_id = retiming.first_id_of_boot(store, now.boot)
        new = BootClock.at_boot(now, retiming.newest_live_time(store, first_id), first_id)
    if new == old:
        return new
    with store.transaction():
        if new.status == ClockStatus.SYNCED:
            first_id = new.first_id
            if _contradicts_earlier_sync(store, new, now):
                first_id = retiming.first_id_of_boot(store, new.boot)
                retiming.mark_boot_unverified(store, new.boot, first_id)
            retiming.retime_boot(store, new.boot, first_id, new.boot_time, ClockStatus.CORRECTED)
            retiming.mark_future_wrong(store, now.time + DAY)
            new = replace(new, first_id=store.highest_id() + 1)
        elif old and new.boot_time != old.boot_time:
            retiming.retime_boot(
                store, new.boot, new.first_id, new.boot_time, new.status, new.earliest()
            )
        store.facts.set(_FACT, asdict(new))
    return new


def _contradicts_earlier_sync(store: Store, boot_clock: BootClock, now: Stamp) -> bool:
    """Whether this sync differs from an earlier one of the same boot by more than drift explains.

    A time service can report a wrong clock as synced, as ntpd does when it falls back on its own.
    """
    earlier = retiming.synced_boot_time(store, boot_clock.boot)
    tolerance = _SMALLEST_JUMP + _DRIFT * now.uptime
    return earlier is not None and abs(boot_clock.boot_time - earlier) > tolerance


def stored_clock_status(store: Store) -> ClockStatus | None:
    stored = store.facts.get(_FACT)
    return ClockStatus(stored["status"]) if stored else None
