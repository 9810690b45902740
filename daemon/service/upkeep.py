"""The work that no sweep asks for: ending days, replays, retention and the station's own health."""

import math
import shutil
from collections.abc import Iterator

from ..clock import Clock
from ..config.schema import Config
from ..pipeline.pipeline import Pipeline
from ..pipeline.replay import replay
from ..records import ClockStatus
from ..store.damage.salvage import set_aside_files
from ..timestamps import DAY, to_timestamp
from .damage_watch import DamageWatch
from .intake import Intake
from .problems import Problems
from .store_guard import StoreGuard

# Sweeps in one step, which must be short: a new sweep waits for its end.
PENDING_BATCH = 20
_RETENTION_BATCH = 500
_ROUND_INTERVAL = 60.0  # s
_DAY_END_GRACE = 600.0  # s, for a sweep that is still on its way
# More than a year of one module's sweeps; on a small disk, the share instead.
_LOW_DISK_BYTES = 100 * 2**20
_LOW_DISK_SHARE = 0.02

_CLOCK_PROBLEMS = {
    ClockStatus.WRONG: (
        "info",
        "The clock is known to be wrong. Sweeps are kept, and stay out of trends until it is set.",
    ),
    ClockStatus.ESTIMATED: (
        "warning",
        "The clock is wrong, so times are counted on from the last known one. Set the clock, or "
        "give the station a network or a real-time clock.",
    ),
}


