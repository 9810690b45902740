"""Draining the outbox: in order, a few at a time, and done only when the broker says so."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Literal

from ..records import Record
from ..store.store import Store
from ..store.tables.outbox import Kind, Queued
from .link import Acknowledged, Session
from .pace import Pace
from .payloads import Payloads
from .refusals import Refusals
from .topics import Message, Subscription

log = logging.getLogger(__name__)

_WINDOW = 16  # unacknowledged messages; under mosquitto's default of 20, which 3.1.1 cannot tell
_ACK_TIMEOUT = 60.0  # s without any acknowledgement, though the keep-alive may still be answered
_RETRY_DENIED = 30.0  # s; a mended access list should take effect while its author watches

# Most urgent first. `standing` is what each connection sets up afresh: subscriptions and retained
# topics. `bulk` is what may come by the million, and must not keep new results waiting.
_Lane = Literal["alarms", "standing", "results", "unstored", "bulk"]
_KINDS: dict[_Lane, tuple[Kind, ...]] = {
    "results": ("sweep", "daily", "episode"),
    "bulk": ("curve", "correction", "repeat"),
}


@dataclass(frozen=True)
class _Delivery:
    """What to send, and what to strike off once it is acknowledged."""

    lane: _Lane
    item: Message | Subscription
    queued: Queued | None = None
    unstored: int | None = None


class SendQueue:
    """All that waits for the broker, in the outbox or in memory. It belongs to the main loop."""

    def __init__(
        self, payloads: Payloads, backlog_rate: float, now: Callable[[], float] = time.monotonic
    ) -> None:
        self.refusals = Refusals()
        self._payloads = payloads
        self._pace = Pace(backlog_rate, burst=_WINDOW)
        self._now = now
        self._session: Session | None = None
        self._in_flight: dict[int, _Delivery] = {}
        self._next: _Delivery | None = None  # a suspect, waiting to go alone
        self._last_progress = self._retry_at = 0.0
        self._cursors: dict[_Lane, int] = {}
        self._delivered: set[int] = set()  # acknowledged, but still in the outbox
        self._standing: dict[str, Message | Subscription] = {}
        self._restored: set[str] = set()
        self._stale_states: dict[str, None] = {}
        self._unstored: dict[int, Message] = {}
        self._refused: dict[str, _Delivery] = {}  # the last of each topic, until one is accepted

    @property
    def is_connected(self) -> bool:
        return self._session is not None

    @property
    def is_pacing(self) -> bool:
        """Whether more could go in a moment, though no acknowledgement may come to prompt it."""
        return self.is_connected and self._pace.is_holding_back

    @property
    def is_idle(self) -> bool:
        return not self._in_flight and not self.is_pacing

    def has_drained(self, store: Store) -> bool:
        """Whether the broker has acknowledged all of the outbox that it will take."""
        last = store.outbox.last_id()
        is_through = all(self._cursors.get(lane, 0) >= last for lane in _KINDS)
        return self.is_connected and is_through and not (self._in_flight or self._next)

    def connect(self, session: Session) -> None:
        self.disconnect()
        self.refusals.forget_sizes()
        self._session = session

    def disconnect(self, objection: str | None = None) -> None:
        """With an `objection`, what was unanswered may be what ended the connection."""
        if objection and (suspect := self._suspect_in_flight()):
            self._note_refused(suspect)
            self.refusals.hung_up_on(suspect.item, objection)
        elif objection:
            for delivery in self._in_flight.values():
                self.refusals.unanswered(delivery.item)
        self._session = self._next = None
        self._in_flight.clear()
        self._standing.clear()
        self._cursors.clear()

    def put(self, item: Message | Subscription) -> None:
        """Subscribe, or send a retained message that is not in the outbox. The newest counts."""
        self._standing[item.topic] = item
        self._restored.discard(item.topic)

    def restore_alarms(self, store: Store) -> None:
        """For a broker that has lost its retained topics."""
        for alarm in store.outbox.all_announced():
            self._restore(alarm)

    def refresh_state(self, module: str) -> None:
        self._stale_states[module] = None

    def add_unstored(self, record: Record) -> None:
        """Send a result that the database could not take."""
        self._unstored[record["id"]] = self._payloads.result(record)

    def withdraw_unstored(self, id: int) -> None:
        self._unstored.pop(id, None)

    def awaits(self, id: int) -> bool:
        return id in self._unstored

    def acknowledge(self, event: Acknowledged) -> Message | Subscription | None:
        """Returns what the broker has accepted, if anything."""
        delivery = self._in_flight.pop(event.mid, None) if event.session is self._session else None
        if delivery is None:
            return None
        self._last_progress = self._now()
        item = delivery.item
        if event.refusal:
            self._note_refused(delivery)
            self.refusals.denied(item, event.refusal)
            if delivery.lane == "standing":
                self._standing.setdefault(item.topic, item)
            return None
        if not self.refusals.is_held(item.topic):  # or an earlier one is still to be sent again
            self.refusals.accepted(item.topic)
            self._refused.pop(item.topic, None)
        if delivery.queued:
            self._delivered.add(delivery.queued.id)
        elif delivery.unstored:
            self.withdraw_unstored(delivery.unstored)
        return item

    def strike_off(self, store: Store) -> None:
        if self._delivered:
            with store.transaction():
                store.outbox.remove(self._delivered)
            self._delivered.clear()

    def send(self, store: Store | None) -> None:
        """Fill the window. Without a store, only what is in memory goes out."""
        if (session := self._session) is None:
            return
        now = self._now()
        if self._in_flight and now - self._last_progress > _ACK_TIMEOUT:
            log.warning("The broker has stopped acknowledging messages; reconnecting.")
            session.end()
            self.disconnect("no answer")
            return
        if self.refusals.holds_any and now >= self._retry_at:
            self._retry_at = now + _RETRY_DENIED
            self.refusals.next_round()
            self._cursors.clear()
        if not self._in_flight:
            self._last_progress = now
        self._pace.advance(now)
        self._fill(session, self._waiting(store))

    def _fill(self, session: Session, waiting: Iterator[_Delivery]) -> None:
        window = min(_WINDOW, session.limits.in_flight)
        while len(self._in_flight) < window and not self._suspect_in_flight():
            delivery, self._next = self._next or next(waiting, None), None
            if delivery is None:
                return
            item = delivery.item
            if isinstance(item, Message) and not session.limits.fits(item):
                self.refusals.too_large(item, session.limits)
            elif self._in_flight and self.refusals.is_suspect(item.topic):
                self._next = delivery
                return
            else:
                self._in_flight[session.send(item)] = delivery

    def _suspect_in_flight(self) -> _Delivery | None:
        first = next(iter(self._in_flight.values()), None)
        return first if first and self.refusals.is_suspect(first.item.topic) else None

    def _note_refused(self, delivery: _Delivery) -> None:
        if not self.refusals.holds_any:
            self._retry_at = self._now() + _RETRY_DENIED
        self._refused[delivery.item.topic] = delivery

    def _waiting(self, store: Store | None) -> Iterator[_Delivery]:
        lanes: dict[_Lane, Iterator[_Delivery]] = {
            "alarms": self._alarm_lane(store) if store else iter(()),
            "standing": self._standing_lane(store),
            "results": self._backlog_lane(store, "results") if store else iter(()),
            "unstored": self._unstored_lane(),
            "bulk": self._backlog_lane(store, "bulk") if store else iter(()),
        }
        # A lane that has cost the connection may do so again with its next topic, so it goes last.
        risky = {d.lane for topic, d in self._refused.items() if self.refusals.is_suspect(topic)}
        return chain(*(lanes[lane] for lane in sorted(lanes, key=risky.__contains__)))

    def _is_under_way(self, queued: Queued) -> bool:
        return queued.id in self._delivered or any(
            delivery.queued == queued for delivery in self._in_flight.values()
        )

    def _alarm_lane(self, store: Store) -> Iterator[_Delivery]:
        for queued in store.outbox.alarms_after(self._cursors.get("alarms", 0)):
            self._cursors["alarms"] = queued.id
            if queued.alarm is None or self._is_under_way(queued):
                continue
            message = self._payloads.alarm(queued.alarm)
            if self.refusals.is_held(message.topic):
                continue
            # The newest must have the last word, even if an older one was refused and comes late.
            newest = store.outbox.announced(queued.module).get(queued.alarm["kind"], queued.alarm)
            if newest != queued.alarm:
                self._restore(newest)
            elif message.topic in self._restored:
                self._standing.pop(message.topic, None)
            yield _Delivery("alarms", message, queued)

    def _restore(self, alarm: Record) -> None:
        message = self._payloads.alarm(alarm)
        if message.retain and message.topic not in self._standing:
            self._standing[message.topic] = message
            self._restored.add(message.topic)

    def _standing_lane(self, store: Store | None) -> Iterator[_Delivery]:
        yield from self._standing_now()
        for module in list(self._stale_states) if store else ():
            del self._stale_states[module]
            if store and (message := self._payloads.changed_state(store, module)):
                self.put(message)
                yield from self._standing_now()

    def _standing_now(self) -> Iterator[_Delivery]:
        for topic in [topic for topic in self._standing if not self.refusals.is_held(topic)]:
            yield _Delivery("standing", self._standing.pop(topic))

    def _backlog_lane(self, store: Store, lane: _Lane) -> Iterator[_Delivery]:
        held = [d.queued for topic, d in self._refused.items() if self.refusals.is_held(topic)]
        skip = [queued for queued in held if queued]
        while (cursor := self._cursors.get(lane, 0)) < (last := store.outbox.last_id()):
            batch = store.outbox.after(cursor, _KINDS[lane], skip, _WINDOW)
            if not batch:
                self._cursors[lane] = last
            for queued in batch:
                is_due = not self._is_under_way(queued)
                if is_due and not self._pace.take():
                    return
                self._cursors[lane] = queued.id
                if is_due and (message := self._payloads.queued(store, queued)):
                    yield _Delivery(lane, message, queued)
                elif is_due:
                    self._delivered.add(queued.id)  # its sweep is gone

    def _unstored_lane(self) -> Iterator[_Delivery]:
        under_way = {delivery.unstored for delivery in self._in_flight.values()}
        for id, message in self._unstored.items():
            if id not in under_way and not self.refusals.is_held(message.topic):
                yield _Delivery("unstored", message, unstored=id)
