"""Which rows of `sweeps`, `daily` and `alarms` have changed, so that a copy of them can follow.

A row is known by a key that holds its time, so a new time removes one key and writes another.
Each key has a revision. It is the Unix time, or one more than before if that is later, and so it
goes on rising after a backup has been restored.
"""

import secrets
import zlib
from collections.abc import Collection, Sequence

from ...records import CHANGED_TABLES, Record, compact_json
from .facts import Facts
from .rows import Tables

_KEYS = {
    "correction": ("id", "timestamp"),
    "daily": ("date",),
    "episode": ("id", "kind", "raised_at"),
}
_KINDS = {table: kind for kind, table in CHANGED_TABLES.items()}
_REPEAT = "UPDATE changes SET is_due = 1, checksum = NULL"
_CARD = "card"
_FOLLOWED = "followed"


class Changes(Facts):
    def note(self, table: str, where: str, parameters: Sequence[object]) -> None:
        """Call it after writing rows, and before removing them or changing their time."""
        kind = _KINDS[table]
        keys = [
            (kind, row["module"] or "", compact_json({name: row[name] for name in _KEYS[kind]}))
            for row in self._rows(table, where, parameters)
        ]
        self._db.conn.executemany(
            """INSERT INTO changes (kind, module, key) VALUES (?, ?, ?)
               ON CONFLICT (module, kind, key) DO UPDATE SET is_due = 1""",
            keys,
        )

    def repeat(self, id: int) -> None:
        """Have a change sent again, even if its row is as it was last time."""
        self._db.execute(f"{_REPEAT} WHERE id = ?", [id])

    def repeat_period(self, module: str | None, since: str, until: str) -> None:
        """The same for a module's changes that are due, or that were queued in a period."""
        queued = "strftime('%Y-%m-%dT%H:%M:%SZ', revision, 'unixepoch')"
        sql = f"{_REPEAT} WHERE module = ? AND (is_due OR {queued} >= ? AND {queued} < ?)"
        self._db.execute(sql, [module or "", since, until])

    def due(self, modules: Collection[str | None], limit: int) -> list[Record]:
        where = "is_due AND module IN (SELECT ifnull(value, '') FROM json_each(?))"
        return list(self._rows("changes", where, [compact_json(list(modules))], limit))

    def revise(self, change: Record, now: float) -> bool:
        """Take a change off the list. False if its row has come out as it was last time."""
        checksum = zlib.crc32(compact_json(self._current(change)).encode())
        is_news: bool = checksum != change["checksum"]
        revision = max(change["revision"] + 1, int(now)) if is_news else change["revision"]
        self._db.execute(
            "UPDATE changes SET is_due = 0, revision = ?, checksum = ? WHERE id = ?",
            [revision, checksum, change["id"]],
        )
        return is_news

    def message(self, id: int) -> Record | None:
        if (change := self._row("changes", "id = ?", [id])) is None:
            return None
        row = self._current(change)
        return {
            "card": self.card(),
            "revision": change["revision"],
            "removed": row is None,
            "row": row or {"module": change["module"] or None} | change["key"],
        }

    def card(self) -> str:
        """A random name, which tells this file's rows from those of one that it has replaced."""
        if (fact := self.get(_CARD)) is None:
            self.set(_CARD, fact := {"name": secrets.token_hex(6)})
        return str(fact["name"])

    def followed(self) -> list[str]:
        """The modules whose history has been published on request."""
        return list((self.get(_FOLLOWED) or {}).get("modules", []))

    def follow(self, modules: Collection[str]) -> None:
        self.set(_FOLLOWED, {"modules": sorted({*self.followed(), *modules})})

    def _current(self, change: Record) -> Record | None:
        names = _KEYS[change["kind"]]
        where = " AND ".join(f"{name} IS ?" for name in ("module", *names))
        values = [change["module"] or None, *map(change["key"].get, names)]
        return self._row(CHANGED_TABLES[change["kind"]], where, values)


class NotingTables(Tables):
    """Tables whose rows a fleet holds a copy of."""

    @property
    def _changes(self) -> Changes:
        return Changes(self._db, self._inspector)
