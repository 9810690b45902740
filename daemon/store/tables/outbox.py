"""Messages that the broker has not acknowledged yet, and the alarms last announced."""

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
        rows = self._rows("announced", "module = ?", [module or ""])
        return {row["kind"]: row["payload"] for row in rows}

    def all_announced(self) -> list[Record]:
        return [row["payload"] for row in self._rows("announced", "true")]

    def alarms_after(self, id: int) -> list[Queued]:
        rows = self._rows("outbox", "kind = 'alarm' AND id > ? ORDER BY id", [id])
        return [Queued(**row) for row in rows]

    def sweeps_after(self, id: int, skip: Collection[str], limit: int) -> list[Queued]:
        """The next results and curves, except those whose "kind module" is in `skip`."""
        where = """id > ? AND kind != 'alarm'
                   AND kind || ' ' || module NOT IN (SELECT value FROM json_each(?)) ORDER BY id"""
        rows = self._rows("outbox", where, [id, compact_json(list(skip))], limit)
        return [Queued(**row) for row in rows]

    def last_id(self) -> int:
        return int(self._value("SELECT max(id) FROM outbox") or 0)

    def remove(self, ids: Iterable[int]) -> None:
        self._db.conn.executemany("DELETE FROM outbox WHERE id = ?", [(id,) for id in ids])

    def withdraw(self, sweep: int) -> bool:
        """Remove a sweep's messages. False if it had none."""
        return self._db.execute("DELETE FROM outbox WHERE sweep = ?", [sweep]).rowcount > 0

    def backlog(self) -> int:
        return int(self._value("SELECT count(*) FROM outbox"))
