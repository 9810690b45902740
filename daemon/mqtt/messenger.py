"""The station's whole conversation with the broker, as the main loop drives it."""

import logging
import math
import time
from collections.abc import Callable

from ..config.mqtt import MqttConfig
from ..config.schema import Config
from ..records import Alarm, Record, alarm_record
from ..store.store import Store
from .home_assistant import BIRTH_TOPIC, discovery
from .link import Acknowledged, Connected, Disconnected, Link, LinkEvent, Received
from .payloads import Payloads
from .publisher import Publisher

log = logging.getLogger(__name__)

_LOOK_INTERVAL = 5.0


class Messenger:
    def __init__(
        self,
        config: Config,
        mqtt: MqttConfig,
        emit: Callable[[LinkEvent], None],
        sweep_now: Callable[[str], object],
    ) -> None:
        self._config = config
        self._mqtt = mqtt
        self._sweep_now = sweep_now
        self._payloads = Payloads(config)
        self.publisher = Publisher(self._payloads)
        topics = self._payloads.topics
        self._live = {topics.command(m.id): m.id for m in config.modules if m.tracer}
        self._commanded_at: dict[str, float] = {}
        self._needs_restoring = False
        self._problem: str | None = "not connected yet."
        self._sent_unsaved: list[Alarm] = []
        self._noted_status: Record | None = None
        self._foreign_writes: int | None = None
        self._next_look = 0.0
        self._protocol: str | None = None
        subscriptions = [topics.commands] * mqtt.commands + [BIRTH_TOPIC] * mqtt.home_assistant
        will = self._payloads.status("offline")
        self._link = Link(mqtt, topics.root.replace("/", "-"), emit, will, subscriptions)

    def start(self) -> None:
        self._link.start()

    def stop(self) -> None:
        self._link.stop()

    def handle(self, event: LinkEvent) -> None:
        match event:
            case Acknowledged():
                self.publisher.acknowledge(event)
            case Connected(session):
                log.info("Connected to the broker with MQTT %s.", session.protocol)
                self._problem, self._protocol = None, session.protocol
                self.publisher.connect(session)
                self._introduce()
                self._needs_restoring, self._sent_unsaved = True, []
            case Disconnected(problem):
                if problem != self._problem:
                    log.warning("MQTT: %s Results stay queued.", problem)
                self._problem = problem
                self.publisher.disconnect()
            case Received(retained=False):
                self._obey(event)

    def send_unsaved(self, alarms: list[Alarm]) -> None:
        """Alarms that the database could not take go out directly, once for each connection."""
        for alarm in alarms:
            if alarm not in self._sent_unsaved:
                self.publisher.retain(self._payloads.alarm(alarm_record(alarm)))
        self._sent_unsaved = alarms

    def send(self, store: Store | None) -> None:
        if store is not None and self.publisher.is_connected:
            if self._needs_restoring:
                self.publisher.restore_alarms(store)
                self._needs_restoring = False
            self._notice_other_writers(store)
        self.publisher.send(store)

    def write_behind(self, store: Store) -> None:
        """Strike off what has been delivered, and leave word for `pvsweep status`."""
        self.publisher.strike_off(store)
        if (status := self.status()) != self._noted_status:
            with store.transaction():
                store.facts.set("broker", status)
            self._noted_status = status

    def say_offline(self) -> None:
        """A clean disconnect does not trigger the will."""
        self.publisher.retain(self._payloads.status("offline"))

    def status(self) -> Record:
        """`problem` is None while everything gets through."""
        problem = self._problem
        if problem is None and self.publisher.denied:
            topic, refusal = next(iter(self.publisher.denied.items()))
            problem = f"the broker denies {topic} ({refusal}). Allow it in the access list."
        connected = self.publisher.is_connected
        return {"connected": connected, "protocol": self._protocol, "problem": problem}

    def _notice_other_writers(self, store: Store) -> None:
        """A command may have restarted a baseline or re-analysed a module."""
        if time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _LOOK_INTERVAL
            known, self._foreign_writes = self._foreign_writes, store.foreign_writes()
            if known not in (None, self._foreign_writes):
                self._refresh_states()

    def _refresh_states(self) -> None:
        for module in self._live.values():
            self.publisher.refresh_state(module)

    def _introduce(self) -> None:
        self.publisher.retain(self._payloads.status("online"))
        self._payloads.forget_states()
        self._refresh_states()
        if self._mqtt.home_assistant:
            for message in discovery(self._config, self._payloads.topics):
                self.publisher.retain(message)

    def _obey(self, event: Received) -> None:
        if event.topic == BIRTH_TOPIC and event.payload == b"online":
            self._introduce()
        elif (module := self._live.get(event.topic)) and self._mqtt.commands and event.payload:
            now = time.monotonic()
            if now - self._commanded_at.get(module, -math.inf) < self._mqtt.command_interval:
                log.info("Ignored a sweep command for %s: it came too soon after the last.", module)
                return
            self._commanded_at[module] = now
            self._sweep_now(module)
