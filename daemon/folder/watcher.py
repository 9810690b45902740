"""The recurring work of one watched folder. It only ever reads there."""

import logging
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from ..acquisition.conditions import AlarmDelay, Watch
from ..acquisition.events import Event, StoreJob, StoreUnavailable
from ..clock import Clock
from ..config.hardware import TracerConfig
from ..config.schema import ModuleConfig
from ..files import FileCurve, ReadLog
from ..pipeline.pipeline import Pipeline
from ..records import ClockStatus
from ..timestamps import END_OF_TIME, to_seconds
from .changes import Changes
from .listing import CurveFile, Folder, KnownFiles, printable
from .reading import SETTLING_TIME, Reading, packed
from .silence import SilenceTask
from .storing import FinishedFile, FoundCurve, store_findings

log = logging.getLogger(__name__)

_POLL = 1.0  # s
_PAUSE_WITHOUT_STORE = 10.0  # s
_REVIEW_INTERVAL = 30.0  # s between looks at the files that could not be read
_LONGEST_UNREAD = 30.0  # s; a file that never rests gives its finished curves this often
_MOST_WAITING = 2000  # files; the rest of a backlog is found again later
_BATCH = 50  # curves in one job of the main loop, which other sweeps wait for
_HISTORY = 200  # sweeps that show how bright a module's days get
_FOLDER_DELAY = AlarmDelay(3, 30.0)  # a network mount may come up after the daemon

_Outcome = TypeVar("_Outcome")


@dataclass
class _Waiting:
    """A file that has yet to be read. Times are monotonic seconds."""

    file: CurveFile
    unread_since: float
    unchanged_since: float
    due: float
    is_urgent: bool


