"""The database as the daemon sees it: something that may fail, and must not stop the measuring."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..clock import Clock
from ..config.schema import Config
from ..errors import Failure
from ..pipeline.pipeline import Pipeline
from ..store.connections import cause_of, fix_for, is_corruption
from ..store.damage import salvage
from ..store.opening import open_store
from ..store.store import Store
from . import systemd

log = logging.getLogger(__name__)

_BUSY_TIMEOUT = 5.0  # s; longer than a command's transaction, and the whole main loop waits
_STEPS_BETWEEN_PINGS = 1_000_000  # of SQLite's engine; about a second on a Pi


class StoreGuard:
    """Keeps the database open, and records its errors. `pipeline` is None while it is not open.

    `write_error` says why writes fail, and `fix` what to do about it. `unexpected_error` names the
    last exception of any other kind, which leaves the file writable.
    """

    def __init__(self, config: Config, clock: Clock) -> None:
        self._config = config
        self._clock = clock
        self.path = config.station.database
        self.pipeline: Pipeline | None = None
        self.write_error: str | None = None
        self.fix = ""
        self.unexpected_error: str | None = None

    @property
    def store(self) -> Store | None:
        return self.pipeline.store if self.pipeline else None

    @property
    def writable(self) -> Pipeline | None:
        return None if self.write_error else self.pipeline

    def open(self) -> None:
        """Open the file if it is not open. A newer or a foreign one raises InputError."""
        if self.pipeline is None:
            with self.absorbing_errors():
                self.pipeline = Pipeline(self._open_store(), self._config)
                self.write_error = None

    def retry(self) -> None:
        """After a failure, find out whether writing works again."""
        self.open()
        if self.write_error and (store := self.store):
            with suppress(sqlite3.Error):
                store.shrink_journal()
            with self.absorbing_errors():
                store.probe()
                self.write_error = None

    @contextmanager
    def absorbing_errors(self) -> Iterator[None]:
        """An error skips the rest of the block, and is recorded here instead of being raised."""
        try:
            yield
        except Failure:
            raise
        except Exception as error:
            is_ours = isinstance(error, sqlite3.ProgrammingError | sqlite3.IntegrityError)
            if is_ours or not isinstance(error, sqlite3.DatabaseError | OSError):
                # A changed value can look right. It would be there again at every start.
                log.exception("Stored data could not be used. Measuring goes on.")
                self.unexpected_error = type(error).__name__
                return
            self.write_error, self.fix = cause_of(error), fix_for(error)
            if is_corruption(error):
                with suppress(sqlite3.Error, OSError):
                    self._replace_corrupt_file()

    def close(self) -> None:
        if store := self.store:
            self.pipeline = None
            store.close()

    def _open_store(self) -> Store:
        store = open_store(self.path, busy_timeout=_BUSY_TIMEOUT)
        # Rebuilding an index or a whole file may take longer than the watchdog would wait.
        store.db.conn.set_progress_handler(systemd.feed_watchdog, _STEPS_BETWEEN_PINGS)
        return store

    def _replace_corrupt_file(self) -> None:
        self.close()
        aside = salvage.set_aside(self.path, self._clock.time())
        log.error("The database is corrupt (%s), and is set aside as %s.", self.write_error, aside)
        store = self._open_store()
        self.pipeline = Pipeline(store, self._config)
        salvage.carry_over(aside, store)
        self.write_error = None
