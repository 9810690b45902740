"""Deriving a module's results, daily values and alarms again from its raw sweeps."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import tee

from ...model.diagnosis import Observation
from ..jobs import ONE_JOB, Jobs
from ..records import Alarm, ClockStatus, Record
from ..store.tables.assessments import Staleness
from ..store.tables.raw_sweeps import RawSweep
from ..store.tables.results import Position, entry_record, to_entry, to_result
from ..timestamps import END_OF_TIME, to_seconds
from .alarm_outbox import announce
from .analyser import Precomputed
from .diagnosis_runner import DiagnosisRunner, is_diagnosed
from .pipeline import Pipeline

_BATCH = 50  # sweeps in a step, which a new sweep waits for
_SHARED_BATCH = 1000  # workers wait for one another at the end of each


def replay(pipeline: Pipeline, module: str, now: str, jobs: Jobs = ONE_JOB) -> Iterator[int]:
    """Redo a stale module's history in short steps, yielding the number of sweeps in each.

    The daemon can go on beside it: daily values, alarms and state are replaced together at the
    end. If it is interrupted the module stays stale, and the next replay starts over.
    """
    while staleness := pipeline.store.assessments.staleness(module):
        run = _Replay(pipeline, module, staleness)
        while not run.commit_if_complete(now):
            yield run.step(jobs)


class _Replay:
    def __init__(self, pipeline: Pipeline, module: str, staleness: Staleness) -> None:
        self._pipeline = pipeline
        self._store = store = pipeline.store
        self._module = module
        self._staleness = staleness
        self._start = store.assessments.checkpoint_before(module, staleness.since)
        self._runner = DiagnosisRunner.rewound(store, pipeline.analyser, module, self._start)
        self._position: Position = (self._start.timestamp, 0)
        self._revised: list[Record] = []

    def step(self, jobs: Jobs) -> int:
        size = _BATCH if jobs is ONE_JOB else _SHARED_BATCH
        records = self._store.results.after(self._module, self._position, size)
        raws, raws_ahead = tee(map(self._raw_to_redo, records))
        tasks = ((raw, self._runner.reference()) for raw in raws_ahead)
        precomputed = jobs.map(self._pipeline.analyser.precompute, tasks)
        for record, raw, ahead in zip(records, raws, precomputed, strict=True):
            self._redo(record, raw, ahead)
            self._position = (record["timestamp"], record["id"])
        self._write_results()
        return len(records)

    def commit_if_complete(self, now: str) -> bool:
        if self._has_more():
            return False
        store = self._store
        with store.transaction():
            if self._has_more():
                return False
            if store.assessments.staleness(self._module) != self._staleness:
                return True  # history changed again meanwhile; start over
            self._runner.apply_remaining_restarts()
            # Days that had been closed stay closed, unless a wrong clock had closed them.
            current = store.assessments.current(self._module)
            self._runner.advance_to(min(current.timestamp, now))
            store.assessments.forget_after(self._module, self._start)
            match = self._carry_over_alarms if current.state.is_outdated else self._replace_alarms
            self._runner.save(match(now))
            store.assessments.mark_fresh(self._module)
            self._pipeline.reassess_neighbours(self._module, self._staleness.since)
            if self._pipeline.is_followed(self._module):
                announce(store, self._module, now)
        self._pipeline.forget(self._module)
        return True

    def _has_more(self) -> bool:
        return bool(self._store.results.after(self._module, self._position, 1))

    def _raw_to_redo(self, record: Record) -> RawSweep | None:
        is_stale = record["timestamp"] >= self._staleness.since
        return self._store.raw.get(record["id"]) if is_stale else None

    def _redo(self, record: Record, raw: RawSweep | None, ahead: Precomputed | None) -> None:
        entry, result = to_entry(record), to_result(record)
        is_usable = entry.clock != ClockStatus.WRONG
        if is_usable and self._runner.is_due(entry.timestamp):
            self._write_results()  # closing a day reads them back
            self._runner.advance_to(entry.timestamp)
        if raw:
            stored = result
            result = self._pipeline.analyser.result(raw, self._runner.reference(), ahead)
            if result != stored:
                self._revised.append(entry_record(entry, result))
        if is_usable:
            self._runner.observe(Observation(to_seconds(entry.timestamp), result))

    def _write_results(self) -> None:
        if self._revised:
            with self._store.transaction():
                for record in self._revised:
                    self._store.results.revise(record)
            self._revised.clear()

    def _carry_over_alarms(self, now: str) -> list[Alarm]:
        """What an earlier diagnosis told people stays as it was. Only what is open may change."""
        stored = self._store.alarms.open_for(self._module)
        old = {alarm.kind: alarm for alarm in stored if is_diagnosed(alarm)}
        alarms = [
            old.pop(kind, replace(new, raised_at=now)).updated(
                new.severity, new.message, new.evidence
            )
            for kind, new in self._runner.open_alarms().items()
        ]
        return [*(replace(alarm, cleared_at=now) for alarm in old.values()), *alarms]

    def _replace_alarms(self, now: str) -> list[Alarm]:
        """Give each new episode the id and note of the old one it matches, and drop the rest."""
        stored = self._store.alarms.not_cleared_before(self._module, self._start.timestamp)
        unmatched = [alarm for alarm in stored if is_diagnosed(alarm)]
        matched = []
        for new in reversed(self._runner.alarms()):
            old = next((old for old in reversed(unmatched) if _overlap(old, new)), None)
            if old is None:
                matched.append(replace(new, id=None))
                continue
            unmatched.remove(old)
            updated = old.updated(new.severity, new.message, new.evidence)
            matched.append(replace(updated, raised_at=new.raised_at, cleared_at=new.cleared_at))
        for old in unmatched:
            if old.note is None and old.acknowledged_at is None:
                self._store.alarms.remove(old)
            else:  # what a person has said cannot be derived again
                self._store.alarms.save(replace(old, cleared_at=old.cleared_at or now))
        return matched[::-1]


def _overlap(first: Alarm, second: Alarm) -> bool:
    return (
        first.kind == second.kind
        and first.raised_at <= (second.cleared_at or END_OF_TIME)
        and second.raised_at <= (first.cleared_at or END_OF_TIME)
    )
