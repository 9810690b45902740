"""What the broker will not take: each such topic is named, and kept out of the others' way."""

import logging
from collections.abc import Collection

from .link import Limits
from .topics import Message, Subscription

log = logging.getLogger(__name__)

# Trying again costs the connection, so the waits grow. They are counted in rounds of retries.
_ROUNDS_AFTER_HANG_UP = (2, 8, 30, 120)
_MOST_NAMED = 3


class Refusals:
    def __init__(self) -> None:
        self._problems: dict[str, str] = {}
        self._too_large: dict[str, str] = {}
        self._rounds_held: dict[str, int] = {}
        self._hang_ups: dict[str, int] = {}

    @property
    def holds_any(self) -> bool:
        return bool(self._rounds_held)

    def is_held(self, topic: str) -> bool:
        return topic in self._rounds_held

    def is_suspect(self, topic: str) -> bool:
        """Whether it was unanswered when a connection ended. It is then sent alone, to find out."""
        return topic in self._hang_ups

    def refuses(self, topic: str) -> bool:
        return topic in self._problems

    def problem(self, ignoring: Collection[str] = ()) -> str | None:
        refused = (text for topic, text in self._problems.items() if topic not in ignoring)
        sentences = [*refused, *self._too_large.values()]
        if len(sentences) > _MOST_NAMED:
            sentences[_MOST_NAMED:] = [f"the log names {len(sentences) - _MOST_NAMED} more topics."]
        return " Also, ".join(sentences) or None

    def accepted(self, topic: str) -> None:
        self._hang_ups.pop(topic, None)
        if self._problems.pop(topic, None):
            log.info("The broker accepts %s again.", topic)

    def denied(self, item: Message | Subscription, reason: str) -> None:
        fix = "Allow it in the access list, or see the broker's log."
        if item.topic not in self._problems:
            log.warning("The broker denied %s (%s). It stays queued. %s", action(item), reason, fix)
        self._problems[item.topic] = f"the broker denies {action(item)} ({reason}). {fix}"
        self._rounds_held[item.topic] = 1
        self._hang_ups.pop(item.topic, None)

    def unanswered(self, item: Message | Subscription) -> None:
        self._hang_ups.setdefault(item.topic, 0)

    def hung_up_on(self, item: Message | Subscription, reason: str) -> None:
        """Many brokers refuse in this way, and 3.1.1 has no other."""
        count = self._hang_ups[item.topic]
        self._problems[item.topic] = problem = hang_up_problem(item, reason)
        if not count:
            log.warning("MQTT: %s It stays queued.", problem)
        self._rounds_held[item.topic] = _ROUNDS_AFTER_HANG_UP[count]
        self._hang_ups[item.topic] = min(count + 1, len(_ROUNDS_AFTER_HANG_UP) - 1)

    def too_large(self, message: Message, limits: Limits) -> None:
        """Its topic is not held: the next message may fit."""
        if message.topic not in self._too_large:
            problem = size_problem(message.topic, limits.size_of(message), limits)
            log.warning("MQTT: %s", problem)
            self._too_large[message.topic] = problem

    def forget_sizes(self) -> None:
        """A new connection has new limits."""
        self._too_large.clear()

    def next_round(self) -> None:
        self._rounds_held = {topic: n - 1 for topic, n in self._rounds_held.items() if n > 1}


def action(item: Message | Subscription) -> str:
    return f"{'publishing' if isinstance(item, Message) else 'subscribing'} to {item.topic}"


def hang_up_problem(item: Message | Subscription, reason: str) -> str:
    return (
        f"the broker drops the connection on {action(item)} ({reason}). Check its access list, "
        "and its limits on size, QoS and retained messages."
    )


def size_problem(what: str, size: int, limits: Limits) -> str:
    return (
        f"{what} is too large for the broker: {size} bytes, where it takes {limits.packet_size}. "
        "Raise its maximum packet size (mosquitto: max_packet_size)."
    )
