"""Running a station on real time until a signal stops it."""

import logging
import signal
import time

from ..acquisition.events import Event, Measured
from ..acquisition.workers import Acquisition
from ..clock import SystemClock
from ..config.schema import Config
from ..store.files import daemon_lock
from . import control, systemd
from .station import CHECK_INTERVAL, Station

log = logging.getLogger(__name__)

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
_PING_INTERVAL = 10.0  # s; each ping also refreshes the line in `systemctl status`
_CATCH_UP_PAUSE = 0.1  # s


class Daemon:
    def __init__(self, config: Config) -> None:
        clock = SystemClock()
        self._config = config
        self._acquisition = Acquisition(config, clock, self._post)
        self._station = Station(config, clock, self._acquisition.request_sweep)
        self._is_stopping = False

    def run(self) -> None:
        database = self._config.station.database
        for number in STOP_SIGNALS:
            signal.signal(number, self._on_signal)
        with daemon_lock(database), control.listening(database, self._station.post):
            self._station.start()
            try:
                self._acquisition.start()
                log.info("Station %s is running, with %s.", self._config.station.id, database)
                systemd.notify("READY=1")
                self._work()
            finally:
                systemd.notify("STOPPING=1")
                self._acquisition.stop()
                self._station.stop()
        log.info("Stopped.")

    def _post(self, event: Event) -> None:
        """Pass an event to the main loop, and hold its tracer back while too many sweeps wait."""
        self._station.post(event)
        if isinstance(event, Measured) and self._station.has_fallen_behind():
            log.warning("Sweeps come faster than they can be analysed. Lengthen their interval.")
            while self._station.has_fallen_behind() and not self._is_stopping:
                time.sleep(_CATCH_UP_PAUSE)

    def _on_signal(self, _number: int, _frame: object) -> None:
        self._is_stopping = True
        self._station.post(None)

    def _work(self) -> None:
        """Turn the main loop until a signal, feeding the watchdog unless a thread has hung."""
        watchdog = systemd.watchdog_interval()
        interval = min(_PING_INTERVAL, watchdog / 4) if watchdog else _PING_INTERVAL
        next_ping = 0.0
        while not self._is_stopping:
            self._station.turn(min(CHECK_INTERVAL, interval))
            if time.monotonic() < next_ping:
                continue
            next_ping = time.monotonic() + interval
            if self._acquisition.is_stalled():
                log.error("A tracer's thread has stalled. systemd will restart the daemon.")
            else:
                systemd.notify(f"WATCHDOG=1\nSTATUS={self._station.summary()}")
