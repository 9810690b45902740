"""Raising `no_data` for a module whose files have stopped coming."""

import math
from collections.abc import Callable, Sequence

from ..acquisition.conditions import AT_ONCE, Watch
from ..acquisition.daylight import HIGH_SUN, Sun
from ..acquisition.events import Event
from ..clock import Clock
from ..config.schema import ModuleConfig
from ..timestamps import DAY

_POLL = 5.0  # s
_MISSED_CURVES = 3
_LEAST_SILENCE = 120.0  # s; a file that looks unfinished waits for half of this
_LONGEST_NIGHT = DAY + 2 * 3600.0  # s; long enough to hold a whole day's light
_BRIGHT = 0.3  # of the module's highest Isc; no tracer stops for lack of light above this


class _Module:
    def __init__(self, config: ModuleConfig, now: float, emit: Callable[[Event], None]) -> None:
        self.config = config
        self.watch = Watch("no_data", config.id, "silent", AT_ONCE, emit)
        self.heard_at = now
        self.has_news = False
        self.newest_time = -math.inf
        self.highest_i_sc = config.i_sc or 0.0
        self.was_bright = True  # with no curve ever, the glob may be wrong, and that should show

    def note_light(self, time: float, i_sc: float) -> None:
        self.highest_i_sc = max(self.highest_i_sc, i_sc)
        if time >= self.newest_time:
            self.newest_time, self.was_bright = time, i_sc > _BRIGHT * self.highest_i_sc


class SilenceTask:
    """It has a thread of its own, since a dead network mount can hold the folder's for ever.

    A tracer that stops in bright light has failed. One that stops as the light fades is given
    until the next evening.
    """

    def __init__(
        self, modules: Sequence[ModuleConfig], clock: Clock, sun: Sun, emit: Callable[[Event], None]
    ) -> None:
        self._clock = clock
        self._sun = sun
        self._due = self._sun_was_low_at = self._started_at = clock.monotonic()
        self._modules = {each.id: _Module(each, self._started_at, emit) for each in modules}

    def note_history(self, module: str, sweeps: Sequence[tuple[float, float]]) -> None:
        """The Unix time and Isc (A) of the module's latest sweeps from before this start."""
        state = self._modules[module]
        for time, i_sc in sweeps:
            state.note_light(time, i_sc)
        if sweeps:
            state.heard_at = self._clock.monotonic() - max(self._clock.time() - sweeps[-1][0], 0)

    def note_curve(self, module: str, time: float, i_sc: float) -> None:
        """A new curve has been stored. For any thread."""
        state = self._modules[module]
        state.note_light(time, i_sc)
        state.heard_at, state.has_news = self._clock.monotonic(), True

    def next_at(self) -> float:
        return self._due

    def work(self) -> None:
        now = self._clock.monotonic()
        self._due = now + _POLL
        if self._sun.is_below(HIGH_SUN):
            self._sun_was_low_at = now
        for state in self._modules.values():
            if state.has_news:
                state.has_news = False
                state.watch.succeed()
            elif self._is_silent(state, now):
                state.watch.fail(
                    now,
                    f'module "{state.config.id}" gets no new curves in files = '
                    f'"{state.config.files}": check the tracer, the mount and the unreadable files '
                    "in `pvsweep status`. If the tracer writes less often, raise interval",
                )

    def close(self) -> None:
        """Nothing is held open."""

    def _is_silent(self, state: _Module, now: float) -> bool:
        allowed = max(_MISSED_CURVES * state.config.interval, _LEAST_SILENCE)
        if now - self._started_at < _LEAST_SILENCE:
            return False  # what came during a stop has yet to be read
        if state.was_bright and state.heard_at + allowed < now:
            is_interrupted_by_dusk = self._sun_was_low_at > max(state.heard_at, self._started_at)
            if not is_interrupted_by_dusk:
                return True
        return now - state.heard_at > max(allowed, _LONGEST_NIGHT)
