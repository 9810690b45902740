"""Which rows of `sweeps`, `daily` and `alarms` have changed, so that a copy of them can follow.

A row is known by a key that holds its time, so a new time removes one key and writes another.
Each key has a revision. It is the Unix time, or one more than before if that is later, and so it
goes on rising after a backup has been restored. Serials number the changes in the order in which
they were queued. A key's position is its id or the ordinal of its date, so that a copy can be
compared with the tables range by range.
"""

import hashlib
import secrets
import zlib
from collections.abc import Collection, Iterable, Sequence
from datetime import date
from typing import Literal, NamedTuple

from ...records import CHANGED_TABLES, LARGEST_ID, ClockStatus, Record, compact_json
from .facts import Facts
from .rows import Tables

MirroredTable = Literal["sweeps", "daily", "alarms"]

FINGERPRINT_LENGTH = 8  # hexadecimal digits; one lost row in eight million passes for another
_KEYS = {
    "correction": ("id", "timestamp"),
    "daily": ("date",),
    "episode": ("id", "kind", "raised_at"),
}
_KINDS = {table: kind for kind, table in CHANGED_TABLES.items()}
_REPEAT = "UPDATE changes SET is_due = 1, checksum = NULL"
_NOTE = """INSERT INTO changes (kind, module, key, position) VALUES (?, ?, ?, ?)
           ON CONFLICT (module, kind, key) DO UPDATE SET is_due = 1, position = excluded.position"""
_WITH_DAYS = "module IN (SELECT module FROM module_states)"  # so that the key's index is used
_CARD = "card"
_FOLLOWED = "followed"
_LAST_DAY = date.max.toordinal()
_MAYBE_IMPORTED = (ClockStatus.IMPORTED, ClockStatus.WRONG)


class Version(NamedTuple):
    """A key of a row that exists or was removed. `revision` is 0 if no change was ever queued."""

    module: str | None
    key: Record
    revision: int
    is_measured: bool = False


def key_names(table: str) -> tuple[str, ...]:
    """The columns that, with `module`, tell a row of this table."""
    return _KEYS[_KINDS[table]]


def fingerprint(module: str | None, key: Iterable[object], revision: int) -> str:
    """A short hash that a station and a copy of its tables both work out for the same version."""
    text = " ".join(map(str, (module or "", *key, revision)))
    return hashlib.blake2b(text.encode(), digest_size=FINGERPRINT_LENGTH // 2).hexdigest()


def date_at(position: int) -> str:
    """The date of a position in `daily`, or the nearest that exists."""
    return date.fromordinal(min(max(position, 1), _LAST_DAY)).isoformat()


class Changes(Facts):
    def note(self, table: str, where: str, parameters: Sequence[object]) -> None:
        """Call it after writing rows, and before removing them or changing their time."""
        rows = self._rows(table, where, parameters)
        self._db.conn.executemany(_NOTE, [_entry(table, row["module"], row) for row in rows])

    def note_version(self, table: str, version: Version) -> Record | None:
        """Note one key, and return its change. None if that is damaged."""
        entry = _entry(table, version.module, version.key)
        self._db.execute(_NOTE, entry)
        return self._row("changes", "kind = ? AND module = ? AND key = ?", entry[:3])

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
        serial = self.last_serial() + 1 if is_news else change["serial"]
        self._db.execute(
            "UPDATE changes SET is_due = 0, revision = ?, checksum = ?, serial = ? WHERE id = ?",
            [revision, checksum, serial, change["id"]],
        )
        return is_news

    def last_serial(self) -> int:
        sql = "SELECT max(serial) FROM changes WHERE serial BETWEEN 1 AND ?"
        return int(self._value(sql, [LARGEST_ID // 2]) or 0)

    def id_span(self) -> tuple[int | None, int | None]:
        """The lowest and the highest id of a result."""
        sql = "SELECT {}(id) FROM sweeps WHERE id BETWEEN 1 AND ?"
        return self._value(sql.format("min"), [LARGEST_ID]), self._value(
            sql.format("max"), [LARGEST_ID]
        )

    def spans_after(self, serial: int) -> list[tuple[str, int, int]]:
        """Each table with later changes, and the first and last position among them."""
        sql = """SELECT kind, min(position), max(position) FROM changes INDEXED BY changes_by_serial
                 WHERE serial > ? AND typeof(position) = 'integer' AND position BETWEEN 0 AND ?
                 GROUP BY kind"""
        rows = self._db.execute(sql, [serial, LARGEST_ID])
        return [(CHANGED_TABLES[kind], first, last) for kind, first, last in rows if kind in _KEYS]

    def next_position(self, table: str, first: int) -> int | None:
        """The lowest position from `first` on that has a row or a change."""
        change = self._row(
            "changes", "kind = ? AND position >= ? ORDER BY position", [_KINDS[table], first]
        )
        if table == "daily":
            where = "module = ? AND date >= ? ORDER BY date"
            modules = self._column("SELECT module FROM module_states")
            rows = [self._row(table, where, [module, date_at(first)]) for module in modules]
        else:
            rows = [self._row(table, "id >= ? ORDER BY id", [first])]
        positions = [_position(row) for row in rows if row] + (
            [change["position"]] if change else []
        )
        return min((each for each in positions if first <= each <= LARGEST_ID), default=None)

    def versions(self, table: str, first: int, last: int) -> list[Version]:
        """Of each row, and each removed row, from one position to another."""
        if table == "daily":
            where = f"{_WITH_DAYS} AND date BETWEEN ? AND ?"
            rows = self._rows(table, where, [date_at(first), date_at(last)])
        else:
            rows = self._rows(table, "id BETWEEN ? AND ?", [first, last])
        found = {}
        for row in rows:
            key = {name: row[name] for name in key_names(table)}
            is_measured = table == "sweeps" and row["clock"] not in _MAYBE_IMPORTED
            found[row["module"], *key.values()] = Version(row["module"], key, 0, is_measured)
        where = "kind = ? AND position BETWEEN ? AND ? AND revision > 0"
        for change in self._rows("changes", where, [_KINDS[table], first, last]):
            module, key = change["module"] or None, change["key"]
            if tuple(key) == key_names(table):
                found[module, *key.values()] = Version(module, key, change["revision"])
        return list(found.values())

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
        if (name := self.existing_card()) is None:
            self.set(_CARD, {"name": (name := secrets.token_hex(6))})
        return name

    def existing_card(self) -> str | None:
        """The card's name, without writing one if there is none yet."""
        fact = self.get(_CARD)
        return None if fact is None else str(fact["name"])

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


def _position(key: Record) -> int:
    return date.fromisoformat(key["date"]).toordinal() if "date" in key else int(key["id"])


def _entry(table: str, module: str | None, row: Record) -> tuple[str, str, str, int]:
    """The kind, module, key and position of a row's change."""
    key = {name: row[name] for name in key_names(table)}
    return _KINDS[table], module or "", compact_json(key), _position(key)


class NotingTables(Tables):
    """Tables whose rows a fleet holds a copy of."""

    @property
    def _changes(self) -> Changes:
        return Changes(self._db, self._inspector)
