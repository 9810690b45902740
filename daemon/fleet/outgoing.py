"""What a collector publishes. Nothing is queued, because it asks again until it is answered."""

import logging
import math
import time
from collections import Counter

from ..mqtt.link import Acknowledged, Session
from ..mqtt.topics import Message
from .heartbeat import TOPICS as HEARTBEAT_TOPICS

log = logging.getLogger(__name__)

_HANG_UPS_TO_BLAME = 2  # one may be an outage that happened to catch the message
# s; each try may cost the connection. mosquitto 2.0.11 hangs up after every denial if it is set to
# max_queued_messages 0, as the first release's example had it.
_PAUSE_AFTER_DENIAL = 3600.0
_HANG_UP_DELAY = 2.0  # s at most, from the denial


class Outgoing:
    """Topics that differ only in the station are judged together, as an access list does."""

    def __init__(self) -> None:
        self.session: Session | None = None
        self._in_flight: dict[int, str] = {}
        self._denied_at = -math.inf
        self._hang_ups: Counter[str] = Counter()
        self._paused_until: dict[str, float] = {}

    def is_denied(self, topic: str) -> bool:
        return _filter(topic) in self._paused_until

    def send(self, message: Message) -> None:
        topics = _filter(message.topic)
        if self.session and time.monotonic() >= self._paused_until.get(topics, 0):
            self._in_flight[self.session.send(message)] = topics

    def acknowledge(self, event: Acknowledged) -> None:
        if event.session is self.session and (topics := self._in_flight.pop(event.mid, None)):
            del self._hang_ups[topics]
            if event.refusal:
                self._note_denied(topics, event.refusal)
            else:
                self._paused_until.pop(topics, None)

    def disconnect(self, objection: str | None) -> bool:
        """Returns True if a denied message is what ended the connection."""
        for topics in set(self._in_flight.values()) if objection else ():
            self._hang_ups[topics] += 1
            if self._hang_ups[topics] >= _HANG_UPS_TO_BLAME:
                self._note_denied(topics, "it drops the connection")
        was_denied = bool(objection) and time.monotonic() - self._denied_at < _HANG_UP_DELAY
        self.session, self._denied_at = None, -math.inf
        self._in_flight.clear()
        return was_denied

    def _note_denied(self, topics: str, reason: str) -> None:
        if topics not in self._paused_until:
            fix = "Collecting goes on. Allow it as the example does, and restart the collector."
            log.warning("The broker denies publishing to %s (%s). %s", topics, reason, fix)
        self._denied_at = time.monotonic()
        self._paused_until[topics] = self._denied_at + _PAUSE_AFTER_DENIAL


def _filter(topic: str) -> str:
    root, _station, rest = topic.split("/", 2)
    return topic if topic.startswith(HEARTBEAT_TOPICS) else f"{root}/+/{rest}"
