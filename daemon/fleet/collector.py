"""From the broker to PostgreSQL. Nothing is queued here: a message is acknowledged once it is
committed, so until then the broker has it.
"""

import logging
import queue
import signal
import time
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
from ..mqtt.topics import Subscription
from ..service import systemd
from .database import explain
from .messages import FILTERS, LARGEST_PAYLOAD, RETAINED_FILTERS
from .writer import Writer

log = logging.getLogger(__name__)

_BATCH = RECEIVE_MAXIMUM // 2  # the next one arrives while this one is committed
# Times are in seconds.
_LONGEST_WAIT = 1.0  # before it looks for a signal and feeds the watchdog
# A commit costs as much as some dozens of rows, so they gather until there is a pause.
_PAUSE = 0.005
_LONGEST_GATHERING = 0.5
_FIRST_RETRY, _LONGEST_RETRY = 1.0, 10.0
_SHARE = "$share/pvsweep/"


class Collector:
    def __init__(self, fleet: FleetSection, mqtt: MqttConfig) -> None:
        self._fleet = fleet
        # Bounded, for a broker that sends more than it was asked to: then TCP holds it back.
        self._events: queue.Queue[LinkEvent] = queue.Queue(RECEIVE_MAXIMUM + _BATCH)
        # With an underscore, because every pvsweep-NAME may be a station's.
        client_id = f"pvsweep_collector_{fleet.collector}"
        self._link = Link(mqtt, client_id, self._post, is_persistent=True)
        self._batch: list[Received] = []
        self._subscribing: dict[int, str] = {}
        self._writer: Writer | None = None
        self._retry_delay = self._retry_at = 0.0
        self._problems: dict[str, str | None] = {"MQTT": "not connected yet."}
        self._committed = 0
        self._is_stopping = False

    def run(self) -> None:
        """Until a signal. It waits for the broker and the database, however long they are away."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        self._commit()  # an unsuitable database ends it here, before the broker queues for it
        self._link.start()
        systemd.notify("READY=1")
        try:
            while not self._is_stopping:
                self._gather()
                self._commit()
                systemd.notify(f"WATCHDOG=1\nSTATUS={self._summary()}")
        finally:
            self._is_stopping = True
            systemd.notify("STOPPING=1")
            self._link.stop()
            if self._writer:
                self._writer.close()
        log.info("Stopped, after %d messages.", self._committed)

    def _on_signal(self, _number: int, _frame: object) -> None:
        self._is_stopping = True

    def _post(self, event: LinkEvent) -> None:
        if isinstance(event, Received) and len(event.payload) > LARGEST_PAYLOAD:
            # One byte more, so that it is still seen to be too large.
            event = replace(event, payload=event.payload[: LARGEST_PAYLOAD + 1])
        while not self._is_stopping:
            with suppress(queue.Full):
                return self._events.put(event, timeout=_LONGEST_WAIT)
        return None

    def _gather(self) -> None:
        if len(self._batch) >= _BATCH:  # the database is away
            time.sleep(_LONGEST_WAIT)
            return
        with suppress(queue.Empty):
            self._handle(self._events.get(timeout=_LONGEST_WAIT))
            deadline = time.monotonic() + _LONGEST_GATHERING
            while len(self._batch) < _BATCH and time.monotonic() < deadline:
                self._handle(self._events.get(timeout=_PAUSE))

    def _handle(self, event: LinkEvent) -> None:
        match event:
            case Received():
                self._batch.append(event)
            case Connected(session):
                self._subscribe(session)
            case Disconnected(problem):
                self._set_problem("MQTT", problem)
            case Acknowledged(session, mid, refusal) if topic := self._subscribing.pop(mid, None):
                if refusal:
                    fix = "Let this user read pvsweep/#, or set [fleet] shared = false."
                    self._set_problem("MQTT", f"the broker refused {topic} ({refusal}). {fix}")
                    session.end()
                elif not self._subscribing and not session.ended.is_set():
                    self._set_problem("MQTT", None)
                    log.info("Collecting, with MQTT %s.", session.protocol)

    def _subscribe(self, session: Session) -> None:
        if not session.is_resumed:
            log.info("The broker had kept no session. `pvsweep publish` fills a station's gaps.")
        if not session.limits.qos:
            log.warning("The broker takes only QoS 0, so it keeps nothing for us. Allow QoS 1.")
        plain, shared = list(FILTERS), [_SHARE + topic for topic in FILTERS]
        wanted, unwanted = plain, shared if session.is_resumed else []
        if self._fleet.shared:
            # A shared subscription gets no retained messages, so a brief plain one fetches them.
            wanted, unwanted = [*shared, *RETAINED_FILTERS], plain
        self._subscribing = {session.send(Subscription(topic, qos=1)): topic for topic in wanted}
        for topic in unwanted:
            session.unsubscribe(topic)

    def _commit(self) -> None:
        if time.monotonic() < self._retry_at:
            return
        try:
            self._writer = self._writer or Writer(self._fleet)
            self._writer.write((message.topic, message.payload) for message in self._batch)
        except psycopg.Error as error:
            self._lose_database(error)
            return
        if self._retry_delay:
            log.info("The database works again.")
            self._set_problem("PostgreSQL", None)
        for message in self._batch:
            message.acknowledge()
        self._committed += len(self._batch)
        self._batch, self._retry_delay = [], 0.0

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

    def _summary(self) -> str:
        problems = (f"{peer}: {problem}" for peer, problem in self._problems.items() if problem)
        return "; ".join([f"{self._committed} messages since the start", *problems])
