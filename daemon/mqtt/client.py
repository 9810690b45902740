"""The station's whole conversation with the broker, as the main loop drives it."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable

from ..config.mqtt import MqttConfig
from ..config.schema import Config
from ..pipeline.change_outbox import queue_some_changes
from ..pipeline.pipeline import Pipeline
from ..records import Alarm, Record, alarm_record
from ..store.store import Store
from .home_assistant import BIRTH_TOPIC, discovery
from .link import (
    Acknowledged,
    Connected,
    Disconnected,
    Limits,
    Link,
    LinkEvent,
    Received,
    Session,
    Steady,
    shortcomings,
)
from .payloads import Payloads
from .responder import Responder
from .retained import RetainedTopics
from .send_queue import SendQueue
from .summary import Summary
from .topics import Message, Subscription, Topics

log = logging.getLogger(__name__)

_LOOK_INTERVAL = 5.0  # s between looks for a command's writes; each find rereads every state
_PACING_TICK = 0.05  # s; at the default rate, five more messages are due by then
_FLEET_TOPICS_DENIED = (
    "It denies a topic under _station/ by which a fleet sees this station's condition and fetches "
    "what was lost. Allow summary, compare and compared there."
)


def subscriptions(config: Config, mqtt: MqttConfig, limits: Limits) -> list[Subscription]:
    topics = Topics(config.station.id)
    each_module = [topics.command(module) for module in config.swept_ids()]
    commands = [topics.commands] if limits.wildcards else each_module
    wanted = commands * mqtt.commands + [BIRTH_TOPIC] * mqtt.home_assistant
    return list(map(Subscription, wanted + [topics.request] * mqtt.remote_control))


class MqttClient:
    """`emit` posts to the main loop from any thread. None only wakes it."""

    def __init__(
        self,
        config: Config,
        mqtt: MqttConfig,
        emit: Callable[[LinkEvent | None], None],
        sweep_now: Callable[[str], object],
    ) -> None:
        self._config = config
        self._mqtt = mqtt
        self._emit = emit
        self._sweep_now = sweep_now
        self._payloads = Payloads(config)
        self.send_queue = SendQueue(self._payloads, mqtt.backlog_rate)
        topics = self._payloads.topics
        self._retained = RetainedTopics(config, topics)
        self._summary = Summary(config)
        self._responder = Responder(config, self._summary, self.send_queue)
        # An access list that is older than these topics need not allow them.
        self._optional_topics = (topics.summary, topics.compare, topics.compared)
        self._request_topics = [topics.compare, *[topics.request] * mqtt.remote_control]
        self._modules_by_command = {topics.command(module): module for module in config.swept_ids()}
        self._commanded_at: dict[str, float] = {}
        self._needs_restoring = False
        self._problem: str | None = "not connected yet."
        self._recurring_problem: str | None = None
        self._shortcomings: list[str] = []
        self._sent_unsaved: list[Alarm] = []
        self._sent_station_alarms: Message | None = None
        self._noted_status: Record | None = None
        self._foreign_writes: int | None = None
        self._next_look = self._next_wake = 0.0
        self._protocol: str | None = None
        self._link = Link(mqtt, topics.client_id, emit, will=self._payloads.status("offline"))

    def start(self) -> None:
        self._link.start()

    def stop(self) -> None:
        self._link.stop()

    def handle(self, event: LinkEvent) -> None:
        match event:
            case Acknowledged():
                if isinstance(accepted := self.send_queue.acknowledge(event), Message):
                    self._retained.note_accepted(accepted)
            case Connected(session):
                self._begin(session)
            case Steady():
                self._recurring_problem = None
            case Disconnected(problem, objection, keeps_dropping):
                if problem not in (self._problem, self._recurring_problem):
                    log.warning("MQTT: %s Results stay queued.", problem)
                self._problem = problem
                self._recurring_problem = problem if keeps_dropping else None
                self.send_queue.disconnect(objection)
            case Received(topic, payload, retained=False) if topic in self._request_topics:
                self._responder.receive(topic, payload)
            case Received(retained=False):
                self._obey(event)

    def send_unsaved(self, alarms: list[Alarm]) -> None:
        """Alarms that the database could not take go out directly, once for each connection."""
        for alarm in alarms:
            if alarm not in self._sent_unsaved:
                self.send_queue.put(self._payloads.alarm(alarm_record(alarm)))
        self._sent_unsaved = alarms

    def send(self, store: Store | None) -> None:
        if not self.send_queue.is_connected:
            return
        if store is not None:
            if self._needs_restoring:
                self.send_queue.restore_alarms(store)
                for message in self._retained.clearings(store):
                    self.send_queue.put(message)
                self._refresh_states(store.changes.followed())
                self._needs_restoring = False
            self._notice_other_writers(store)
        if self._mqtt.home_assistant:
            self._refresh_station_alarms(store)
        if summary := self._summary.if_due(store, self._sent_unsaved):
            self.send_queue.put(summary)
        self.send_queue.send(store)
        if self.send_queue.is_pacing and (now := time.monotonic()) >= self._next_wake:
            self._next_wake = now + _PACING_TICK
            threading.Timer(_PACING_TICK, self._emit, [None]).start()

    def write_behind(self, pipeline: Pipeline) -> None:
        """Strike off what is delivered, answer the fleet, queue changes, and note the status."""
        store = pipeline.store
        self.send_queue.strike_off(store)
        self._responder.work(pipeline)
        # Not during an outage, so that a row which changes every day is then sent only once.
        if self.send_queue.is_connected and queue_some_changes(store, self._config):
            self._emit(None)  # there may be more
        self._retained.save(store)
        if (status := self.status()) != self._noted_status:
            with store.transaction():
                store.facts.set("broker", status)
            self._noted_status = status

    def say_offline(self) -> None:
        """A clean disconnect does not trigger the will."""
        self.send_queue.put(self._payloads.status("offline"))

    def status(self) -> Record:
        """`problem` is None while everything gets through."""
        again = self._recurring_problem and f"again and again, {self._recurring_problem}"
        refusals = self.send_queue.refusals
        problems = filter(None, [again or self._problem, refusals.problem(self._optional_topics)])
        denies_optional = any(map(refusals.refuses, self._optional_topics))
        return {
            "connected": self.send_queue.is_connected,
            "protocol": self._protocol,
            "problem": " Also, ".join(problems) or None,
            "shortcomings": self._shortcomings + [_FLEET_TOPICS_DENIED] * denies_optional,
            "login": self._mqtt.login,
        }

    def _begin(self, session: Session) -> None:
        log.info("Connected to the broker with MQTT %s.", session.protocol)
        known, self._shortcomings = self._shortcomings, shortcomings(session)
        if self._shortcomings and self._shortcomings != known:
            log.warning("The broker has limits. %s", " ".join(self._shortcomings))
        self._problem, self._protocol = None, session.protocol
        self.send_queue.connect(session)
        for subscription in subscriptions(self._config, self._mqtt, session.limits):
            self.send_queue.put(subscription)
        self._introduce()
        self.send_queue.put(Subscription(self._payloads.topics.compare))
        self._summary.make_due()
        self._needs_restoring, self._sent_unsaved = True, []

    def _notice_other_writers(self, store: Store) -> None:
        """A command may have restarted a baseline or re-analysed a module."""
        if time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _LOOK_INTERVAL
            known, self._foreign_writes = self._foreign_writes, store.foreign_writes()
            if known not in (None, self._foreign_writes):
                self._refresh_states(store.changes.followed())

    def _refresh_states(self, imported: Iterable[str] = ()) -> None:
        for module in (*self._config.swept_ids(), *imported):
            self.send_queue.refresh_state(module)

    def _refresh_station_alarms(self, store: Store | None) -> None:
        message = self._payloads.station_alarms(store, self._sent_unsaved)
        if message != self._sent_station_alarms:
            self._sent_station_alarms = message
            self.send_queue.put(message)

    def _introduce(self) -> None:
        self.send_queue.put(self._payloads.status("online"))
        self._payloads.forget_states()
        self._sent_station_alarms = None
        self._refresh_states()
        if self._mqtt.home_assistant:
            for message in discovery(self._config, self._payloads.topics):
                self.send_queue.put(message)

    def _obey(self, event: Received) -> None:
        if event.topic == BIRTH_TOPIC and event.payload == b"online":
            self._introduce()
        module = self._modules_by_command.get(event.topic)
        if module and self._mqtt.commands and event.payload:
            now = time.monotonic()
            if now - self._commanded_at.get(module, -math.inf) < self._mqtt.command_interval:
                log.info("Ignored a sweep command for %s: it came too soon after the last.", module)
                return
            self._commanded_at[module] = now
            self._sweep_now(module)
