"""Reading and writing rows as dictionaries, without a look at the schema for each one."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...records import Record
from ..library import Database


class Tables:
    """A group of tables. Table and column names come from our code, values only as parameters."""

    def __init__(self, db: Database) -> None:
        self._db = db

    def _rows(self, sql: str, parameters: Sequence[object] = ()) -> Iterator[Record]:
        cursor = self._db.execute(sql, parameters)
        names = [column[0] for column in cursor.description]
        return (dict(zip(names, row, strict=True)) for row in cursor)

    def _row(self, sql: str, parameters: Sequence[object] = ()) -> Record | None:
        rows = list(self._rows(sql, parameters))
        return rows[0] if rows else None

    def _column(self, sql: str, parameters: Sequence[object] = ()) -> list[Any]:
        return [row[0] for row in self._db.execute(sql, parameters)]

    def _value(self, sql: str, parameters: Sequence[object] = ()) -> Any:  # noqa: ANN401
        values = self._column(sql, parameters)
        return values[0] if values else None

    def _put(self, table: str, row: Mapping[str, object]) -> int:
        """Insert, or replace the row that has the same key. Returns its rowid."""
        slots = ", ".join("?" * len(row))
        sql = f"INSERT OR REPLACE INTO {table} ({', '.join(row)}) VALUES ({slots})"
        return self._db.execute(sql, list(row.values())).lastrowid or 0
