"""Reading and writing rows as dictionaries."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from ...records import Record
from ..damage.inspector import Inspector
from ..migrations import Database


class Tables:
    """A group of tables. Table and column names come from our code, values only as parameters."""

    def __init__(self, db: Database, inspector: Inspector) -> None:
        self._db = db
        self._inspector = inspector

    def _rows(
        self, table: str, where: str, parameters: Sequence[object] = (), limit: int | None = None
    ) -> Iterator[Record]:
        """Up to `limit` matching rows, parsed. Damaged rows are skipped, and do not count."""
        return islice(self._inspector.rows(table, where, parameters), limit)

    def _row(
        self, table: str, where: str, parameters: Sequence[object], unchecked: Collection[str] = ()
    ) -> Record | None:
        return next(self._inspector.rows(table, where, parameters, unchecked), None)

    def _column(self, sql: str, parameters: Sequence[object] = ()) -> list[Any]:
        """A query's first column, unchecked for damage: use it only for ids and counts."""
        return [row[0] for row in self._db.execute(sql, parameters)]

    def _value(self, sql: str, parameters: Sequence[object] = ()) -> Any:  # noqa: ANN401
        values = self._column(sql, parameters)
        return values[0] if values else None

    def _put(self, table: str, row: Mapping[str, object]) -> int:
        """Insert, or replace the row that has the same key. Returns its rowid."""
        slots = ", ".join("?" * len(row))
        sql = f"INSERT OR REPLACE INTO {table} ({', '.join(row)}) VALUES ({slots})"
        return self._db.execute(sql, list(row.values())).lastrowid or 0