class FolderTask:
    """Reads each module's new and changed files, and has the main loop store their curves."""

    def __init__(
        self,
        config: TracerConfig,
        modules: Sequence[ModuleConfig],
        silence: SilenceTask,
        clock: Clock,
        emit: Callable[[Event], None],
    ) -> None:
        self._id = config.id
        self._folder = folder_of(config, modules)
        self._modules = [module.id for module in modules]
        self._options, self._file_times = config.read_options(), config.file_times
        self._silence = silence
        self._clock = clock
        self._emit = emit
        self._link = Watch("tracer", config.id, "link", _FOLDER_DELAY, emit)
        self._read_log = ReadLog(lambda text: log.info("%s", printable(text)))
        self._known = KnownFiles()
        self._changes: Changes | None = None
        self._waiting: dict[str, _Waiting] = {}
        self._findings: list[FoundCurve | FinishedFile] = []
        self._out_of_reach: list[CurveFile] = []
        self._started_at = clock.time()
        self._look_at = self._review_at = -math.inf
        self._has_warned_of_dates = False

    def next_at(self) -> float:
        return min([self._look_at, *(waiting.due for waiting in self._waiting.values())])

    def work(self) -> None:
        try:
            self._changes = self._changes or self._resume()
            if self._clock.monotonic() >= self._look_at:
                self._look(self._changes)
            self._read_due_files()
        except StoreUnavailable:
            # The files are still there, so nothing need be held: all is found again.
            self._changes, self._waiting, self._findings = None, {}, []
            self._look_at = self._clock.monotonic() + _PAUSE_WITHOUT_STORE

    def close(self) -> None:
        """Nothing is held open."""

    def _in_main_loop(
        self, run: Callable[[Pipeline], _Outcome], modules: Collection[str] = ()
    ) -> _Outcome:
        job = StoreJob(run, modules)
        self._emit(job)
        return job.outcome()

    def _resume(self) -> Changes:
        """Unreadable files count as new at each start, when a key may have been corrected."""

        def load(pipeline: Pipeline) -> KnownFiles:
            for module in self._modules:
                sweeps = pipeline.store.results.recent(module, "", END_OF_TIME, _HISTORY)
                self._silence.note_history(module, [(s.time, s.result.i_sc or 0) for s in sweeps])
            return KnownFiles(pipeline.store.files.done(self._modules))

        self._known = self._in_main_loop(load)
        return Changes(self._folder, self._known, self._clock)

    def _look(self, changes: Changes) -> None:
        try:
            wants_more = len(self._waiting) < _MOST_WAITING / 4
            urgent, others = changes.look(_MOST_WAITING, wants_more=wants_more)
        except OSError as error:
            self._link.fail(
                self._clock.monotonic(),
                f'tracer "{self._id}": cannot read the folder {self._folder.path} '
                f"({error.strerror}): check path, the mount, and that this user may read there",
            )
        else:
            self._link.succeed()
            for file in urgent:
                self._notice(file, is_urgent=True)
            for file in others:
                self._notice(file, is_urgent=False)
            self._review_unreadable()
        self._look_at = self._clock.monotonic() + _POLL

    def _notice(self, file: CurveFile, *, is_urgent: bool) -> None:
        now, old = self._clock.monotonic(), self._waiting.get(file.name)
        if old is None or old.file.version != file.version:
            since = old.unread_since if old else now
            due = min(now + SETTLING_TIME, since + _LONGEST_UNREAD)
            self._waiting[file.name] = _Waiting(file, since, now, due, is_urgent)

    def _review_unreadable(self) -> None:
        """Try those files again that were only out of reach, and forget those that are gone."""
        if self._clock.monotonic() < self._review_at:
            return
        self._review_at = self._clock.monotonic() + _REVIEW_INTERVAL
        while self._out_of_reach:
            self._known.discard(file := self._out_of_reach.pop())
            self._notice(file, is_urgent=False)
        listed = self._in_main_loop(lambda pipeline: pipeline.store.files.sample(self._modules))
        gone = [file for file in listed if not self._folder.holds(*file)]
        for module, name in gone:
            self._known.discard(CurveFile(module, name, 0, 0, 0))

        def forget(pipeline: Pipeline) -> None:
            with pipeline.store.transaction():
                for module, name in gone:
                    pipeline.store.files.forget(module, name)

        if gone:
            self._in_main_loop(forget)

    def _read_due_files(self) -> None:
        now = self._clock.monotonic()
        due = [waiting for waiting in self._waiting.values() if waiting.due <= now]
        due.sort(key=lambda each: (not each.is_urgent, each.file.modified, each.file.name))
        for waiting in due[:_BATCH]:
            self._read(waiting)
        self._hand_over()

    def _read(self, waiting: _Waiting) -> None:
        began, file = self._clock.monotonic(), self._folder.look_again(waiting.file)
        if file is None:
            del self._waiting[waiting.file.name]
            return
        if file.version != waiting.file.version:
            self._notice(file, is_urgent=waiting.is_urgent)
            if (waiting := self._waiting[file.name]).due > began:
                return
        if len(modules := self._folder.modules_of(file.name)) > 1:
            both = " and ".join(f'"{module}"' for module in modules)
            problem = f"it matches the files of {both}. Give each module a glob of its own."
            self._finish(file, printable(f"{self._folder.path / file.name}: {problem}"))
            return
        reading = Reading(self._folder.path / file.name, self._options, self._read_log)
        for curve in reading.finished_curves():
            self._found(file, curve)
        if (wait := self._time_to_wait(waiting, reading.patience(), began)) > 0:
            waiting.unread_since = self._clock.monotonic()
            waiting.due = waiting.unread_since + wait
            return
        if reading.last:
            self._found(file, reading.last)
        if reading.is_passing:
            self._out_of_reach.append(file)
        self._finish(file, reading.problem)

    def _time_to_wait(self, waiting: _Waiting, patience: float, began: float) -> float:
        """Seconds until the file's last curve may be taken, if the file stays as it is."""
        after = self._folder.look_again(waiting.file)
        seen_for = began - waiting.unchanged_since
        if after is None or after.version != waiting.file.version or seen_for < SETTLING_TIME:
            return SETTLING_TIME
        # The file's own time may be by another machine's clock. It counts only for old files.
        age = self._clock.time() - after.arrived if after.arrived < self._started_at else 0.0
        return patience - max(seen_for, age)

    def _found(self, file: CurveFile, curve: FileCurve) -> None:
        stored = packed(curve, file, self._clock.stamp(), file_times=self._file_times)
        if stored.clock == ClockStatus.WRONG and not self._has_warned_of_dates:
            self._has_warned_of_dates = True
            advice = "so it feeds no trend. Check the tracer's clock, time_zone and file_times"
            log.warning("A curve in %s has no usable date, %s.", file.shown_name, advice)
        self._findings.append(FoundCurve(file, stored))
        if len(self._findings) >= 2 * _BATCH:
            self._hand_over()

    def _finish(self, file: CurveFile, problem: str | None) -> None:
        del self._waiting[file.name]
        self._known.add(file)
        self._findings.append(FinishedFile(file, problem))

    def _hand_over(self) -> None:
        findings, self._findings = self._findings, []
        if not findings:
            return
        modules = {each.file.module for each in findings if isinstance(each, FoundCurve)}
        for result in self._in_main_loop(partial(store_findings, findings=findings), modules):
            time = to_seconds(result["timestamp"])
            self._silence.note_curve(result["module"], time, result["i_sc"] or 0.0)


def folder_of(config: TracerConfig, modules: Sequence[ModuleConfig]) -> Folder:
    assert config.path is not None
    return Folder(config.path, {module.id: str(module.files) for module in modules})
