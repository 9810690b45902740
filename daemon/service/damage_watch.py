"""Searching the database for damaged rows, having them repaired, and raising the alarm."""

import math
from collections.abc import Iterator
from itertools import islice

from ..clock import Clock
from ..pipeline.pipeline import Pipeline
from ..pipeline.repair import repair
from ..timestamps import DAY
from .problems import Problems

_SCRUB_INTERVAL = 7 * DAY
_STEPS_A_ROUND = 10  # 1,000 sweeps a minute, which costs a Pi a few seconds
_ALARM_TIME = _SCRUB_INTERVAL  # so that it clears only after another search has begun


class DamageWatch:
    """Watches one open file. Its methods take `now` in Unix time, as far as that is known."""

    def __init__(self, pipeline: Pipeline, clock: Clock, problems: Problems) -> None:
        self.pipeline = pipeline
        self._store = pipeline.store
        self._clock = clock
        self._problems = problems
        self._scrub: Iterator[None] | None = None
        self._next_scrub = -math.inf

    def scrub(self, steps: int = _STEPS_A_ROUND) -> Iterator[None]:
        """Go on with the search, which begins at the newest rows."""
        if self._scrub is None and self._clock.monotonic() >= self._next_scrub:
            self._scrub = self._store.inspector.scrub()
            self._next_scrub = self._clock.monotonic() + _SCRUB_INTERVAL
        for _ in islice(self._scrub or (), steps):
            steps -= 1
            yield None
        if steps:
            self._scrub = None

    def repair(self, now: float) -> None:
        if found := self._store.inspector.found:
            if any(damage.table == "alarms" for damage in found.values()):
                self._problems.save_again()
            repair(self.pipeline, now)

    def report(self, now: float) -> None:
        found = self._store.damaged.last_found()
        is_recent = found is not None and abs(now - found) < _ALARM_TIME
        problem = (
            f"Values in {self._store.path} were damaged. They are kept, and what can be derived "
            "is rebuilt. The card may be failing: take a `pvsweep backup`. This alarm clears "
            "after a week without more damage."
        )
        self._problems.report("storage", "damage", problem if is_recent else None)
