"""Setting a corrupt database aside, and carrying over all that can still be read."""

import glob
import itertools
import logging
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from ...records import LARGEST_ID
from ...timestamps import to_timestamp
from ..connections import connect, is_corruption, uri
from ..files import LastId, beside
from ..migrations import Database, layout
from ..store import Store
from .inspector import Damage

log = logging.getLogger(__name__)

# The last-id file is not flushed at each sweep, so a power cut may leave it a little behind.
_ID_MARGIN = 10_000
_LABEL = ".corrupt-"

# These are copied last. If the disk is short of room, only their unsent rows are copied.
_LARGE_TABLES = ("sweeps", "raw_sweeps")
_UNSENT = "id IN (SELECT sweep FROM outbox UNION SELECT id FROM pending)"
_ROOM_TO_SPARE = 200 * 2**20  # bytes; twice what raises the alarm for a low disk
_BATCH = 500
_TRIES_A_STRIDE = 32  # failures before the stride doubles; about a page of small rows


def set_aside(database: Path, now: float) -> Path:
    """Rename the file and its journal, and make sure that none of its ids comes again."""
    last_id = LastId(database)
    known = last_id.read()
    # With no record at all, Unix time is beyond any number of sweeps the file can have held.
    last_id.raise_to(int(now) if known is None else known + _ID_MARGIN)
    label = _LABEL + to_timestamp(now).replace(":", "")
    names = (beside(database, label + "+" * extra) for extra in itertools.count())
    aside = next(name for name in names if not name.exists())
    for suffix in ("-wal", "-shm", ""):
        if beside(database, suffix).exists():
            beside(database, suffix).rename(beside(aside, suffix))
    return aside


def set_aside_files(database: Path) -> list[Path]:
    pattern = glob.escape(beside(database, _LABEL).name) + "*[Z+]"
    return sorted(database.resolve().parent.glob(pattern))


def carry_over(damaged: Path, store: Store) -> None:
    """Copy each row that can be read, and note what is missing. The damaged file is not changed."""
    has_room = shutil.disk_usage(damaged).free > damaged.stat().st_size + _ROOM_TO_SPARE
    tables = [table for table in layout() if table not in (*_LARGE_TABLES, "sqlite_sequence")]
    with closing(connect(uri(damaged, "mode=ro"))) as source:
        source.execute("PRAGMA writable_schema = ON")  # reads past a table's damaged definition
        for table in (*tables, *_LARGE_TABLES):
            where = "true" if has_room or table in tables else _UNSENT
            for rows in _readable_rows(source, table, where):
                if rows:
                    _insert(store, table, rows)
                else:
                    store.inspector.note(Damage(table, 0))
    sql = """SELECT id FROM raw_sweeps
             WHERE id NOT IN (SELECT id FROM sweeps) AND id NOT IN (SELECT id FROM pending)"""
    for (id,) in store.db.execute(sql):
        store.inspector.note(Damage("sweeps", id))


def _readable_rows(source: Database, table: str, where: str) -> Iterator[list[Any]]:
    """Batches of rows, and an empty one for each gap. It steps over a gap in growing strides."""
    sql = f"SELECT rowid, * FROM {table} WHERE rowid > ? AND {where} ORDER BY rowid LIMIT ?"
    position, size, failures = 0, _BATCH, 0
    while position < LARGEST_ID:
        try:
            rows = source.execute(sql, [position, size]).fetchall()
        except (sqlite3.Error, UnicodeDecodeError) as error:
            if not failures:
                log.debug("Could not carry over all of %s: %a", table, error)
                yield []
            if not is_corruption(error):
                return
            position += 0 if size > 1 else 2 ** (failures // _TRIES_A_STRIDE)
            size, failures = 1, failures + 1
            continue
        if not rows:
            return
        yield [row[1:] for row in rows]
        position = max(position + 1, rows[-1][0])
        size, failures = min(2 * size, _BATCH), 0


def _insert(store: Store, table: str, rows: list[Any]) -> None:
    """Insert values by position, since a column's name may be what is damaged."""
    names = [column.name for column in layout()[table].columns][: len(rows[0])]
    slots = ", ".join("?" * len(names))
    sql = f"INSERT OR IGNORE INTO {table} ({', '.join(names)}) VALUES ({slots})"
    with store.transaction():
        for row in rows:
            with suppress(sqlite3.IntegrityError):  # an id that is no number
                store.db.conn.execute(sql, row[: len(names)])
