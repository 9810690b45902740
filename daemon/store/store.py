"""One open database."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..records import LARGEST_ID
from .connections import close_keeping_journal
from .damage.inspector import Inspector
from .files import LastId
from .migrations import Database
from .tables.alarms import Alarms
from .tables.assessments import Assessments
from .tables.changes import Changes
from .tables.damaged import DamagedRows
from .tables.facts import Facts
from .tables.outbox import Outbox
from .tables.raw_sweeps import RawSweeps
from .tables.results import Results
from .tables.watched_files import WatchedFiles

_PROBE_BYTES = 2**17  # what three sweeps write, with journal and outbox


class Store:
    """Gives access to all tables. It belongs to one thread; other processes may write beside it."""

    def __init__(self, db: Database, path: Path) -> None:
        self.db = db
        self.path = path
        self.last_id = LastId(path)
        self.inspector = inspector = Inspector(db)
        self.raw = RawSweeps(db, inspector)
        self.results = Results(db, inspector)
        self.alarms = Alarms(db, inspector)
        self.assessments = Assessments(db, inspector)
        self.outbox = Outbox(db, inspector)
        self.changes = Changes(db, inspector)
        self.facts = Facts(db, inspector)
        self.files = WatchedFiles(db, inspector)
        self.damaged = DamagedRows(db, inspector)

    @contextmanager
    def transaction(self, *, durable: bool = False) -> Iterator[None]:
        """Commit the block, or roll it back on an error.

        A `durable` commit is flushed to the card. Others may be lost in a power cut, which is fine
        for what can be derived again.
        """
        self.db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        # A deferred transaction fails at once if another process has written since its first read.
        self.db.execute("BEGIN IMMEDIATE")
        try:
            yield
            self.db.commit()
        except BaseException:
            self.db.rollback()
            raise

    def foreign_writes(self) -> int:
        """A number that changes whenever another process has committed."""
        return int(self.db.execute("PRAGMA data_version").fetchone()[0])

    def highest_id(self) -> int:
        """The highest sweep id ever given out, whether or not that sweep is in this file."""
        return max(self._highest_stored_id(), self.last_id.read() or 0)

    def ids_never_stored(self) -> int:
        """How many ids were given out after the newest sweep in this file, if it has any."""
        stored = self._highest_stored_id()
        return stored and self.highest_id() - stored

    def probe(self) -> None:
        """Try a write the size of three sweeps. Raises SQLite's error if that fails."""
        with self.transaction(durable=True):
            self.facts.set("probe", {"filler": " " * _PROBE_BYTES})
        with self.transaction():
            self.facts.remove("probe")

    def shrink_journal(self) -> None:
        """Move the journal into the file, so that its space can be used again. It never waits."""
        self.db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def close(self) -> None:
        close_keeping_journal(self.db, self.path)

    def _highest_stored_id(self) -> int:
        sql = """SELECT (SELECT max(id) FROM raw_sweeps WHERE id < :limit),
                        (SELECT max(id) FROM sweeps WHERE id < :limit)"""
        ids = self.db.execute(sql, {"limit": LARGEST_ID}).fetchall()[0]
        return max((id for id in ids if id and 0 < id < LARGEST_ID), default=0)
