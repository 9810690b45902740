"""Committing a batch of messages. Each is stored or set aside, and none holds up another."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace

import psycopg

from ..config.fleet import FleetSection
from . import healing, mirror, remote, roster, summaries
from .database import Lock, cause, open_for_collecting
from .messages import LARGEST_PAYLOAD, Answered, Change, Parsed, SetAside, State, parse
from .tables import read_tables

log = logging.getLogger(__name__)

_FAULTS_OF_THE_DATA = (
    psycopg.DataError,
    psycopg.IntegrityError,
    psycopg.errors.ProgramLimitExceeded,
    psycopg.errors.StatementTooComplex,
)
_KEPT_OF_EACH_STATION = 1000  # so that one that is broken cannot fill the disk
_LONGEST_TOPIC = 600  # two ids at their longest; an index takes no more than about 2,700 bytes
_CONTRADICTION = "a different result with this id and time is already stored"
_SET_ASIDE = """INSERT INTO set_aside (station, topic, reason, payload) VALUES (%s, %s, %s, %s)
                ON CONFLICT DO NOTHING"""
_DROP_OLDEST = """DELETE FROM set_aside WHERE ctid IN (
                      SELECT ctid FROM set_aside WHERE station IS NOT DISTINCT FROM %s
                      ORDER BY received_at DESC OFFSET %s)"""


class Writer:
    def __init__(self, config: FleetSection) -> None:
        self._db = open_for_collecting(config)
        self._tables = read_tables(self._db)

    def write(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Takes topics and payloads. After a psycopg.Error, the batch can be written again."""
        parsed = (parse(topic, payload, self._tables) for topic, payload in messages)
        if batch := list(filter(None, parsed)):
            self._write(batch)
        else:
            self._db.execute("SELECT")  # to notice a lost connection

    def close(self) -> None:
        self._db.close()

    def _write(self, batch: Sequence[Parsed]) -> None:
        """If PostgreSQL refuses it, the message at fault is found by halving."""
        while True:
            try:
                return self._commit(batch)
            except psycopg.errors.DeadlockDetected:
                continue  # the other collector has gone ahead
            except _FAULTS_OF_THE_DATA as error:
                reason = f"PostgreSQL refused it: {cause(error)}"
                break
        if len(batch) > 1:
            self._write(batch[: len(batch) // 2])
            return self._write(batch[len(batch) // 2 :])
        return self._commit([_as_set_aside(batch[0], reason)])

    def _commit(self, batch: Sequence[Parsed]) -> None:
        db = self._db
        contents = [item.content for item in batch if not isinstance(item.content, SetAside)]
        changes = [content for content in contents if isinstance(content, Change)]
        mirror.add_partitions(db, changes)
        with db.transaction():
            if any(map(mirror.needs_exclusive_lock, changes)):
                db.execute("SELECT pg_advisory_xact_lock(%s)", [Lock.WRITING.value])
            else:
                db.execute("SELECT pg_advisory_xact_lock_shared(%s)", [Lock.WRITING.value])
            contradicted = self._apply(changes)
            unstored = (item for item in batch if item.content in contradicted)
            self._set_aside([*batch, *(_as_set_aside(item, _CONTRADICTION) for item in unstored)])
            # Last, because every collector wants these rows and must wait for our commit.
            roster.update_modules(db, changes, [c for c in contents if isinstance(c, State)])
            roster.update_stations(db, contents)
            summaries.store(db, contents)
            for answered in (item for item in contents if isinstance(item, Answered)):
                (healing if answered.is_comparison else remote).store_answer(db, answered)

    def _apply(self, changes: Sequence[Change]) -> set[Change]:
        contradicted: set[Change] = set()
        for table in self._tables.values():
            if of_table := [change for change in changes if change.table == table.name]:
                contradicted.update(mirror.apply(self._db, table, of_table))
        return contradicted

    def _set_aside(self, batch: Iterable[Parsed]) -> None:
        rows = [
            (aside.station, _shortened(item.topic), aside.reason, item.payload[:LARGEST_PAYLOAD])
            for item in batch
            if isinstance(aside := item.content, SetAside)
        ]
        if not rows:
            return
        for station, reason in {(station, reason) for station, _, reason, _ in rows}:
            log.warning("Set aside a message of %s: %s.", station or "no station", reason)
        with self._db.cursor() as cursor:
            cursor.executemany(_SET_ASIDE, rows)
            cursor.executemany(_DROP_OLDEST, {(row[0], _KEPT_OF_EACH_STATION) for row in rows})


def _shortened(topic: str) -> str:
    return topic.encode()[:_LONGEST_TOPIC].decode(errors="ignore")


def _as_set_aside(item: Parsed, reason: str) -> Parsed:
    return replace(item, content=SetAside(item.content.station, reason))
