"""Connecting to the file, also as a user who may only read it, and explaining SQLite's errors.

SQLite reads a file in WAL mode only with its -wal and -shm files, which such a user cannot make.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from .damage.values import text_or_bytes
from .files import beside
from .migrations import Database

LOCK_TIMEOUT = 60.0  # s to wait for another program's lock

_LONGEST_CAUSE = 100
_FREE_SPACE = "Free some space or check the card."
_PERMISSIONS = "Check that the disk is not read-only, and that this user may use the file's folder."
_FIXES = {
    sqlite3.SQLITE_BUSY: "Close that program, or have it open the file read-only.",
    sqlite3.SQLITE_CANTOPEN: _PERMISSIONS,
    sqlite3.SQLITE_READONLY: _PERMISSIONS,
}


class CorruptFile(sqlite3.DatabaseError):
    """Damage to the file's structure that SQLite itself does not call corruption."""


def connect(target: str, busy_timeout: float = LOCK_TIMEOUT) -> Database:
    """Open an SQLite URI. An empty `target` opens a temporary database."""
    connection = sqlite3.connect(target, uri=True, timeout=busy_timeout)
    connection.text_factory = text_or_bytes
    return Database(connection, execute_plugins=False)


def uri(path: Path, options: str) -> str:
    return f"{path.absolute().as_uri()}?{options}"


def read_only(path: Path) -> Database:
    db = connect(uri(path, "mode=ro"))
    try:
        _open_journal(db)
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
    """Close, leaving the -wal and -shm files empty but in place for read-only users.

    SQLite deletes them with the last connection if that may write, so a read-only one closes last.
    """
    with suppress(sqlite3.Error), closing(connect(uri(path, "mode=ro"), 0)) as last:
        _open_journal(last)
        db.execute("PRAGMA busy_timeout = 0")
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        db.close()
    db.close()


def _open_journal(db: Database) -> None:
    """SQLite opens the -wal and -shm files only at the first read."""
    db.execute("PRAGMA user_version").fetchall()


def primary_code(error: BaseException) -> int:
    """SQLite's result code without its extension; 0 for any other error."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def is_corruption(error: BaseException) -> bool:
    codes = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
    return isinstance(error, CorruptFile) or primary_code(error) in codes


def cause_of(error: BaseException) -> str:
    """A short, printable phrase that says what went wrong."""
    if primary_code(error) == sqlite3.SQLITE_BUSY:
        return "another program has locked it"
    # SQLite may quote the damaged bytes.
    return "".join(c if c.isprintable() else "?" for c in str(error)[:_LONGEST_CAUSE])


def fix_for(error: BaseException) -> str:
    """A sentence that tells the user what to do."""
    if is_corruption(error):
        return "Restore a backup, or let `pvsweep run` set it aside and save what it can."
    if isinstance(error, PermissionError | NotADirectoryError | FileExistsError):
        return _PERMISSIONS
    return _FIXES.get(primary_code(error), _FREE_SPACE)
