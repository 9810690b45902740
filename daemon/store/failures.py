"""Putting the database's failures into words."""

import sqlite3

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


def primary_code(error: BaseException) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def is_corruption(error: BaseException) -> bool:
    codes = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
    return isinstance(error, CorruptFile) or primary_code(error) in codes


def cause(error: BaseException) -> str:
    if primary_code(error) == sqlite3.SQLITE_BUSY:
        return "another program has locked it"
    # SQLite may quote the damaged bytes.
    return "".join(c if c.isprintable() else "?" for c in str(error)[:_LONGEST_CAUSE])


def fix(error: BaseException) -> str:
    if is_corruption(error):
        return "Restore a backup, or let `pvsweep run` set it aside and save what it can."
    if isinstance(error, PermissionError | NotADirectoryError | FileExistsError):
        return _PERMISSIONS
    return _FIXES.get(primary_code(error), _FREE_SPACE)
