"""The stored formats: the migration that makes each, and the tables that it then has.

Add a migration for each change. Never edit or rename a released one.
"""

import sys
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import NamedTuple

# sqlite-utils loads pandas whenever that is installed, which costs 35 MiB for nothing. The rest of
# the store therefore imports Database from here.
_hide_pandas = "pandas" not in sys.modules
if _hide_pandas:
    sys.modules["pandas"] = None  # type: ignore[assignment]
try:
    from sqlite_utils import Database as Database
    from sqlite_utils import Migrations
finally:
    if _hide_pandas:
        del sys.modules["pandas"]

APPLICATION_ID = 0x50565357  # "PVSW"
FORMAT_VERSION = 3

migrations = Migrations("pvsweep")


def _run_script(db: Database, version: int) -> None:
    script = files(__package__).joinpath(f"format_{version}.sql")
    db.executescript(script.read_text(encoding="utf-8"))
    db.execute(f"PRAGMA user_version = {version}")


@migrations()
def format_1(db: Database) -> None:
    _run_script(db, 1)
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")


@migrations()
def format_2(db: Database) -> None:
    _run_script(db, 2)


@migrations()
def format_3(db: Database) -> None:
    _run_script(db, 3)


class Column(NamedTuple):
    name: str
    type: str
    is_required: bool
    place_in_key: int


@dataclass(frozen=True)
class Table:
    """`indexes` gives the columns of each index, by its name. Partial indexes are left out."""

    columns: list[Column]
    indexes: dict[str, list[str]]


def layout(version: int = FORMAT_VERSION) -> dict[str, Table]:
    """The tables of a format by name, found by migrating an empty database."""
    return _layout(version)  # so that layout() and layout(FORMAT_VERSION) share a cache entry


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
    """Whether the file has every table, column and index of a format. It may have more."""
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
