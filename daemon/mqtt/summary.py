"""The station's retained summary, by which a fleet knows its open alarms and its condition."""

import math
import secrets
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version

from ..config.schema import Config
from ..pipeline.timekeeper import stored_clock_status
from ..records import Alarm, Record, compact_json
from ..store.store import Store
from ..timestamps import to_timestamp
from .topics import Message, Topics

INTERVAL = 60.0  # s; a fleet takes three missed summaries for silence
# Without the message and the evidence, so that 200 alarms a minute do not cost 200 MB a day.
_ALARM_KEYS = ("id", "module", "kind", "severity", "raised_at", "acknowledged_at")
_FROM_THE_STORE = ("card", "clock", "backlog", "lowest_id", "highest_id", "last_change")


class Summary:
    """`run` is a random name of this process. Unlike the card's, a copied card cannot share it."""

    def __init__(self, config: Config) -> None:
        self.run = secrets.token_hex(6)
        self._config = config
        self._topic = Topics(config.station.id).summary
        self._version = version("pvsweep")
        self._started = time.monotonic()
        self._sent_at = -math.inf
        self._seen: tuple[int, str | None] | None = None
        self._modules = config.swept_ids()
        self._stored_alarms: list[Alarm] = []
        self._sent_alarms: list[Record] = []

    def uptime(self) -> float:
        """Seconds since this run began."""
        return time.monotonic() - self._started

    def make_due(self) -> None:
        self._sent_at = -math.inf

    def if_due(self, store: Store | None, unsaved: Sequence[Alarm]) -> Message | None:
        """The summary once a minute, and as soon as its alarms change. Otherwise None."""
        is_due = time.monotonic() - self._sent_at >= INTERVAL
        if store is not None:
            # Each change of an alarm gets a serial, which is much cheaper to read than the alarms.
            seen = store.changes.last_serial(), store.changes.existing_card()
            is_due |= self._seen is not None and self._seen[1] != seen[1]
            if is_due or seen != self._seen:
                self._read_alarms(store)
                self._seen = seen
        alarms = self._open_alarms(unsaved)
        if not is_due and alarms == self._sent_alarms:
            return None
        payload = compact_json(self._condition(store) | {"alarms": alarms})
        self._sent_at, self._sent_alarms = time.monotonic(), alarms
        return Message(self._topic, payload, retain=True)

    def _read_alarms(self, store: Store) -> None:
        """Of the station, and of the configured modules that subscribers know of."""
        announced = (record["module"] for record in store.outbox.all_announced())
        published = {*self._config.swept_ids(), *store.changes.followed(), *announced}
        self._modules = [module.id for module in self._config.modules if module.id in published]
        subjects = {None, *self._modules}
        self._stored_alarms = [alarm for alarm in store.alarms.open() if alarm.module in subjects]

    def _open_alarms(self, unsaved: Sequence[Alarm]) -> list[Record]:
        newest = {(alarm.module, alarm.kind): alarm for alarm in (*self._stored_alarms, *unsaved)}
        still_open = (alarm for alarm in newest.values() if alarm.cleared_at is None)
        return [{key: getattr(alarm, key) for key in _ALARM_KEYS} for alarm in still_open]

    def _condition(self, store: Store | None) -> Record:
        database, mqtt = self._config.station.database, self._config.mqtt
        record: Record = {
            "run": self.run,
            "uptime": round(self.uptime(), 6),
            "version": self._version,
            "time": to_timestamp(time.time()),
            "remote_control": mqtt is not None and mqtt.remote_control,
            "modules": self._modules,
            **dict.fromkeys(("free_bytes", "database_bytes", *_FROM_THE_STORE)),
        }
        with suppress(OSError):
            record["free_bytes"] = shutil.disk_usage(database.parent).free
            record["database_bytes"] = database.stat().st_size
        if store is not None:
            record["card"] = store.changes.existing_card()
            record["clock"] = stored_clock_status(store)
            record["backlog"] = store.outbox.backlog()
            record["lowest_id"], record["highest_id"] = store.changes.id_span()
            record["last_change"] = store.changes.last_serial()
        return record
