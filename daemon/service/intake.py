"""Getting each measured sweep into the store, or holding it in memory until that is possible."""

import logging
from collections import deque
from dataclasses import dataclass, replace

from ...firmware_bridge.curve import operated_relay
from ..acquisition.events import Measured
from ..clock import Clock
from ..config.schema import Config
from ..mqtt.send_queue import SendQueue
from ..pipeline.analyser import SweepAnalyser
from ..pipeline.timekeeper import BootClock, review_clock
from ..records import Record
from ..store.files import LastId
from ..store.tables.raw_sweeps import Entry, RawSweep
from ..store.tables.results import entry_record
from .store_guard import StoreGuard

log = logging.getLogger(__name__)

_MOST_BYTES_HELD = 16 * 2**20  # about 3,000 sweeps: three weeks of one module
_BYTES_BESIDE_SAMPLES = 3500  # a held sweep's objects and its message


@dataclass(frozen=True)
class _Held:
    """A sweep in memory. It `is_admitted` if its raw form was stored, but not its result."""

    entry: Entry
    raw: RawSweep
    operated_relay: bool
    is_admitted: bool

    @property
    def size(self) -> int:
        return len(self.raw.columns["samples"]) + _BYTES_BESIDE_SAMPLES


class Intake:
    def __init__(
        self, config: Config, clock: Clock, guard: StoreGuard, send_queue: SendQueue | None
    ) -> None:
        self._clock = clock
        self._guard = guard
        self._send_queue = send_queue
        self._analyser = SweepAnalyser(config)
        self._last_id = LastId(guard.path)
        self._highest_id = 0
        self._held: deque[_Held] = deque()
        self._bytes_held = 0
        self.boot_clock = BootClock.at_boot(clock.stamp(), floor=None, first_id=0)

    @property
    def held(self) -> int:
        """The number of sweeps that wait in memory."""
        return len(self._held)

    def now(self) -> float:
        """Unix time by the station's best estimate, which may differ from the clock's."""
        return self.boot_clock.boot_time + self._clock.stamp().uptime

    def review_clock(self) -> None:
        now = self._clock.stamp()
        self.boot_clock = self.boot_clock.revised(now)
        if pipeline := self._guard.writable:
            with self._guard.absorbing_errors():
                self.boot_clock = review_clock(pipeline.store, now)

    def record(self, measured: Measured) -> Record:
        """Date and analyse a sweep, store or hold it, and return its result."""
        self.review_clock()
        raw = RawSweep.of(measured.capture, measured.tracer, measured.stamp)
        entry = self.boot_clock.entry(measured.module, measured.stamp)
        relay = operated_relay(measured.capture)
        if not self._held and (pipeline := self._guard.writable):
            with self._guard.absorbing_errors():
                entry = pipeline.admit(entry, raw, operated_relay=relay)
                self._highest_id = entry.id
                return pipeline.finish(entry, raw)
        return self._hold(_Held(entry, raw, relay, is_admitted=entry.id > 0))

    def count_relay_operation(self, tracer: str) -> None:
        """Count an operation that gave no sweep. The others are counted with their sweep."""
        if pipeline := self._guard.writable:
            with self._guard.absorbing_errors():
                pipeline.store.facts.count_relay_operation(tracer)

    def store_one_held(self) -> None:
        """Store the oldest held sweep under the id that it was published with, to be sent once."""
        pipeline = self._guard.writable
        if not self._held or pipeline is None:
            return
        held = self._held[0]
        id = held.entry.id
        is_unsent = self._send_queue is not None and self._send_queue.awaits(id)
        entry = replace(self.boot_clock.entry(held.entry.module, held.raw.stamp), id=id)
        with self._guard.absorbing_errors():
            if not (held.is_admitted and pipeline.store.raw.is_taken(id)):
                entry = pipeline.admit(entry, held.raw, operated_relay=held.operated_relay)
                self._held[0] = replace(held, entry=entry, is_admitted=True)
            pipeline.finish(replace(entry, publish=is_unsent or entry.id != id), held.raw)
            if entry != held.entry:  # it went out under a time that has since been corrected
                with pipeline.store.transaction():
                    pipeline.store.changes.note("sweeps", "id = ?", [entry.id])
            if self._send_queue:
                self._send_queue.withdraw_unstored(id)
        # After a fault the raw sweep is safe, and must not hold up those behind it.
        if self._guard.writable is pipeline and self._held[0].is_admitted:
            self._release_oldest()

    def _hold(self, held: _Held) -> Record:
        entry = held.entry if held.is_admitted else replace(held.entry, id=self._spend_id())
        reference = self._analyser.datasheet(entry.module)
        if pipeline := self._guard.pipeline:
            with self._guard.absorbing_errors():
                reference = pipeline.reference(entry.module)
        record = entry_record(entry, self._analyser.result(held.raw, reference))
        self._held.append(replace(held, entry=entry))
        self._bytes_held += held.size
        if self._send_queue:
            self._send_queue.add_unstored(record)
        while self._bytes_held > _MOST_BYTES_HELD:
            log.error("Memory for unstored sweeps is full: the oldest are being dropped.")
            dropped = self._release_oldest()
            if self._send_queue:
                self._send_queue.withdraw_unstored(dropped.entry.id)
        return record

    def _release_oldest(self) -> _Held:
        held = self._held.popleft()
        self._bytes_held -= held.size
        return held

    def _spend_id(self) -> int:
        highest = max(self._highest_id, self._last_id.read() or 0)
        if store := self._guard.store:
            with self._guard.absorbing_errors():
                highest = max(highest, store.highest_id())
        self._highest_id = highest + 1
        self._last_id.raise_to(self._highest_id)
        return self._highest_id
