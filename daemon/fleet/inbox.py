"""From the broker to PostgreSQL. Nothing is queued here: a message is acknowledged once it is
committed, so until then the broker has it.
"""

import logging
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import psycopg

from ..config.fleet import FleetSection
from ..config.mqtt import MqttConfig
from ..mqtt.link import (
    RECEIVE_MAXIMUM,
    Acknowledged,
    Connected,
    Disconnected,
    Link,
    LinkEvent,
    Received,
    Session,
)
from ..mqtt.topics import Message, Subscription
from ..service import systemd
from .database import explain
from .heartbeat import INTERVAL, Heartbeat
from .messages import ANSWER_LEAVES, ESSENTIAL_FILTERS, FILTERS, RETAINED_FILTERS, largest_payload
from .outgoing import Outgoing
from .writer import Writer

log = logging.getLogger(__name__)

_BATCH = RECEIVE_MAXIMUM // 2  # the next one arrives while this one is committed
# Times are in seconds.
_LONGEST_WAIT = 1.0  # before it looks whether to stop, and feeds the watchdog
# A commit costs as much as some dozens of rows, so they gather until there is a pause.
_PAUSE = 0.005
_LONGEST_GATHERING = 0.5
_FIRST_RETRY, _LONGEST_RETRY = 1.0, 10.0
_SHARE = "$share/pvsweep/"


