"""Opening the file: checking whose it is, then migrating it."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ..errors import Failure, InputError
from .files import migration_lock, open_or_create
from .library import Database
from .migrations import APPLICATION_ID, FORMAT_VERSION, migrations
from .store import Store

_WAL_SIZE_LIMIT = 8 * 2**20


def open_store(path: Path, *, busy_timeout: float = 60) -> Store:
    """Open for writing, creating or upgrading as needed. A foreign or newer file is not touched."""
    is_current = _format_version(path) == FORMAT_VERSION
    path.parent.mkdir(parents=True, exist_ok=True)
    if not path.exists():
        os.close(open_or_create(path.resolve(), os.O_RDONLY))
    db = Database(sqlite3.connect(path, timeout=busy_timeout), execute_plugins=False)
    try:
        if not is_current:
            with migration_lock(path):
                db.enable_wal()
                migrations.apply(db)
        db.enable_wal()  # a restored backup is not in WAL mode
        db.execute(f"PRAGMA journal_size_limit = {_WAL_SIZE_LIMIT}")
        return Store(db, path)
    except BaseException:
        db.close()
        raise


@contextmanager
def writing(path: Path) -> Iterator[Store]:
    """The store, for a command that changes it."""
    with _explained(path), closing(open_store(path)) as store:
        yield store


@contextmanager
def reading(path: Path) -> Iterator[Store]:
    """One consistent view of the store. A file that does not exist yet reads as empty."""
    with _explained(path):
        version = _format_version(path)
        if version == 0:
            db = Database(memory=True, execute_plugins=False)
            migrations.apply(db)
        else:
            if version < FORMAT_VERSION:
                open_store(path).close()
            db = Database(_read_only(path), execute_plugins=False)
        with closing(Store(db, path)) as store:
            db.begin()
            yield store


def is_corruption(error: BaseException) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, PermissionError, NotADirectoryError, FileExistsError) as error:
        if is_corruption(error):
            fix = "Restore a backup, or let `pvsweep run` set it aside and start a new one."
        else:
            fix = "Check the free space, and that this user may write to the file and its folder."
        raise Failure(f"{path}: {error}. {fix}") from error


def _read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, timeout=60)


def _format_version(path: Path) -> int:
    """0 for a file that is absent or holds nothing yet."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Set [station] database to a file name.")
    if not path.exists():
        return 0
    with closing(Database(_read_only(path), execute_plugins=False)) as db:
        db.begin()
        (version,) = db.execute("PRAGMA user_version").fetchone()
        (owner,) = db.execute("PRAGMA application_id").fetchone()
        if owner != APPLICATION_ID and set(db.table_names()) - {migrations.migrations_table}:
            raise InputError(
                f"{path} is another program's database. Set [station] database to a new file."
            )
        if max(version, len(migrations.applied(db))) > FORMAT_VERSION:
            raise InputError(
                f"{path} was written by a newer pvsweep and has been left untouched. "
                "Upgrade pvsweep, or set [station] database to another file."
            )
        return int(version)
