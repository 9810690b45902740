"""Turning a list of open alarms into messages that arrive once, for a station or a collector."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from ..clock import Clock
from ..config.notify import NotifyConfig
from ..local_time import LocalTime
from ..records import Alarm, Record
from ..timestamps import to_timestamp
from .delivery import Delivery
from .digest import digest
from .recipient import Recipient, named

log = logging.getLogger(__name__)

_FAREWELL_TIME = 15.0  # s, for a message that is on its way; an aborted one is sent again


class _Sending(NamedTuple):
    recipient: Recipient
    notices: int
    delivery: Delivery


class Notifier:
    """It belongs to one thread, never makes it wait, and works while the database does not.

    Its owner calls `restore` once, as soon as the database can be read; then `review` and `step`
    every few seconds; and at the end `stop`. Whenever `unsaved` gives a state, the owner stores
    it and calls `mark_saved`.
    """

    def __init__(
        self, configs: Sequence[NotifyConfig], sender: str, clock: Clock, local: LocalTime
    ) -> None:
        self._recipients = [Recipient(name, config) for name, config in named(configs).items()]
        self._sender = sender
        self._clock = clock
        self._local = local
        self._sending: _Sending | None = None
        self._is_changed = False
        self.is_restored = False

    @property
    def is_sending(self) -> bool:
        return self._sending is not None

    def restore(self, state: Record | None) -> None:
        """Take over the last run's state. It does nothing while a message is on its way."""
        if self.is_restored or self._sending:
            return
        for recipient in self._recipients:
            if saved := (state or {}).get("recipients", {}).get(recipient.name):
                recipient.restore(saved)
        self.is_restored = self._is_changed = True

    def review(self, alarms: Sequence[tuple[str, Alarm]], *, is_complete: bool = True) -> None:
        """Queue what is new among the open alarms, each given with its station's name.

        Unless the list `is_complete`, an alarm that it lacks is not taken to have cleared.
        """
        now = to_timestamp(self._clock.time())
        for recipient in self._recipients:
            before = dict(recipient.told.by_key)
            notices = recipient.told.update(alarms, now, is_complete=is_complete)
            recipient.add(notices, self._clock.monotonic())
            self._is_changed |= recipient.told.by_key != before

    def has_told(self, station: str, alarm: Alarm) -> bool:
        key = station, alarm.module, alarm.kind
        return any(key in recipient.told.by_key for recipient in self._recipients)

    def step(self) -> None:
        """Note how the last message fared, and start the next. One at a time saves memory."""
        if self._sending and self._sending.delivery.wait(0):
            self._finish(self._sending)
        recipient = min(self._recipients, key=Recipient.due_at)
        if not self._sending and recipient.due_at() <= self._clock.monotonic():
            message = digest(self._sender, recipient.queue, recipient.dropped, self._local)
            delivery = Delivery(recipient.config, message)
            self._sending = _Sending(recipient, len(recipient.queue), delivery)

    def stop(self) -> None:
        if sending := self._sending:
            if sending.delivery.wait(_FAREWELL_TIME):
                self._finish(sending)
            sending.delivery.abort()

    def unsaved(self) -> Record | None:
        """The whole state as a JSON object, if it has changed. It holds no URL."""
        if not (self._is_changed and self.is_restored):
            return None
        return {"recipients": {each.name: each.state() for each in self._recipients}}

    def mark_saved(self) -> None:
        self._is_changed = False

    def _finish(self, sending: _Sending) -> None:
        recipient, count, delivery = sending
        self._sending = None
        problem, now = delivery.problem, self._clock.monotonic()
        self._is_changed |= delivery.has_arrived or problem != recipient.problem
        if problem:
            log.warning("Cannot notify by %s: %s", recipient.name, problem)
        if delivery.has_arrived:
            log.info("Notified by %s. Changes in the message: %d.", recipient.name, count)
            recipient.delivered(count, problem, now)
        else:
            recipient.failed(problem, now)


def queue_status(configs: Sequence[NotifyConfig], state: Record | None) -> list[Record]:
    """For `status`: each section's `name`, the notices `waiting`, and its `problem` or None."""
    saved = (state or {}).get("recipients", {})
    states = {name: saved.get(name, {"queue": [], "problem": None}) for name in named(configs)}
    return [
        {"name": name, "waiting": len(each["queue"]), "problem": each["problem"]}
        for name, each in states.items()
    ]