class Upkeep:
    """Long jobs run one short step at a time, between sweeps."""

    def __init__(
        self, config: Config, clock: Clock, guard: StoreGuard, intake: Intake, problems: Problems
    ) -> None:
        self._config = config
        self._clock = clock
        self._guard = guard
        self._intake = intake
        self._problems = problems
        self._round: Iterator[str | None] | None = None
        self._watch: DamageWatch | None = None
        self._next_round = self._next_retention = -math.inf
        self._disk_is_low = False

    @property
    def is_busy(self) -> bool:
        pipeline = self._guard.writable
        return pipeline is not None and bool(
            self._round or self._intake.held or pipeline.store.inspector.found
        )

    def look_over(self, pipeline: Pipeline) -> None:
        """Mend the newest rows, before the first sweep builds on them."""
        watch = self._watching(pipeline)
        for _ in watch.scrub(steps=1):
            watch.mend(self._now())

    def check(self) -> None:
        """The quick checks, for every few seconds."""
        if self._guard.failure:
            self._next_round = -math.inf  # look at the disk as soon as it works again
        self._guard.retry()
        before = self._intake.boot_clock
        self._intake.review_clock()
        severity, problem = _CLOCK_PROBLEMS.get(self._intake.boot_clock.status, ("", None))
        self._problems.report("clock", "clock", problem, severity)
        if pipeline := self._guard.writable:
            watch = self._watching(pipeline)
            is_due = (
                self._clock.monotonic() >= self._next_round or self._intake.boot_clock != before
            )
            if is_due and not self._round:
                self._round = self._do_round(watch)
                self._next_round = self._clock.monotonic() + _ROUND_INTERVAL

    def step(self) -> str | None:
        """Do a little. Returns the module whose state may have changed, if any."""
        if (pipeline := self._guard.writable) and pipeline.store.inspector.found:
            watch = self._watching(pipeline)
            self._round = self._do_round(watch)  # to rebuild, at once, what is taken out
            with self._guard.catching():
                watch.mend(self._now())
        if self._intake.held:
            self._intake.store_one_held()
        elif self._round and self._watch and self._guard.writable is self._watch.pipeline:
            steps, self._round = self._round, None
            with self._guard.catching():
                for module in steps:
                    self._round = steps
                    return module
        return None

    def report_storage(self) -> None:
        if fault := self._guard.fault:
            unusable = (
                f"Some stored data could not be used ({fault}). Sweeps are still stored. Try "
                "`pvsweep reanalyse`, and report the error in the log."
            )
            self._problems.report("storage", "fault", unusable)
        problem = None
        if failure := self._guard.failure:
            problem = (
                f"Cannot write to {self._guard.path} ({failure}). {self._guard.fix} "
                "Results still go to MQTT, and sweeps wait in memory until writing works."
            )
        if failure or not self._intake.held:
            self._problems.report("storage", "write", problem, "critical")

    def _watching(self, pipeline: Pipeline) -> DamageWatch:
        """A file that has just been opened gets a new watch, and a new round."""
        if self._watch is None or self._watch.pipeline is not pipeline:
            self._watch = DamageWatch(pipeline, self._clock, self._problems)
            self._round, self._next_round = None, -math.inf
        return self._watch

    def _do_round(self, watch: DamageWatch) -> Iterator[str | None]:
        pipeline = watch.pipeline
        had_fault, self._guard.fault = self._guard.fault, None
        self._check_disk()
        self._check_relays(pipeline)
        watch.report(self._now())
        yield from watch.scrub()
        while pipeline.finish_pending(PENDING_BATCH):
            yield None
        yield from self._assess(pipeline)
        if not had_fault:
            self._problems.report("storage", "fault", None)

    def _assess(self, pipeline: Pipeline) -> Iterator[str | None]:
        assessments = pipeline.store.assessments
        for module in assessments.stale_modules():
            if module not in pipeline.modules and assessments.current(module).state.is_outdated:
                continue  # without its datasheet it would be judged anew by less than before
            for _ in replay(pipeline, module, to_timestamp(self._now())):
                yield None
            yield module if pipeline.is_followed(module) else None
        if self._intake.boot_clock.status == ClockStatus.WRONG:
            return
        ended = to_timestamp(self._now() - _DAY_END_GRACE)
        for module in self._config.swept_ids():
            if pipeline.close_days(module, ended, publish=True):
                yield module
        yield from self._apply_retention(pipeline)

    def _now(self) -> float:
        return self._intake.boot_clock.boot_time + self._clock.stamp().uptime

    def _apply_retention(self, pipeline: Pipeline) -> Iterator[None]:
        days = self._config.station.keep_raw_days
        if days is None or self._clock.monotonic() < self._next_retention:
            return
        self._next_retention = self._clock.monotonic() + DAY
        cutoff = to_timestamp(self._now() - days * DAY)
        removed = _RETENTION_BATCH
        while removed == _RETENTION_BATCH:
            with pipeline.store.transaction():
                removed = pipeline.store.raw.remove_before(cutoff, _RETENTION_BATCH)
            yield None

    def _check_disk(self) -> None:
        path = self._guard.path
        disk = shutil.disk_usage(path.parent)
        reserve = min(_LOW_DISK_BYTES, _LOW_DISK_SHARE * disk.total)
        self._disk_is_low = disk.free < (2 * reserve if self._disk_is_low else reserve)
        low = (
            f"Only {disk.free / 1e6:.0f} MB are free beside {path}. Free some space, or set "
            "[station] keep_raw_days."
        )
        self._problems.report("storage", "space", low if self._disk_is_low else None)
        damaged = ", ".join(map(str, set_aside_files(path)))
        corrupt = (
            f"The database was corrupt. It is kept as {damaged}, and what could be read is in a "
            "new one. Check the card and the power supply; move that file away to clear this alarm."
        )
        self._problems.report("storage", "corrupt", corrupt if damaged else None)

    def _check_relays(self, pipeline: Pipeline) -> None:
        in_use = self._config.ids_in_use()
        for tracer in (tracer for tracer in self._config.tracers if tracer.id in in_use):
            count = pipeline.store.facts.relay_operations(tracer.id)
            is_worn = tracer.relay_life is not None and count >= tracer.relay_life
            worn = (
                f"The relay of tracer {tracer.id} has operated {count} times, its rated life. "
                "Replace it at the next visit, then raise relay_life by the new relay's rating."
            )
            self._problems.report("tracer", f"wear:{tracer.id}", worn if is_worn else None)
