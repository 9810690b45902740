"""The collector's process. Each job has its own thread and connection, so none waits for another.

The main thread only waits for a signal, and so always hears it.
"""

import logging
import signal
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import psycopg

from ..config.fleet import FleetConfig, FleetSection
from ..config.mqtt import MqttConfig
from ..service import systemd
from . import healing, remote
from .database import PATIENCE, Connection, cause, open_migrated
from .heartbeat import Heartbeat
from .inbox import Inbox

if TYPE_CHECKING:
    from .notifying import Notifying

log = logging.getLogger(__name__)

# Times are in seconds.
_TICK = 0.1
_ASKING_INTERVAL = 1.0
_LEAST_ASKING_INTERVAL = 0.1  # however often answers come
_NOTIFYING_INTERVAL = 2.0
_NOTIFYING_PATIENCE = 10.0  # with the database, so that word of its failure is not held up
_FAREWELL_TIME = 3.0  # what is not committed by then stays at the broker
_LONGEST_SENDING = 20.0


class Collector:
    def __init__(self, config: FleetConfig, mqtt: MqttConfig) -> None:
        self._config = config
        self._stopping = threading.Event()
        self._has_news = threading.Event()
        self._is_signalled = False
        self._error: BaseException | None = None
        self._heartbeat = Heartbeat(config.fleet.collector, config.fleet.shared)
        self._inbox = Inbox(config.fleet, mqtt, self._heartbeat, self._stopping, self._has_news.set)
        self._notifying: Notifying | None = None
        if config.notify:
            from . import notifying

            self._notifying = notifying.Notifying(config.notify, self._heartbeat)

    def run(self) -> None:
        """Until a signal. It waits for the broker and the database, however long they are away."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        threads = [self._start(job) for job in (self._inbox.run, self._ask, self._notify)]
        while not self._is_signalled and self._error is None:
            time.sleep(_TICK)
        systemd.notify("STOPPING=1")
        self._stopping.set()
        self._has_news.set()
        is_sending = self._notifying is not None and self._notifying.notifier.is_sending
        deadline = time.monotonic() + (_LONGEST_SENDING if is_sending else _FAREWELL_TIME)
        for thread in threads:
            thread.join(max(0, deadline - time.monotonic()))
        if self._error:
            raise self._error
        log.info("Stopped, after %d messages.", self._inbox.committed)

    def _on_signal(self, _number: int, _frame: object) -> None:
        self._is_signalled = True

    def _start(self, job: Callable[[], None]) -> threading.Thread:
        def work() -> None:
            try:
                job()
            except BaseException as error:
                self._error = self._error or error

        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        return thread

    def _ask(self) -> None:
        """Record the heartbeat, and send the stations the requests that are due."""
        database = _Job("Asking the stations", self._config.fleet, PATIENCE)
        while not self._stopping.wait(_LEAST_ASKING_INTERVAL):
            self._has_news.wait(_ASKING_INTERVAL)
            self._has_news.clear()
            database.attempt(self._ask_once)
        self._heartbeat.problem = "it has been stopped."
        database.attempt(self._heartbeat.record)

    def _ask_once(self, db: Connection) -> None:
        self._heartbeat.record(db)
        if self._heartbeat.is_up_to_date():  # or what is only waiting would be fetched twice
            for source in (remote, healing):
                for message in source.next_requests(db):
                    self._inbox.publish(message)

    def _notify(self) -> None:
        if (notifying := self._notifying) is None:
            return
        database = _Job("Notifying", self._config.fleet, _NOTIFYING_PATIENCE)
        while not self._stopping.is_set():
            notifying.step()
            database.attempt(notifying.review)
            self._stopping.wait(_NOTIFYING_INTERVAL)
        notifying.notifier.stop()
        database.attempt(notifying.save)


class _Job:
    """Work that is left for its next turn if the database fails. Each cause is logged once."""

    def __init__(self, name: str, config: FleetSection, patience: float) -> None:
        self._name = name
        self._config = config
        self._patience = patience
        self._db: Connection | None = None
        self._problem: str | None = None

    def attempt(self, work: Callable[[Connection], None]) -> None:
        try:
            self._db = self._db or open_migrated(self._config, self._patience)
            work(self._db)
            self._problem = None
        except psycopg.Error as error:
            if self._db:
                self._db.close()
            self._db = None
            if cause(error) != self._problem:
                log.warning("%s must wait for the database (%s).", self._name, cause(error))
            self._problem = cause(error)