class Inbox:
    """`on_news` is called when the heartbeat has changed or a station has answered."""

    def __init__(
        self,
        fleet: FleetSection,
        mqtt: MqttConfig,
        heartbeat: Heartbeat,
        stopping: threading.Event,
        on_news: Callable[[], None],
    ) -> None:
        self._fleet = fleet
        self._heartbeat = heartbeat
        self._stopping = stopping
        self._on_news = on_news
        self._outgoing = Outgoing()
        # Bounded, for a broker that sends more than it was asked to: then TCP holds it back.
        self._events: queue.Queue[LinkEvent | Message] = queue.Queue(RECEIVE_MAXIMUM + _BATCH)
        # With an underscore, because every pvsweep-NAME may be a station's.
        client_id = f"pvsweep_collector_{fleet.collector}"
        self._link = Link(mqtt, client_id, self._post, is_persistent=True)
        self._batch: list[Received] = []
        self._subscribing: dict[int, str] = {}
        self._writer: Writer | None = None
        self._retry_delay = self._retry_at = self._next_beat = 0.0
        self._problems: dict[str, str | None] = {"MQTT": heartbeat.problem}
        self.committed = 0

    def run(self) -> None:
        """Until `stopping` is set."""
        self._commit()  # an unsuitable database ends it here, before the broker queues for it
        self._link.start()
        systemd.notify("READY=1")
        try:
            while not self._stopping.is_set():
                self._gather()
                self._commit()
                self._beat()
                systemd.notify(f"WATCHDOG=1\nSTATUS={self._summary()}")
        finally:
            self._link.stop()
            if self._writer:
                self._writer.close()

    def publish(self, message: Message) -> None:
        """From any thread. It is dropped if the collector is busy or the broker is away."""
        with suppress(queue.Full):
            self._events.put_nowait(message)

    def _post(self, event: LinkEvent) -> None:
        if isinstance(event, Received) and len(event.payload) > largest_payload(event.topic):
            # One byte more, so that it is still seen to be too large.
            event = replace(event, payload=event.payload[: largest_payload(event.topic) + 1])
        while not self._stopping.is_set():
            with suppress(queue.Full):
                return self._events.put(event, timeout=_LONGEST_WAIT)
        return None

    def _beat(self) -> None:
        if not self._heartbeat.problem and time.monotonic() >= self._next_beat:
            self._next_beat = time.monotonic() + INTERVAL
            self._outgoing.send(self._heartbeat.message())

    def _gather(self) -> None:
        if len(self._batch) >= _BATCH:  # the database is away
            time.sleep(_LONGEST_WAIT)
            return
        with suppress(queue.Empty):
            self._handle(self._events.get(timeout=_LONGEST_WAIT))
            deadline = time.monotonic() + _LONGEST_GATHERING
            while len(self._batch) < _BATCH and time.monotonic() < deadline:
                self._handle(self._events.get(timeout=_PAUSE))

    def _handle(self, event: LinkEvent | Message) -> None:
        match event:
            case Received():
                self._batch.append(event)
            case Message():
                self._outgoing.send(event)
            case Connected(session):
                self._outgoing.session = session
                self._subscribe(session)
            case Disconnected(problem, objection):
                self._subscribing.clear()
                if not self._outgoing.disconnect(objection):  # else it is back in a second
                    self._set_problem("MQTT", problem)
            case Acknowledged(session, mid, refusal) if topic := self._subscribing.pop(mid, None):
                self._note_subscribed(session, topic, refusal)
            case Acknowledged():
                self._outgoing.acknowledge(event)

    def _note_subscribed(self, session: Session, topic: str, refusal: str | None) -> None:
        if refusal and topic.removeprefix(_SHARE) in ESSENTIAL_FILTERS:
            fix = "Let this user read pvsweep/#, or set [fleet] shared = false."
            self._set_problem("MQTT", f"the broker refused {topic} ({refusal}). {fix}")
            session.end()
        elif refusal:
            log.warning("The broker refused %s (%s). Let this user read pvsweep/#.", topic, refusal)
        if not self._subscribing and not session.ended.is_set():
            self._set_problem("MQTT", None)
            self._next_beat = 0.0
            log.info("Collecting, with MQTT %s.", session.protocol)

    def _subscribe(self, session: Session) -> None:
        if not session.is_resumed:
            log.info("The broker had kept no session. What is lacking will be asked for.")
        if not session.limits.qos:
            log.warning("The broker takes only QoS 0, so it keeps nothing for us. Allow QoS 1.")
        plain, shared = list(FILTERS), [_SHARE + topic for topic in FILTERS]
        wanted, unwanted = plain, shared if session.is_resumed else []
        if self._fleet.shared:
            # A shared subscription gets no retained messages, so a brief plain one fetches them.
            wanted, unwanted = [*shared, *RETAINED_FILTERS], plain
        wanted = [*wanted, self._heartbeat.topic]
        self._subscribing = {session.send(Subscription(topic, qos=1)): topic for topic in wanted}
        for topic in unwanted:
            session.unsubscribe(topic)

    def _commit(self) -> None:
        if time.monotonic() < self._retry_at:
            return
        news = [message for message in self._batch if message.topic != self._heartbeat.topic]
        try:
            self._writer = self._writer or Writer(self._fleet)
            self._writer.write((message.topic, message.payload) for message in news)
        except psycopg.Error as error:
            self._lose_database(error)
            return
        if self._retry_delay:
            log.info("The database works again.")
            self._set_problem("PostgreSQL", None)
        for message in self._batch:
            message.acknowledge()
        self._note_proof()
        self.committed += len(news)
        self._batch, self._retry_delay = [], 0.0

    def _note_proof(self) -> None:
        """Where the heartbeat is denied, a station's message that found no queue stands in."""
        heartbeat = self._heartbeat
        may_stand_in = len(self._batch) < _BATCH and self._outgoing.is_denied(heartbeat.topic)
        for message in self._batch:
            if message.topic == heartbeat.topic:
                heartbeat.note_stored(message.payload)
                self._on_news()
            elif may_stand_in and not message.retained and self._events.empty():
                heartbeat.note_proof(time.monotonic())
            elif message.topic.endswith(ANSWER_LEAVES):
                self._on_news()

    def _lose_database(self, error: psycopg.Error) -> None:
        self._set_problem("PostgreSQL", f"{explain(error)} Messages wait at the broker.")
        if self._writer:
            self._writer.close()
        self._writer = None
        self._retry_delay = min(2 * self._retry_delay or _FIRST_RETRY, _LONGEST_RETRY)
        self._retry_at = time.monotonic() + self._retry_delay

    def _set_problem(self, peer: str, problem: str | None) -> None:
        if problem and problem != self._problems.get(peer):
            log.warning("%s: %s", peer, problem)
        self._problems[peer] = problem
        self._heartbeat.problem = next(filter(None, self._problems.values()), None)
        self._on_news()

    def _summary(self) -> str:
        problems = (f"{peer}: {problem}" for peer, problem in self._problems.items() if problem)
        return "; ".join([f"{self.committed} messages since the start", *problems])
