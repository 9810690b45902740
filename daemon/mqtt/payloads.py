"""What each message holds. docs/schemas describes them."""

import math
from collections.abc import Iterable

from ...model.sweep import Floats
from ..config.schema import Config
from ..overview import module_overview
from ..pipeline.analyser import SweepAnalyser
from ..records import CHANGED_TABLES, Alarm, Record, compact_json
from ..store.store import Store
from ..store.tables.outbox import Queued
from .topics import Message, Topics


class Payloads:
    def __init__(self, config: Config) -> None:
        self.topics = Topics(config.station.id)
        self._analyser = SweepAnalyser(config)
        self._configured = {None, *(module.id for module in config.modules)}
        self._last_states: dict[str, int] = {}
        self._stored_station_alarms: list[Alarm] = []

    def status(self, text: str) -> Message:
        return Message(self.topics.status, text, retain=True)

    def result(self, record: Record) -> Message:
        return Message(self.topics.of(record["module"], "sweep"), compact_json(record))

    def alarm(self, record: Record) -> Message:
        """That of a module that is gone is still told, but not retained."""
        topic = self.topics.alarm(record["module"], record["kind"])
        return Message(topic, compact_json(record), retain=record["module"] in self._configured)

    def station_alarms(self, store: Store | None, unsaved: Iterable[Alarm]) -> Message:
        """The kinds that are open. Unlike an alarm's own topic, it exists before the first."""
        if store is not None:
            self._stored_station_alarms = store.alarms.open_for(None)
        newest = {a.kind: a for a in (*self._stored_station_alarms, *unsaved) if a.module is None}
        kinds = sorted(kind for kind, alarm in newest.items() if alarm.cleared_at is None)
        return Message(self.topics.station_alarms, compact_json({"alarms": kinds}), retain=True)

    def queued(self, store: Store, queued: Queued) -> Message | None:
        """Of any kind but an alarm. None if what it names is no longer there."""
        if queued.kind in CHANGED_TABLES:
            change = store.changes.message(queued.change or 0)
            topic = self.topics.of(queued.module, queued.kind)
            return None if change is None else Message(topic, compact_json(change))
        record = store.results.get(queued.sweep or 0)
        if record is None:
            return None
        return self._curve(store, record) if queued.kind == "curve" else self.result(record)

    def changed_state(self, store: Store, module: str) -> Message | None:
        """None if it is the same as last time, or if the module is gone."""
        if module not in self._configured:
            return None
        payload = compact_json(module_overview(store, module))
        if self._last_states.get(module) == hash(payload):
            return None
        self._last_states[module] = hash(payload)
        return Message(self.topics.of(module, "state"), payload, retain=True)

    def forget_states(self) -> None:
        self._last_states.clear()

    def _curve(self, store: Store, record: Record) -> Message | None:
        raw = store.raw.get(record["id"])
        if raw is None:
            return None
        sweep = self._analyser.sweep(raw)
        curve = {key: record[key] for key in ("id", "module", "timestamp")} | {
            "voltage": _numbers(sweep.voltage),
            "current": _numbers(sweep.current),
            "time": None if sweep.time is None else _numbers(sweep.time),
        }
        return Message(self.topics.of(record["module"], "curve"), compact_json(curve))


def _numbers(samples: Floats) -> list[float | None]:
    """Seven digits are more than any converter resolves."""
    return [float(f"{value:.7g}") if math.isfinite(value) else None for value in samples.tolist()]
