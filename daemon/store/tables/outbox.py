"""Messages that the broker has not acknowledged yet, and the alarms last announced."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from ...records import Record, compact_json
from .rows import Tables

# A repeat is a result that is sent again on request. The last three tell of a changed row.
Kind = Literal["alarm", "sweep", "curve", "repeat", "correction", "daily", "episode"]


@dataclass(frozen=True)
class Queued:
    """An alarm carries its payload. The others only name their sweep or change, to stay small."""

    id: int
    kind: Kind
    module: str | None
    sweep: int | None
    alarm: Record | None
    change: int | None


class Outbox(Tables):
    def add_sweep(self, kind: Kind, module: str, sweep: int) -> None:
        self._put("outbox", {"kind": kind, "module": module, "sweep": sweep})

    def add_repeats(self, sweeps: Sequence[int]) -> None:
        sql = """INSERT INTO outbox (kind, module, sweep) SELECT 'repeat', module, sweeps.id
                 FROM json_each(?) CROSS JOIN sweeps ON sweeps.id = value"""
        self._db.execute(sql, [compact_json(sweeps)])

    def waiting_results(self) -> set[int]:
        return set(self._column("SELECT sweep FROM outbox WHERE kind IN ('sweep', 'repeat')"))

    def add_change(self, change: Record) -> None:
        row = {"kind": change["kind"], "module": change["module"] or None, "change": change["id"]}
        self._put("outbox", row)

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

    def after(
        self, id: int, kinds: Sequence[Kind], skip: Sequence[Queued], limit: int
    ) -> list[Queued]:
        """The next of these kinds, except those with the kind and module of one in `skip`."""
        where = """id > ? AND kind IN (SELECT value FROM json_each(?))
                   AND kind || ' ' || ifnull(module, '') NOT IN (SELECT value FROM json_each(?))
                   ORDER BY id"""
        skipped = [f"{queued.kind} {queued.module or ''}" for queued in skip]
        rows = self._rows("outbox", where, [id, compact_json(kinds), compact_json(skipped)], limit)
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
