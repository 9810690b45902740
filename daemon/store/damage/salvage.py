"""Setting a corrupt database aside, and carrying over what the station needs to go on."""

import glob
import itertools
import logging
import sqlite3
from contextlib import closing
from pathlib import Path

from ..timestamps import to_timestamp
from .files import LastId, beside
from .store import Store

log = logging.getLogger(__name__)

# The last-id file is not flushed at each sweep, so a power cut may leave it a little behind.
_ID_MARGIN = 10_000
_LABEL = ".corrupt-"

_UNSENT = "id IN (SELECT sweep FROM outbox UNION SELECT id FROM pending)"
# Small, and costly to lose: without its baseline an aged module would be learned as healthy.
_CARRIED_OVER = {
    "module_states": "true",
    "checkpoints": "true",
    "baseline_restarts": "true",
    "daily": "true",
    "alarms": "true",
    "announced": "true",
    "relays": "true",
    "raw_sweeps": _UNSENT,
    "sweeps": _UNSENT,
    "pending": "true",
    "outbox": "true",
}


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
    """Copy each table that can still be read. The damaged file is not changed."""
    with closing(sqlite3.connect(f"{damaged.as_uri()}?mode=ro", uri=True)) as source:
        for table, where in _CARRIED_OVER.items():
            try:
                rows = source.execute(f"SELECT * FROM {table} WHERE {where}")
                slots = ", ".join("?" * len(rows.description))
                with store.transaction():
                    store.db.conn.executemany(f"INSERT INTO {table} VALUES ({slots})", rows)
            except sqlite3.Error as error:
                log.debug("Could not carry over %s: %s", table, error)
