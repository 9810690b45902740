"""Walking one module's diagnosis forward through time, for live sweeps and replays alike."""

import logging
import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ...model import diagnosis
from ...model.diagnosis import DailyValues, Kind, ModuleState, Observation
from ...model.diagnosis.energy import with_energy
from ...model.result import Result
from ...model.sweep import Datasheet, Quality
from ..records import Alarm
from ..store.store import Store
from ..store.tables.assessments import Checkpoint
from ..timestamps import END_OF_TIME, to_timestamp
from .analyser import SweepAnalyser

log = logging.getLogger(__name__)

_MOST_SWEEPS_A_DAY = 600  # more would cost time and add nothing to a median
_MONTH = slice(len("2000-01"))


def is_diagnosed(alarm: Alarm) -> bool:
    """Return whether the diagnosis raised it. The schedule raises `no_data` about a module too."""
    return alarm.kind != Kind.NO_DATA or alarm.evidence.get("cause") == "not_judged"


class DiagnosisRunner:
    """Gathers changes in memory. `save` writes them, inside the caller's transaction."""

    def __init__(
        self,
        store: Store,
        analyser: SweepAnalyser,
        module: str,
        start: Checkpoint,
        alarms: list[Alarm],
    ) -> None:
        self._store = store
        self._module = module
        self._datasheet = analyser.datasheet(module)
        self._settings = analyser.settings
        self._neighbours = analyser.neighbours(module)
        self._state = start.state
        self._start = self._closed_until = start.timestamp
        self._recent: deque[Observation] = deque(maxlen=diagnosis.RECENT_SWEEPS)
        self._restarts: deque[str] = deque()
        self._open = {alarm.kind: alarm for alarm in alarms if is_diagnosed(alarm)}
        self._ended: list[Alarm] = []
        self._history: list[DailyValues | Checkpoint] = []
        self._unsaved = self._needs_replay = start.is_fallback

    @classmethod
    def current(cls, store: Store, analyser: SweepAnalyser, module: str) -> "DiagnosisRunner":
        """Go on from the newest sweep."""
        start = store.assessments.current(module)
        runner = cls(store, analyser, module, start, store.alarms.open_for(module))
        runner._recall(before=END_OF_TIME)
        if start.state.is_outdated and store.assessments.staleness(module) is None:
            runner._unsaved = runner._needs_replay = True
        return runner

    @classmethod
    def rewound(
        cls, store: Store, analyser: SweepAnalyser, module: str, start: Checkpoint
    ) -> "DiagnosisRunner":
        """Go on from a checkpoint, as if nothing after it had happened."""
        alarms = [
            replace(alarm, cleared_at=None)
            for alarm in store.alarms.not_cleared_before(module, start.timestamp)
            if alarm.raised_at < start.timestamp
        ]
        runner = cls(store, analyser, module, start, alarms)
        runner._recall(before=start.timestamp)
        runner._unsaved = True
        return runner

    def reference(self) -> Datasheet:
        return diagnosis.reference_datasheet(self._state, self._datasheet)

    def alarms(self) -> list[Alarm]:
        """Those that have ended since the last save, and those that are open."""
        return [*self._ended, *self._open.values()]

    def open_alarms(self) -> dict[str, Alarm]:
        return dict(self._open)

    def is_late(self, timestamp: str) -> bool:
        """Whether the diagnosis has already gone past this time."""
        newest = to_timestamp(self._recent[-1].time) if self._recent else ""
        return self._needs_replay or timestamp < max(newest, self._closed_until)

    def is_due(self, timestamp: str) -> bool:
        """Whether a day ends, or the baseline restarts, by this time."""
        return self._next_event() <= timestamp

    def advance_to(self, timestamp: str) -> None:
        while (moment := self._next_event()) <= timestamp:
            self._close_day(moment)
            if self._restarts and self._restarts[0] == moment:
                self._restart(self._restarts.popleft())

    def apply_remaining_restarts(self) -> None:
        if self._restarts:
            self.advance_to(self._restarts[-1])

    def observe(self, observation: Observation) -> None:
        self._recent.append(observation)
        recent = tuple(self._recent)
        state = self._state
        with self._surviving("A sweep"):
            state = diagnosis.note_sweep(state, recent, self._datasheet, self._settings)
        self._adopt(state, to_timestamp(observation.time))

    def save(self, alarms: list[Alarm] | None = None) -> None:
        """Write what has changed. A replay passes `alarms` matched to the rows they replace."""
        if not self._unsaved:
            return
        assessments = self._store.assessments
        if self._needs_replay:
            assessments.mark_stale(self._module, self._start)
            self._needs_replay = False
        for item in self._history:
            if isinstance(item, Checkpoint):
                assessments.add_checkpoint(self._module, item)
            else:
                assessments.add_day(self._module, item)
        assessments.save_current(self._module, Checkpoint(self._closed_until, self._state))
        chosen = self.alarms() if alarms is None else alarms
        saved = [self._store.alarms.save(alarm) for alarm in chosen if not self._gives_way(alarm)]
        self._open = {alarm.kind: alarm for alarm in saved if alarm.cleared_at is None}
        self._ended, self._history, self._unsaved = [], [], False

    def _gives_way(self, alarm: Alarm) -> bool:
        """Return whether the schedule's `no_data` has its place, as a module has one of each kind.

        It is raised again at the next change of the state after that one has cleared.
        """
        if alarm.kind != Kind.NO_DATA:
            return False
        rows = self._store.alarms.of_kind(self._module, alarm.kind)
        rivals = (row for row in rows if row.cleared_at is None or row.id == alarm.id)
        return not all(map(is_diagnosed, rivals))

    def _recall(self, before: str) -> None:
        restarts = [row["timestamp"] for row in self._store.assessments.restarts(self._module)]
        self._restarts.extend(restart for restart in restarts if restart >= before)
        since = self._store.assessments.last_restart(self._module, before)
        self._recent.extend(
            self._store.results.recent(self._module, since, before, diagnosis.RECENT_SWEEPS)
        )

    def _next_event(self) -> str:
        day_ends = self._state.day_ends
        end_of_day = END_OF_TIME if day_ends is None else _first_timestamp_from(day_ends)
        return min(end_of_day, self._restarts[0]) if self._restarts else end_of_day

    def _close_day(self, until: str) -> None:
        previous, self._closed_until = self._closed_until, max(until, self._closed_until)
        if self._state.day_starts is None:
            return
        since = max(_first_timestamp_from(self._state.day_starts), previous)
        day = self._store.results.thinned(self._module, since, until, _MOST_SWEEPS_A_DAY)
        state, values = self._judge(day, dict(self._sweeps_of_neighbours(since, until)))
        self._adopt(state, to_timestamp(day[-1].time) if day else since)
        self._history.append(values)
        if previous[_MONTH] != until[_MONTH]:
            self._history.append(Checkpoint(until, state))

    def _sweeps_of_neighbours(
        self, since: str, until: str
    ) -> Iterator[tuple[str, list[Observation]]]:
        """After a restart of its baseline a neighbour is another module, under another name."""
        for module in self._neighbours:
            began = self._store.assessments.last_restart(module, until)
            sweeps = self._store.results.thinned(
                module, max(since, began), until, _MOST_SWEEPS_A_DAY
            )
            yield f"{module}\n{began}", sweeps

    def _judge(
        self, day: list[Observation], neighbours: dict[str, list[Observation]]
    ) -> tuple[ModuleState, DailyValues]:
        with self._surviving("A day"):
            return diagnosis.close_day(
                self._state, day, self._datasheet, self._settings, neighbours
            )
        # The day counts as not judged, so that a failure that keeps coming raises `no_data`.
        failed = [Observation(each.time, Result(Quality.INVALID)) for each in day]
        with self._surviving("The count of a day"):
            return diagnosis.close_day(self._state, failed, self._datasheet, self._settings)
        return diagnosis.close_day(self._state, [], self._datasheet, self._settings)

    @contextmanager
    def _surviving(self, what: str) -> Iterator[None]:
        """The sweeps are already stored, so a failure would come back at every start."""
        try:
            yield
        except Exception:
            log.exception("%s of %s could not be assessed, and is skipped.", what, self._module)

    def _restart(self, timestamp: str) -> None:
        self._recent.clear()
        self._adopt(diagnosis.restart_baseline(self._state), timestamp)

    def _adopt(self, state: ModuleState, timestamp: str) -> None:
        if state is self._state and not self._unsaved:
            return
        self._state, self._unsaved = state, True
        findings = {str(each.kind): with_energy(each, state.costs) for each in state.findings}
        for kind in sorted(self._open.keys() - findings.keys()):
            self._ended.append(replace(self._open.pop(kind), cleared_at=timestamp))
        for kind, finding in findings.items():
            severity = str(finding.severity)
            evidence = {"since": to_timestamp(finding.since), **finding.evidence}
            new = Alarm(self._module, kind, severity, timestamp, None, finding.message, evidence)
            self._open[kind] = self._open.get(kind, new).updated(severity, new.message, evidence)


def _first_timestamp_from(seconds: float) -> str:
    return to_timestamp(math.ceil(seconds))
