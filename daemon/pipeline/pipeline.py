"""Store the raw sweep; then analyse it, and commit result, alarms and messages together."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ...model.diagnosis import Observation
from ...model.result import Result
from ...model.sweep import Datasheet
from ..config.schema import Config
from ..records import Alarm, ClockStatus, Record
from ..store.store import Store
from ..store.tables.raw_sweeps import Entry, RawSweep
from ..store.tables.results import entry_record
from ..timestamps import to_seconds
from .alarm_outbox import announce
from .analyser import Precomputed, SweepAnalyser
from .diagnosis_runner import DiagnosisRunner

log = logging.getLogger(__name__)


class Repeat(Exception):
    """The sweep has been imported before."""


class Pipeline:
    def __init__(self, store: Store, config: Config) -> None:
        self.store = store
        self.analyser = SweepAnalyser(config)
        self._mqtt = config.mqtt
        self.modules = [module.id for module in config.modules]
        self.publishes = config.mqtt is not None
        self._swept = set(config.swept_ids())
        self._runners: dict[str, DiagnosisRunner] = {}
        self._foreign_writes = store.foreign_writes()

    def admit(self, entry: Entry, raw: RawSweep, *, operated_relay: bool = False) -> Entry:
        """Store a raw sweep for good. It keeps `entry.id` if it has one that is still free.

        Raises Repeat for an imported sweep that is already stored.
        """
        # An imported sweep need not wait for the card: its file is still there after a power cut.
        with self.store.transaction(durable=raw.tracer is not None):
            if self.store.raw.with_fingerprint(entry.module, raw.fingerprint):
                raise Repeat
            if not entry.id or self.store.raw.is_taken(entry.id):
                entry = replace(entry, id=self.store.highest_id() + 1)
            self.store.raw.add(entry, raw)
            if operated_relay and raw.tracer:
                self.store.facts.count_relay_operation(raw.tracer)
        self.store.last_id.raise_to(entry.id)
        return entry

    def finish(self, entry: Entry, raw: RawSweep, ahead: Precomputed | None = None) -> Record:
        """Analyse and assess a stored raw sweep, and return its result."""
        if entry.clock != ClockStatus.WRONG:
            self.close_days(entry.module, entry.timestamp, publish=entry.publish)
        result = self.analyser.result(raw, self.reference(entry.module), ahead)
        record = entry_record(entry, result)
        with self._assessing(entry.module, entry.timestamp, publish=entry.publish) as runner:
            if self.store.raw.take_pending(entry.id):
                self.store.results.add(record)
                self._assess(runner, entry, result)
                self._queue(entry)
        return record

    def finish_pending(self, limit: int | None = None) -> int:
        """Finish the sweeps that a crash, a power cut or damage left unanalysed."""
        entries = self.store.raw.pending(limit)
        for entry in entries:
            if raw := self.store.raw.get(entry.id):
                self.finish(entry, raw)
            else:
                with self.store.transaction():
                    self.store.raw.take_pending(entry.id)
        return len(entries)

    def close_days(self, module: str, timestamp: str, *, publish: bool) -> bool:
        """Assess the module's open day if it has ended by `timestamp`."""
        if not self._runner(module).is_due(timestamp):
            return False
        with self._assessing(module, timestamp, publish=publish) as runner:
            runner.advance_to(timestamp)
        return True

    def reference(self, module: str) -> Datasheet:
        """The module's datasheet, with its gaps filled from the baseline."""
        return self._runner(module).reference()

    def is_followed(self, module: str) -> bool:
        """Whether subscribers expect to hear of this module's alarms."""
        return self.publishes and (
            module in self._swept or bool(self.store.outbox.announced(module))
        )

    def reassess_neighbours(self, module: str, since: str) -> None:
        """Have the modules that are compared with this one assessed again from `since` on."""
        for other in self.analyser.compared_with(module):
            self.store.assessments.mark_for_assessing(other, since)

    def forget(self, module: str) -> None:
        """Drop what is remembered of a module whose stored assessment has been replaced."""
        self._runners.pop(module, None)

    def _runner(self, module: str) -> DiagnosisRunner:
        if (writes := self.store.foreign_writes()) != self._foreign_writes:
            self._foreign_writes = writes
            self._runners.clear()
        if module not in self._runners:
            self._runners[module] = DiagnosisRunner.current(self.store, self.analyser, module)
        return self._runners[module]

    @contextmanager
    def _assessing(
        self, module: str, timestamp: str, *, publish: bool
    ) -> Iterator[DiagnosisRunner]:
        try:
            with self.store.transaction():
                runner = self._runner(module)
                before = runner.open_alarms()
                yield runner
                runner.save()
                if publish and self._mqtt:
                    announce(self.store, module, timestamp)
        except BaseException:
            self.forget(module)  # it has run ahead of the database
            raise
        _log_changes(module, before, runner.open_alarms())

    def _assess(self, runner: DiagnosisRunner, entry: Entry, result: Result) -> None:
        if entry.clock == ClockStatus.WRONG:
            return
        if result.p_mp:
            self.reassess_neighbours(entry.module, entry.timestamp)
        if runner.is_late(entry.timestamp):
            self.store.assessments.mark_stale(entry.module, entry.timestamp)
        else:
            runner.observe(Observation(to_seconds(entry.timestamp), result))

    def _queue(self, entry: Entry) -> None:
        if entry.publish and self._mqtt:
            self.store.outbox.add_sweep("sweep", entry.module, entry.id)
            if self._mqtt.publish_curves:
                self.store.outbox.add_sweep("curve", entry.module, entry.id)


def _log_changes(module: str, before: dict[str, Alarm], after: dict[str, Alarm]) -> None:
    for kind in before.keys() | after.keys():
        fields = {"PVSWEEP_ALARM": kind, "PVSWEEP_MODULE": module}
        if kind not in after:
            log.info("%s: the %s alarm has cleared.", module, kind, extra=fields)
        elif kind not in before or before[kind].severity != after[kind].severity:
            log.warning("%s: %s: %s", module, kind, after[kind].message, extra=fields)
