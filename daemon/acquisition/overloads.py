"""Sparing a tracer from a module that has overloaded it."""

import math

from .conditions import Watch
from .limits import Unsuitable

# A cloud's edge or a frosty dawn passes, so the module is tried again, ever more rarely.
_FIRST_PAUSE, _LONGEST_PAUSE = 3600.0, 16 * 3600.0  # s
_REMEMBERED = 7 * 24 * 3600.0  # s; the alarm must not come and go with each dull day


class OverloadGuard:
    """Holds back one module's sweeps after an overload, and keeps the alarm for it."""

    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self._last_at = -math.inf
        self._pause = 0.0
        self._problem = ""

    def is_resting(self, now: float) -> bool:
        return now - self._last_at < self._pause

    def require_rested(self, now: float) -> None:
        if self.is_resting(now):
            raise Unsuitable(self._problem)

    def note_overload(self, now: float, problem: str) -> None:
        self._last_at, self._problem = now, problem
        self._pause = min(2 * self._pause or _FIRST_PAUSE, _LONGEST_PAUSE)
        self._watch.fail(now, problem)

    def note_safe_sweep(self, now: float) -> None:
        if now - self._last_at > _REMEMBERED:
            self._pause = 0.0
            self._watch.succeed()
