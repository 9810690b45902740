"""Deleting raw sweeps that are certainly older than `keep_raw_days`."""

import math
from collections.abc import Iterator

from ..clock import Clock, Stamp
from ..pipeline.timekeeper import BootClock
from ..records import ClockStatus
from ..store.store import Store
from ..timestamps import DAY, to_timestamp

_BATCH = 500  # sweeps in one transaction, which a new sweep waits for
_NOTED_IDS = "retention"  # the name of a fact
# A station that is switched off each night is off for less than this. A longer gap between two
# boots cannot be told from a jump of the clock.
_LONGEST_CREDITED_OUTAGE = DAY


class Retention:
    """A date proves a sweep's age only if neither it nor today's comes from an unverified clock.

    For all other sweeps, the station's uptime since then must prove it too.
    """

    def __init__(self, keep_days: int | None, clock: Clock) -> None:
        self._keep_days = keep_days
        self._clock = clock
        self._next_run = -math.inf
        self._was_synced = False

    def apply(self, store: Store, boot_clock: BootClock) -> Iterator[None]:
        """Delete in short steps, once a day and when the clock is first synchronised."""
        is_synced = boot_clock.status == ClockStatus.SYNCED
        is_due = self._clock.monotonic() >= self._next_run or (is_synced and not self._was_synced)
        if self._keep_days is None or not is_due:
            return
        self._next_run = self._clock.monotonic() + DAY
        self._was_synced |= is_synced
        now, age = self._clock.stamp(), self._keep_days * DAY
        before = to_timestamp(boot_clock.boot_time + now.uptime - age)
        aged_id = _last_swept_before(store, age, now)
        if not is_synced:
            aged_id = max(aged_id, _last_noted_before(store, age, now))
        removed = _BATCH
        while removed == _BATCH:
            yield None
            with store.transaction():
                removed = store.raw.remove_before(before, aged_id, _BATCH, trust_dates=is_synced)


def _last_swept_before(store: Store, age: float, now: Stamp) -> int:
    """The highest id of a sweep taken more than `age` seconds ago, going by uptimes; or 0."""
    later = now
    for first, last in store.raw.boots_newest_first():
        age -= _seconds_between(last, later)
        if last.uptime - first.uptime > age:
            return store.raw.last_id_before(last.boot, last.uptime - age)
        age -= last.uptime - first.uptime
        later = first
    return 0


def _last_noted_before(store: Store, age: float, now: Stamp) -> int:
    """The highest id that had been noted more than `age` seconds ago, or 0. It notes today's.

    Curves from files carry no uptime, and a station with a watched folder may have no others.
    """
    notes = (store.facts.get(_NOTED_IDS) or {"newest_first": []})["newest_first"]
    kept, later, aged_id = [], now, 0
    for note in notes:
        kept.append(note)
        age -= _seconds_between(stamp := Stamp(**note["stamp"]), later)
        later = stamp
        if age < 0:
            aged_id = note["id"]
            break
    if not kept or kept[0]["id"] != store.highest_id():
        today = {"id": store.highest_id(), "stamp": vars(now)}
        with store.transaction():
            store.facts.set(_NOTED_IDS, {"newest_first": [today, *kept]})
    return aged_id


def _seconds_between(earlier: Stamp, later: Stamp) -> float:
    """The time that has passed, without any jump of the clock. `later` may be of the next boot."""
    if later.boot == earlier.boot:
        return max(later.uptime - earlier.uptime, 0)
    outage = later.time - later.uptime - earlier.time
    return later.uptime + (outage if 0 < outage < _LONGEST_CREDITED_OUTAGE else 0)
