"""The main loop. It alone touches the database; all other threads post events to it."""

import itertools
import logging
import math
import queue
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..acquisition.events import Condition, Declined, Measured, RelayOperated, StoreJob
from ..clock import Clock
from ..config.schema import Config
from ..mqtt.client import MqttClient
from ..mqtt.link import LinkEvent
from ..records import Record, alarm_record
from .control import Request
from .intake import Intake
from .problems import Problems
from .store_guard import StoreGuard
from .upkeep import PENDING_BATCH, Upkeep

log = logging.getLogger(__name__)

CHECK_INTERVAL = 2.0  # s
# Fewer than a turn can publish, or a station that has fallen behind would fall silent too.
_SWEEPS_A_TURN = 4
_MOST_SWEEPS_WAITING = 200  # one of each module of the largest station
_FAREWELL_TIME = 3.0  # s; what is left stays in the outbox

_Notice = RelayOperated | Declined | Condition | LinkEvent | Request | StoreJob[Any]


class Station:
    """Call `start`, then `turn` again and again, then `stop`."""

    def __init__(
        self, config: Config, clock: Clock, request_sweep: Callable[[str, int], None]
    ) -> None:
        self._config = config
        self._clock = clock
        self._request_sweep = request_sweep
        self._events: queue.SimpleQueue[_Notice | None] = queue.SimpleQueue()
        self._waiting: deque[Measured] = deque()
        self._tokens = itertools.count(1)
        self._requests: dict[int, Request] = {}
        self._client = config.mqtt and MqttClient(config, config.mqtt, self.post, self._sweep_now)
        self._send_queue = self._client.send_queue if self._client else None
        self._guard = StoreGuard(config, clock)
        self._problems = Problems(clock)
        self._intake = Intake(config, clock, self._guard, self._send_queue)
        self._upkeep = Upkeep(config, clock, self._guard, self._intake, self._problems)
        self._notifications = None
        if config.notify:
            from .notifications import Notifications

            self._notifications = Notifications(
                config, clock, self._guard, self._intake, self._problems
            )
        self._next_check = -math.inf
        self._has_resumed = False
        self._sweeps = 0

    def post(self, event: Measured | _Notice | None) -> None:
        """Queue an event, from any thread or a signal handler. None only wakes the loop."""
        if isinstance(event, Measured):
            self._waiting.append(event)  # apart, so that the broker's answers never wait behind it
            event = None
        self._events.put(event)

    def start(self) -> None:
        self._guard.open()
        self._resume()
        if self._client:
            self._client.start()

    def turn(self, patience: float) -> None:
        """Wait up to `patience` seconds for events, handle them, and do what is due."""
        self._handle_events(0 if self._waiting or self._upkeep.is_busy else patience)
        self._record_waiting(_SWEEPS_A_TURN)
        if is_check_due := self._clock.monotonic() >= self._next_check:
            self._next_check = self._clock.monotonic() + CHECK_INTERVAL
            self._upkeep.check()
            self._resume()
        self._refresh_state(self._upkeep.step())
        self._write_behind()
        self._send()
        if is_check_due and self._notifications:
            self._notifications.check()

    def has_fallen_behind(self) -> bool:
        """Whether so many sweeps wait to be stored that no more should be taken. For any thread."""
        return len(self._waiting) >= _MOST_SWEEPS_WAITING

    def is_settled(self) -> bool:
        """Whether nothing is left that could be done right now."""
        is_sending = self._send_queue is not None and not self._send_queue.is_idle
        return self._events.empty() and not (self._waiting or is_sending or self._upkeep.is_busy)

    def is_up_to_date(self) -> bool:
        """Whether the broker has everything too, and no notification is on its way."""
        if self._notifications and self._notifications.is_sending:
            return False
        return self.is_settled() and (self._send_queue is None or self._send_queue.is_connected)

    def summary(self) -> str:
        parts = [f"{self._sweeps} sweeps since the start"]
        if self._guard.write_error:
            parts.append(f"cannot store: {self._guard.write_error}")
        if self._client:
            parts.append(f"MQTT: {self._client.status()['problem'] or 'connected'}")
        return "; ".join(parts)

    def stop(self) -> None:
        """Store every sweep that has been taken, and give the broker a moment for the rest."""
        self._guard.retry()
        self._handle_events(0)
        self._record_waiting(len(self._waiting))
        while self._intake.held and self._guard.writable:
            self._intake.store_one_held()
        self._settle()
        if self._client:
            self._client.say_offline()
            self._settle()
            self._client.stop()
        if self._notifications:
            self._notifications.stop()
        if self._intake.held:
            log.error("%d sweeps could not be stored before stopping.", self._intake.held)
        self._guard.close()

    def _settle(self) -> None:
        deadline = time.monotonic() + _FAREWELL_TIME
        self.turn(0)
        while not self.is_settled() and time.monotonic() < deadline:
            self.turn(0.05)

    def _resume(self) -> None:
        """Pick up where the last run ended, as soon as the database allows."""
        if self._has_resumed or not (pipeline := self._guard.writable):
            return
        with self._guard.absorbing_errors():
            self._upkeep.repair_newest_rows(pipeline)
            self._problems.resume(pipeline.store, self._config.ids_in_use())
            self._has_resumed = True
            if not self._intake.held and (count := pipeline.finish_pending(PENDING_BATCH)):
                log.info("Finished %d sweeps that had only been stored.", count)

    def _handle_events(self, patience: float) -> None:
        with suppress(queue.Empty):
            self._handle(self._events.get(timeout=patience))
        for _ in range(self._events.qsize()):
            self._handle(self._events.get())

    def _handle(self, event: _Notice | None) -> None:
        match event:
            case None:
                pass
            case RelayOperated(tracer):
                self._intake.count_relay_operation(tracer)
            case Declined(token, reason):
                self._answer(token, {"error": reason})
            case Condition(kind, subject, cause, problem):
                module = subject if kind == "no_data" else None
                self._problems.report(kind, f"{cause}:{subject}", problem, module=module)
                self._refresh_state(module)
            case Request():
                self._accept(event)
            case StoreJob():
                self._run_job(event)
            case _ if self._client:
                self._client.handle(event)

    def _run_job(self, job: StoreJob[Any]) -> None:
        if self._has_resumed and not self._intake.held and (pipeline := self._guard.writable):
            with self._guard.absorbing_errors():
                job.run(pipeline)
        job.end()
        for module in job.modules:
            self._refresh_state(module)

    def _record_waiting(self, most: int) -> None:
        for _ in range(min(most, len(self._waiting))):
            self._record(self._waiting.popleft())

    def _record(self, measured: Measured) -> None:
        record = self._intake.record(measured)
        self._sweeps += 1
        log.debug("Sweep %d of %s: %s.", record["id"], measured.module, record["quality"])
        self._refresh_state(measured.module)
        self._answer(measured.request, {"result": record, "overload": measured.overload})

    def _accept(self, request: Request) -> None:
        if request.module is None:
            request.answer({"alarms": [alarm_record(a) for a in self._problems.unsaved()]})
        elif request.module in self._config.swept_ids():
            self._requests[self._sweep_now(request.module)] = request
        else:
            error = f'the running daemon does not sweep "{request.module}". Restart it.'
            request.answer({"error": error})

    def _sweep_now(self, module: str) -> int:
        token = next(self._tokens)
        self._request_sweep(module, token)
        return token

    def _answer(self, token: int | None, reply: Record) -> None:
        if request := self._requests.pop(token or 0, None):
            request.answer(reply)

    def _refresh_state(self, module: str | None) -> None:
        if self._send_queue and module is not None:
            self._send_queue.refresh_state(module)

    def _write_behind(self) -> None:
        """Save the station's alarms and what the broker has acknowledged.

        It waits for the held sweeps, so that a storage alarm is not announced again as it ends.
        """
        if not self._intake.held and (pipeline := self._guard.writable):
            with self._guard.absorbing_errors():
                self._problems.save(pipeline.store, publish=self._client is not None)
                if self._client:
                    self._client.write_behind(pipeline)

    def _send(self) -> None:
        if self._client:
            self._client.send_unsaved(self._problems.unsaved())
            with self._guard.absorbing_errors():
                self._client.send(self._guard.store)
                return
            self._client.send(None)  # the store cannot even be read
