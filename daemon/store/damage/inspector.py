"""Reading rows so that a damaged one is noted and passed over, and searching for such rows."""

import math
import sqlite3
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ...records import Record
from ..migrations import Database, layout
from .values import UNREADABLE, parsers

_SCRUB_BATCH = 100


@dataclass(frozen=True)
class Damage:
    """A row as it is `stored`, and the parsed values of its `intact` columns.

    A row `is_misfiled` if an index disagrees with it: one of the two has changed, although the
    value may look right. One that was lost with a corrupt page has nothing stored.
    """

    table: str
    rowid: int
    stored: Record = field(default_factory=dict)
    intact: Record = field(default_factory=dict)
    is_misfiled: bool = False

    @property
    def columns(self) -> list[str]:
        return [name for name in self.stored if name not in self.intact]

    @property
    def key(self) -> str:
        """A name for this damage, which is the same each time that it is found."""
        return f"{self.table} {self.rowid} {zlib.crc32(ascii(self.stored).encode()):08x}"


class Inspector:
    """Reads rows and checks their values. `found` holds the damage that awaits repair."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self.found: dict[str, Damage] = {}
        self._settled: set[str] = set()

    def rows(
        self, table: str, where: str, parameters: Sequence[object], unchecked: Collection[str] = ()
    ) -> Iterator[Record]:
        """The intact rows, parsed. The columns of `unchecked` come as they are stored."""
        for row in self._read(table, where, parameters, unchecked):
            if len(row.intact) == len(row.stored):
                yield row.intact
            else:
                self.note(row)

    def scrub(self) -> Iterator[None]:
        """Check every row, newest first and a few of each table at a step.

        A query misses the rows whose key is damaged, and most old rows are never read.
        """
        below = dict.fromkeys(layout(), math.inf)
        while below:
            for table, limit in list(below.items()):
                where = f"rowid < ? ORDER BY rowid DESC LIMIT {_SCRUB_BATCH}"
                rows = self._examine(table, where, [limit])
                for row in rows:
                    if row.columns or row.is_misfiled:
                        self.note(row)
                if len(rows) == _SCRUB_BATCH and rows[-1].rowid < limit:
                    below[table] = rows[-1].rowid
                else:
                    del below[table]
            yield None

    def look_again(self, damage: Damage) -> Damage | None:
        """Read the row again. Returns its present damage, or None if it is intact or gone."""
        rows = self._examine(damage.table, "rowid = ?", [damage.rowid])
        return next((row for row in rows if row.columns or row.is_misfiled), None)

    def note(self, damage: Damage) -> None:
        if damage.key not in self._settled:
            self.found.setdefault(damage.key, damage)

    def settle(self, damage: Damage) -> None:
        """Take it off `found` for good, even if it could not be repaired."""
        del self.found[damage.key]
        self._settled.add(damage.key)

    def _examine(self, table: str, where: str, parameters: Sequence[object]) -> list[Damage]:
        rows = list(self._read(table, where, parameters))
        return [replace(row, is_misfiled=self._is_misfiled(row)) for row in rows]

    def _is_misfiled(self, row: Damage) -> bool:
        for index, columns in layout()[row.table].indexes.items():
            same = " AND ".join(f"{column} IS ?" for column in columns)
            sql = f"SELECT 1 FROM {row.table} INDEXED BY {index} WHERE {same} AND rowid = ?"
            key = [row.stored[column] for column in columns]
            if not self._db.execute(sql, [*key, row.rowid]).fetchall():
                return True
        return False

    def _read(
        self, table: str, where: str, parameters: Sequence[object], unchecked: Collection[str] = ()
    ) -> Iterator[Damage]:
        columns = parsers(table) | dict.fromkeys(unchecked, lambda value: value)
        sql = f"SELECT rowid, {', '.join(columns)} FROM {table} WHERE {where}"
        cursor = self._db.execute(sql, parameters)
        try:
            for rowid, *values in cursor:
                stored, intact = dict(zip(columns, values, strict=True)), {}
                for name, parse in columns.items():
                    try:
                        intact[name] = parse(stored[name])
                    except UNREADABLE:
                        continue
                yield Damage(table, rowid, stored, intact)
        finally:
            # A reader that an error has left halfway may outlive the connection.
            with suppress(sqlite3.ProgrammingError):
                cursor.close()
