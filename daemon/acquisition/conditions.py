"""Telling a lasting problem from a glitch, and reporting it once."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from .events import Condition, Event

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class AlarmDelay:
    """A problem is reported after this many failures in a row, over at least this many seconds."""

    failures: int
    seconds: float


AT_ONCE = AlarmDelay(1, 0.0)


class Watch:
    """One thing that can be wrong. It emits a Condition on its first verdict and on each change.

    A raised problem's text changes once another has come several times in a row.
    """

    def __init__(
        self,
        kind: Literal["tracer", "sensor", "no_data"],
        subject: str,
        cause: str,
        delay: AlarmDelay,
        emit: Callable[[Event], None],
    ) -> None:
        self.failures = 0
        self._key = kind, subject, cause
        self._delay = delay
        self._emit = emit
        self._since = 0.0
        self._is_raised: bool | None = None
        self._emitted = self._latest = ""
        self._repeats = 0

    def fail(self, now: float, problem: str) -> None:
        if self.failures == 0:
            self._since = now
            log.debug("%s", problem)
        self.failures += 1
        delay = self._delay
        is_lasting = self.failures >= delay.failures and now - self._since >= delay.seconds
        self._repeats = self._repeats + 1 if problem == self._latest else 1
        self._latest = problem
        has_changed = problem != self._emitted and self._repeats >= max(delay.failures, 2)
        if is_lasting and (has_changed or not self._is_raised):
            self._is_raised, self._emitted = True, problem
            self._emit(Condition(*self._key, sentence(problem)))

    def succeed(self) -> None:
        self.failures = 0
        if self._is_raised is not False:
            self._is_raised = False
            self._emit(Condition(*self._key, None))


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."
