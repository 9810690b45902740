"""Messages that the broker has not acknowledged yet, and the alarms last announced."""

import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

from ...records import Record, compact_json
from .rows import Tables

Kind = Literal["alarm", "sweep", "curve"]


@dataclass(frozen=True)
class Queued:
    """An alarm carries its payload. A result or a curve only names its sweep, to stay small."""

    id: int
    kind: Kind
    module: str | None
    sweep: int | None
    alarm: Record | None


class Outbox(Tables):
    def add_sweep(self, kind: Kind, module: str, sweep: int) -> None:
        self._put("outbox", {"kind": kind, "module": module, "sweep": sweep})

    def add_alarm(self, record: Record) -> None:
        module, payload = record["module"], compact_json(record)
        self._put("outbox", {"kind": "alarm", "module": module, "alarm": payload})
        self._put("announced", {"module": module or "", "kind": record["kind"], "payload": payload})

    def announced(self, module: str | None) -> dict[str, Record]:
        """The last message about each kind of alarm."""
        rows = self._rows("SELECT kind, payload FROM announced WHERE module = ?", [module or ""])
        return {row["kind"]: json.loads(row["payload"]) for row in rows}

    def all_announced(self) -> list[Record]:
        return [json.loads(payload) for payload in self._column("SELECT payload FROM announced")]

    def alarms_after(self, id: int) -> list[Queued]:
        sql = "SELECT * FROM outbox WHERE kind = 'alarm' AND id > ? ORDER BY id"
        return [
            Queued(**row | {"alarm": json.loads(row["alarm"])}) for row in self._rows(sql, [id])
        ]

    def sweeps_after(self, id: int, skip: Collection[str], limit: int) -> list[Queued]:
        """The next results and curves, except those whose "kind module" is in `skip`."""
        sql = """SELECT * FROM outbox WHERE id > ? AND kind != 'alarm'
                   AND kind || ' ' || module NOT IN (SELECT value FROM json_each(?))
                 ORDER BY id LIMIT ?"""
        return [Queued(**row) for row in self._rows(sql, [id, compact_json(list(skip)), limit])]

    def last_id(self) -> int:
        return int(self._value("SELECT max(id) FROM outbox") or 0)

    def remove(self, ids: Iterable[int]) -> None:
        self._db.conn.executemany("DELETE FROM outbox WHERE id = ?", [(id,) for id in ids])

    def backlog(self) -> int:
        return int(self._value("SELECT count(*) FROM outbox"))
