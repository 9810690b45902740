"""Connecting to the file, also as a user who may only read it.

SQLite reads a file in WAL mode only with its -wal and -shm files, which such a user cannot make.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from .damage.values import text_or_bytes
from .failures import primary_code
from .files import beside
from .library import Database

PATIENCE = 60.0  # s, for another program's lock


def connect(target: str, busy_timeout: float = PATIENCE) -> Database:
    """To a URI. The empty one is a temporary file."""
    connection = sqlite3.connect(target, uri=True, timeout=busy_timeout)
    connection.text_factory = text_or_bytes
    return Database(connection, execute_plugins=False)


def uri(path: Path, options: str) -> str:
    return f"{path.absolute().as_uri()}?{options}"


def read_only(path: Path) -> Database:
    db = connect(uri(path, "mode=ro"))
    try:
        _join_journal(db)
    except sqlite3.Error as error:
        db.close()
        if not may_not_write(error) or beside(path, "-wal").exists():
            raise
        # Without a journal, nobody has it open and all is in the file itself.
        return connect(uri(path, "immutable=1"))
    return db


def may_not_write(error: sqlite3.Error) -> bool:
    return primary_code(error) in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)


def close_keeping_journal(db: Database, path: Path) -> None:
    """Empty the journal, but leave its files: the last connection deletes them if it may write."""
    with suppress(sqlite3.Error), closing(connect(uri(path, "mode=ro"), 0)) as last:
        _join_journal(last)
        db.execute("PRAGMA busy_timeout = 0")
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        db.close()
    db.close()


def _join_journal(db: Database) -> None:
    db.execute("PRAGMA user_version").fetchall()
