"""The tables, columns and indexes that each format has, as the migrations make them."""

from contextlib import closing
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from .library import Database
from .migrations import FORMAT_VERSION, migrations


class Column(NamedTuple):
    name: str
    type: str
    is_required: bool
    place_in_key: int


@dataclass(frozen=True)
class Table:
    """`indexes` gives the columns of each index that holds every row."""

    columns: list[Column]
    indexes: dict[str, list[str]]


def layout(version: int = FORMAT_VERSION) -> dict[str, Table]:
    return _layout(version)  # cached alike, whether or not the version is given


@cache
def _layout(version: int) -> dict[str, Table]:
    with closing(Database(memory=True, execute_plugins=False)) as db:
        migrations.apply(db, stop_before=migration_names()[version:])
        names = [name for name in db.table_names() if name != migrations.migrations_table]
        return {name: _describe(db, name) for name in names}


@cache
def migration_names() -> list[str]:
    with closing(Database(memory=True, execute_plugins=False)) as db:
        return [migration.name for migration in migrations.pending(db)]


def has_layout(db: Database, version: int) -> bool:
    """Tables, columns and indexes that somebody has added do no harm."""
    pairs = ((table, _describe(db, name)) for name, table in layout(version).items())
    return all(
        found.columns[: len(table.columns)] == table.columns
        and found.indexes.items() >= table.indexes.items()
        for table, found in pairs
    )


def _describe(db: Database, table: str) -> Table:
    columns = db.execute('SELECT name, type, "notnull", pk FROM pragma_table_info(?)', [table])
    indexes: dict[str, list[str]] = {}
    sql = """SELECT list.name, info.name
             FROM pragma_index_list(?) AS list, pragma_index_info(list.name) AS info
             WHERE NOT partial"""
    for index, column in db.execute(sql, [table]):
        indexes.setdefault(index, []).append(column)
    return Table([Column(*column) for column in columns], indexes)
