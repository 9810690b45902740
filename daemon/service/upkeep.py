"""Fitting the station's background work in between the sweeps."""

import math
from collections.abc import Iterator

from ..clock import Clock
from ..config.schema import Config
from ..pipeline.pipeline import Pipeline
from ..pipeline.replay import replay
from ..records import ClockStatus
from ..timestamps import to_timestamp
from .damage_watch import DamageWatch
from .health import StationHealth
from .intake import Intake
from .problems import Problems
from .retention import Retention
from .store_guard import StoreGuard

PENDING_BATCH = 20  # sweeps in one step, which must be short: a new sweep waits for its end
_ROUND_INTERVAL = 60.0  # s
_DAY_END_GRACE = 600.0  # s, for a sweep that is still on its way


class Upkeep:
    """Runs a round of jobs every minute. Each is a generator that yields after a short step."""

    def __init__(
        self, config: Config, clock: Clock, guard: StoreGuard, intake: Intake, problems: Problems
    ) -> None:
        self._swept = config.swept_ids()
        self._clock = clock
        self._guard = guard
        self._intake = intake
        self._problems = problems
        self._health = StationHealth(config, guard, problems)
        self._retention = Retention(config.station.keep_raw_days, clock)
        self._watch: DamageWatch | None = None
        self._round: Iterator[str | None] | None = None
        self._next_round = -math.inf

    @property
    def is_busy(self) -> bool:
        pipeline = self._guard.writable
        return pipeline is not None and bool(
            self._round or self._intake.held or pipeline.store.inspector.found
        )

    def repair_newest_rows(self, pipeline: Pipeline) -> None:
        """For the start, before the first sweep builds on them."""
        watch = self._watch_for(pipeline)
        for _ in watch.scrub(steps=1):
            watch.repair(self._intake.now())

    def check(self) -> None:
        """Retry a failed database, review the clock, and begin a round if one is due."""
        if self._guard.write_error:
            self._next_round = -math.inf  # look at the disk as soon as it works again
        self._guard.retry()
        before = self._intake.boot_clock
        self._intake.review_clock()
        self._health.check_clock(self._intake.boot_clock.status)
        if pipeline := self._guard.writable:
            watch = self._watch_for(pipeline)
            is_due = (
                self._clock.monotonic() >= self._next_round or self._intake.boot_clock != before
            )
            if is_due and not self._round:
                self._round = self._do_round(watch)
                self._next_round = self._clock.monotonic() + _ROUND_INTERVAL

    def step(self) -> str | None:
        """Do one short step. Returns the module whose state may have changed, if any."""
        module = None
        if (pipeline := self._guard.writable) and pipeline.store.inspector.found:
            watch = self._watch_for(pipeline)
            self._round = self._do_round(watch)  # to rebuild, at once, what is taken out
            with self._guard.absorbing_errors():
                watch.repair(self._intake.now())
        if self._intake.held:
            self._intake.store_one_held()
        elif self._watch and self._guard.writable is self._watch.pipeline:
            module = self._continue_round()
        self._health.check_writing(sweeps_are_held=self._intake.held > 0)
        return module

    def _continue_round(self) -> str | None:
        """An error ends the round."""
        steps, self._round = self._round, None
        with self._guard.absorbing_errors():
            for module in steps or ():
                self._round = steps
                return module
        return None

    def _watch_for(self, pipeline: Pipeline) -> DamageWatch:
        """A file that has just been opened gets a new watch, and a new round."""
        if self._watch is None or self._watch.pipeline is not pipeline:
            self._watch = DamageWatch(pipeline, self._clock, self._problems)
            self._round, self._next_round = None, -math.inf
        return self._watch

    def _do_round(self, watch: DamageWatch) -> Iterator[str | None]:
        pipeline = watch.pipeline
        earlier_error, self._guard.unexpected_error = self._guard.unexpected_error, None
        self._health.check_disk()
        self._health.check_relays(pipeline.store)
        watch.report(self._intake.now())
        yield from watch.scrub()
        while pipeline.finish_pending(PENDING_BATCH):
            yield None
        yield from self._replay_stale_modules(pipeline)
        if self._intake.boot_clock.status != ClockStatus.WRONG:
            ended = to_timestamp(self._intake.now() - _DAY_END_GRACE)
            yield from (id for id in self._swept if pipeline.close_days(id, ended, publish=True))
            yield from self._retention.apply(pipeline.store, self._intake.boot_clock)
        if not earlier_error:
            self._health.clear_unexpected_error()

    def _replay_stale_modules(self, pipeline: Pipeline) -> Iterator[str | None]:
        assessments = pipeline.store.assessments
        for module in assessments.stale_modules():
            if module not in pipeline.modules and assessments.current(module).state.is_outdated:
                continue  # without its datasheet, the new diagnosis would know less than the old
            for _ in replay(pipeline, module, to_timestamp(self._intake.now())):
                yield None
            yield module if pipeline.is_followed(module) else None
