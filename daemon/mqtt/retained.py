"""A record of the topics that the broker retains for us, so that those of what is gone are cleared.

Topics under a former station id are left alone: a station that was renamed because it shared its
id, or that runs on a copied card, would clear those of another.
"""

from ..config.schema import Config
from ..store.store import Store
from . import home_assistant
from .topics import Message, Topics

_FACT = "retained"


class RetainedTopics:
    def __init__(self, config: Config, topics: Topics) -> None:
        self._config = config
        self._topics = topics
        self._saved: set[str] | None = None
        self._changes: dict[str, bool] = {}  # whether it is retained now
        self._uses_home_assistant = config.mqtt is not None and config.mqtt.home_assistant

    def note_accepted(self, message: Message) -> None:
        if message.retain:
            self._changes[message.topic] = bool(message.payload)

    def save(self, store: Store) -> None:
        if self._changes and (retained := self._all(store)) != self._saved:
            with store.transaction():
                self.record(store)
            self._saved = retained
        self._changes.clear()

    def record(self, store: Store) -> None:
        """Also before a module's rows leave its id, since they may be all that tells of it."""
        store.facts.set(_FACT, {"root": self._topics.root, "topics": sorted(self._all(store))})

    def clearings(self, store: Store) -> list[Message]:
        """Discovery topics sort first, so that a device is gone before its state is emptied."""
        topics = self._topics
        current = {topics.status, topics.summary}
        if self._uses_home_assistant:
            current |= {m.topic for m in home_assistant.discovery(self._config, topics)}
            current.add(topics.station_alarms)
        branches = (topics.alarm(None, ""), *(topics.of(m.id, "") for m in self._config.modules))
        gone = (topic for topic in self._all(store) - current if not topic.startswith(branches))
        return [Message(topic, "", retain=True) for topic in sorted(gone)]

    def _all(self, store: Store) -> set[str]:
        if self._saved is None:
            self._saved = self._recorded(store) or self._implied_by_history(store)
        return {t for t in self._saved.union(self._changes) if self._changes.get(t, True)}

    def _recorded(self, store: Store) -> set[str]:
        fact = store.facts.get(_FACT)
        return set(fact["topics"]) if fact and fact["root"] == self._topics.root else set()

    def _implied_by_history(self, store: Store) -> set[str]:
        """For a database that has no record yet, or a damaged one."""
        alarms = [(record["module"], record["kind"]) for record in store.outbox.all_announced()]
        implied = {self._topics.alarm(module, kind) for module, kind in alarms}
        for module in {*store.results.modules(), *(module for module, _ in alarms if module)}:
            implied.add(self._topics.of(module, "state"))
            if self._uses_home_assistant:
                implied.add(home_assistant.device_topic(self._config.station.id, module))
        return implied
