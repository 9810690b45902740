"""Opening the file: checking whose it is, then migrating it."""

import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ..errors import Failure, InputError
from .connections import (
    LOCK_TIMEOUT,
    CorruptFile,
    cause_of,
    close_keeping_journal,
    connect,
    fix_for,
    may_not_write,
    primary_code,
    read_only,
    uri,
)
from .files import migration_lock, open_or_create
from .migrations import (
    APPLICATION_ID,
    FORMAT_VERSION,
    Database,
    has_layout,
    migration_names,
    migrations,
)
from .store import Store

log = logging.getLogger(__name__)

_WAL_SIZE_LIMIT = 8 * 2**20  # bytes; twice the size at which SQLite checkpoints it
_PLAUSIBLE_VERSIONS = range(1, 1000)  # any other is damage, not a newer release
_WRITE_VERSION_OFFSET = 18  # in SQLite's header; above 2, it silently opens the file read-only


def open_store(path: Path, *, busy_timeout: float = LOCK_TIMEOUT) -> Store:
    """Open for writing, creating or upgrading as needed. A foreign or newer file is not touched.

    The process must not have it open already: reading the header would drop SQLite's locks.
    """
    is_current = _format_version(path) == FORMAT_VERSION
    path.parent.mkdir(parents=True, exist_ok=True)
    with os.fdopen(open_or_create(path.resolve(), os.O_RDONLY), "rb") as file:
        if os.pread(file.fileno(), 1, _WRITE_VERSION_OFFSET) > b"\2":
            raise CorruptFile("its header is damaged")
    db = connect(uri(path, "mode=rw"), busy_timeout)
    try:
        if not is_current:
            with migration_lock(path):
                db.enable_wal()
                migrations.apply(db)
        db.enable_wal()  # a restored backup is not in WAL mode
        db.execute(f"PRAGMA journal_size_limit = {_WAL_SIZE_LIMIT}")
        return Store(db, path)
    except BaseException:
        close_keeping_journal(db, path)
        raise


@contextmanager
def writing(path: Path) -> Iterator[Store]:
    """Open the store for a command that changes it. Database errors become a Failure."""
    with _explained(path), closing(open_store(path)) as store:
        yield store
        _warn_of_damage(store)


@contextmanager
def reading(path: Path) -> Iterator[Store]:
    """One consistent view of the store. A file that does not exist yet reads as empty."""
    with _explained(path), closing(_readable(path)) as db:
        store = Store(db, path)
        db.begin()
        yield store
        _warn_of_damage(store)


def _readable(path: Path) -> Database:
    """A connection in today's format: to the file, or else to a migrated temporary copy."""
    version = _format_version(path)
    if version == FORMAT_VERSION:
        return read_only(path)
    if version:
        try:
            open_store(path).close()
            return read_only(path)
        except sqlite3.Error as error:
            if not may_not_write(error):
                raise
    copy = connect("")  # for a user who may not migrate the file itself
    if version:
        with closing(read_only(path)) as db:
            db.conn.backup(copy.conn)
    migrations.apply(copy)
    return copy


def _warn_of_damage(store: Store) -> None:
    if tables := sorted({damage.table for damage in store.inspector.found.values()}):
        log.warning(
            "Damaged rows of %s in %s were left out. The daemon mends what it can, and so does "
            "`pvsweep reanalyse`.",
            ", ".join(tables),
            store.path,
        )


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, PermissionError, NotADirectoryError, FileExistsError) as error:
        raise Failure(f"{path}: {cause_of(error)}. {fix_for(error)}") from error


def _format_version(path: Path) -> int:
    """The file's format number, or 0 if it is absent or holds nothing yet."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Set [station] database to a file name.")
    if not path.exists():
        return 0
    try:
        with closing(read_only(path)) as db:
            db.begin()
            return _checked_version(db, path)
    except (UnicodeDecodeError, sqlite3.OperationalError) as error:
        # Our queries are valid, so SQLITE_ERROR means that the file is damaged. Python raises
        # UnicodeDecodeError when SQLite's message quotes a damaged schema.
        if isinstance(error, ValueError) or primary_code(error) == sqlite3.SQLITE_ERROR:
            raise CorruptFile("its header or its list of tables is damaged") from error
        raise


def _checked_version(db: Database, path: Path) -> int:
    """The format number. Raises for a foreign, newer or damaged file.

    The header and the list of migrations both record it, so one of the two may be damaged.
    """
    (version,) = db.execute("PRAGMA user_version").fetchone()
    (owner,) = db.execute("PRAGMA application_id").fetchone()
    tables = set(db.table_names())
    applied = []
    if migrations.migrations_table in tables:
        sql = f"SELECT name FROM {migrations.migrations_table} WHERE migration_set = ? ORDER BY id"
        applied = [name for (name,) in db.execute(sql, [migrations.name])]
    if owner != APPLICATION_ID and not applied:
        if tables - {migrations.migrations_table}:
            raise InputError(
                f"{path} is another program's database. Set [station] database to a new file."
            )
        return 0
    version = version if version in _PLAUSIBLE_VERSIONS else len(applied)
    if max(version, len(applied)) > FORMAT_VERSION:
        raise InputError(
            f"{path} was written by a newer pvsweep and has been left untouched. "
            "Upgrade pvsweep, or set [station] database to another file."
        )
    can_migrate = version == FORMAT_VERSION or applied == migration_names()[:version]
    if not (version and can_migrate and has_layout(db, version)):
        raise CorruptFile("its list of tables is damaged")
    return int(version)
