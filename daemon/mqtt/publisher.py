"""Draining the outbox: in order, a few at a time, and done only when the broker says so."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from ..records import Record
from ..store.store import Store
from ..store.tables.outbox import Queued
from .link import Acknowledged, Session
from .payloads import Payloads
from .topics import Message

log = logging.getLogger(__name__)

_WINDOW = 16
_ACK_TIMEOUT = 60.0
_RETRY_DENIED = 30.0


@dataclass(frozen=True)
class _Delivery:
    """A message, and what to strike off once it is acknowledged."""

    message: Message
    queued: Queued | None = None
    unstored: int | None = None


class Publisher:
    """Sends alarms, then retained topics, then results. It belongs to the main loop."""

    def __init__(self, payloads: Payloads, now: Callable[[], float] = time.monotonic) -> None:
        self._payloads = payloads
        self._now = now
        self._session: Session | None = None
        self._in_flight: dict[int, _Delivery] = {}
        self._last_progress = 0.0
        self._alarm_cursor = self._sweep_cursor = 0
        self._delivered: set[int] = set()  # acknowledged, but still in the outbox
        self._retained: dict[str, Message] = {}
        self._restored: set[str] = set()
        self._stale_states: dict[str, None] = {}
        self._unstored: dict[int, Message] = {}
        self._paused: set[str] = set()
        self._paused_streams: set[str] = set()
        self._retry_at = 0.0
        self.denied: dict[str, str] = {}

    @property
    def is_connected(self) -> bool:
        return self._session is not None

    @property
    def is_idle(self) -> bool:
        return not self._in_flight

    def connect(self, session: Session) -> None:
        self.disconnect()
        self._session = session

    def disconnect(self) -> None:
        self._session = None
        self._in_flight.clear()
        self._retained.clear()  # each connection restores them afresh
        self._rewind()

    def retain(self, message: Message) -> None:
        """Send a retained message that is not in the outbox. A newer one replaces it."""
        self._retained[message.topic] = message
        self._restored.discard(message.topic)

    def restore_alarms(self, store: Store) -> None:
        """For a broker that has lost its retained topics. A queued alarm displaces its copy."""
        for record in store.outbox.all_announced():
            message = self._payloads.alarm(record)
            if message.topic not in self._retained:
                self._retained[message.topic] = message
                self._restored.add(message.topic)

    def refresh_state(self, module: str) -> None:
        self._stale_states[module] = None

    def add_unstored(self, record: Record) -> None:
        """Send a result that the database could not take."""
        self._unstored[record["id"]] = self._payloads.result(record)

    def withdraw_unstored(self, id: int) -> None:
        self._unstored.pop(id, None)

    def awaits(self, id: int) -> bool:
        return id in self._unstored

    def acknowledge(self, event: Acknowledged) -> None:
        delivery = self._in_flight.pop(event.mid, None) if event.session is self._session else None
        if delivery is None:
            return
        self._last_progress = self._now()
        if event.refusal:
            self._pause(delivery, event.refusal)
            return
        if self.denied.pop(delivery.message.topic, None):
            log.info("The broker accepts %s again.", delivery.message.topic)
        if delivery.queued:
            self._delivered.add(delivery.queued.id)
        elif delivery.unstored:
            self.withdraw_unstored(delivery.unstored)

    def strike_off(self, store: Store) -> None:
        if self._delivered:
            with store.transaction():
                store.outbox.remove(self._delivered)
            self._delivered.clear()

    def send(self, store: Store | None) -> None:
        """Fill the window. Without a store, only what is in memory goes out."""
        if self._session is None:
            return
        if self._in_flight and self._now() - self._last_progress > _ACK_TIMEOUT:
            log.warning("The broker has stopped acknowledging messages; reconnecting.")
            self._session.end()
            self.disconnect()
            return
        if self._paused and self._now() >= self._retry_at:
            self._rewind()
        lanes = [self._retained_lane(), self._unstored_lane()]
        if store is not None:
            lanes[:0] = [self._alarm_lane(store)]
            lanes[2:2] = [self._state_lane(store), self._sweep_lane(store)]
        for delivery in islice(chain(*lanes), _WINDOW - len(self._in_flight)):
            if not self._in_flight:
                self._last_progress = self._now()
            self._in_flight[self._session.publish(delivery.message)] = delivery

    def _rewind(self) -> None:
        self._alarm_cursor = self._sweep_cursor = 0
        self._paused.clear()
        self._paused_streams.clear()

    def _pause(self, delivery: _Delivery, refusal: str) -> None:
        """Hold this topic back for a while, so that it stays in order and blocks no other."""
        topic = delivery.message.topic
        if topic not in self.denied:
            log.warning(
                "The broker denied publishing to %s (%s). The messages stay queued; allow the "
                "topic in its access list.",
                topic,
                refusal,
            )
        self.denied[topic] = refusal
        if not self._paused:
            self._retry_at = self._now() + _RETRY_DENIED
        self._paused.add(topic)
        if delivery.queued:
            self._paused_streams.add(f"{delivery.queued.kind} {delivery.queued.module}")
        elif delivery.unstored is None:
            self._retained.setdefault(topic, delivery.message)

    def _is_under_way(self, queued: Queued) -> bool:
        return queued.id in self._delivered or any(
            delivery.queued == queued for delivery in self._in_flight.values()
        )

    def _alarm_lane(self, store: Store) -> Iterator[_Delivery]:
        for queued in store.outbox.alarms_after(self._alarm_cursor):
            self._alarm_cursor = queued.id
            message = self._payloads.queued(store, queued)
            if message and not self._is_under_way(queued):
                if message.topic in self._restored:
                    self._retained.pop(message.topic, None)
                if message.topic not in self._paused:
                    yield _Delivery(message, queued)

    def _retained_lane(self) -> Iterator[_Delivery]:
        for topic in [topic for topic in self._retained if topic not in self._paused]:
            yield _Delivery(self._retained.pop(topic))

    def _state_lane(self, store: Store) -> Iterator[_Delivery]:
        for module in list(self._stale_states):
            del self._stale_states[module]
            if message := self._payloads.changed_state(store, module):
                self.retain(message)
                yield from self._retained_lane()

    def _sweep_lane(self, store: Store) -> Iterator[_Delivery]:
        while self._sweep_cursor < (last := store.outbox.last_id()):
            batch = store.outbox.sweeps_after(self._sweep_cursor, self._paused_streams, _WINDOW)
            if not batch:
                self._sweep_cursor = last
            for queued in batch:
                self._sweep_cursor = queued.id
                if self._is_under_way(queued):
                    continue
                if message := self._payloads.queued(store, queued):
                    yield _Delivery(message, queued)
                else:
                    self._delivered.add(queued.id)  # its sweep is gone

    def _unstored_lane(self) -> Iterator[_Delivery]:
        under_way = {delivery.unstored for delivery in self._in_flight.values()}
        for id, message in self._unstored.items():
            if id not in under_way and message.topic not in self._paused:
                yield _Delivery(message, unstored=id)
