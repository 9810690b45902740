"""Putting curve files through the pipeline, in time order and without repeats."""

import hashlib
import pickle
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

from ...firmware_bridge.device import Capture
from ...model.sweep import Datasheet, Floats, Quality, Sweep
from ..clock import Stamp
from ..jobs import Jobs
from ..records import ClockStatus, Record
from ..store.store import Store
from ..store.tables.raw_sweeps import Entry, RawSweep
from ..timestamps import to_timestamp
from .analyst import Analyst, Precomputed
from .pipeline import Pipeline, Repeat


@dataclass(frozen=True)
class Incoming:
    """A curve from a file. Without a time of its own it has the file's, and feeds no trend."""

    sweep: Sweep
    time: float
    is_dated: bool


@dataclass
class ImportSummary:
    qualities: Counter[str] = field(default_factory=Counter)
    repeated: int = 0
    undated: int = 0
    strongest: Record | None = None

    def count(self, record: Record) -> None:
        self.qualities[str(record["quality"])] += 1
        self.undated += record["clock"] == ClockStatus.WRONG
        most_current = self.strongest["i_sc"] if self.strongest else 0
        if record["quality"] == Quality.GOOD and record["i_sc"] > most_current:
            self.strongest = record


class Spool:
    """Curves waiting in a temporary file, so that a bad file is refused before any is stored."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("")
        self._db.execute("CREATE TABLE curves (time REAL, curve BLOB)")
        self.count = 0
        self.newest = 0.0

    def extend(self, curves: Iterable[Incoming]) -> None:
        for curve in curves:
            self._db.execute("INSERT INTO curves VALUES (?, ?)", [curve.time, pickle.dumps(curve)])
            self.count += 1
            self.newest = max(self.newest, curve.time if curve.is_dated else 0)

    def in_time_order(self) -> Iterator[Incoming]:
        self._db.execute("CREATE INDEX by_time ON curves (time)")
        for (blob,) in self._db.execute("SELECT curve FROM curves ORDER BY time, rowid"):
            yield pickle.loads(blob)

    def close(self) -> None:
        self._db.close()


def import_curves(
    pipeline: Pipeline, module: str, curves: Iterable[Incoming], jobs: Jobs, *, publish: bool
) -> ImportSummary:
    """The workers pack and analyse the curves. Storing and assessing them goes in order, here."""
    summary = ImportSummary()

    def unseen() -> Iterator[tuple[Incoming, Datasheet]]:
        for curve in curves:
            if _is_stored(pipeline.store, module, curve):
                summary.repeated += 1
            else:
                yield curve, pipeline.reference(module)

    for raw, clock, ahead in jobs.map(partial(_prepared, pipeline.analyst), unseen()):
        entry = Entry(0, module, to_timestamp(raw.stamp.time), clock, publish)
        try:
            entry = pipeline.admit(entry, raw)
        except Repeat:  # of one that was still under way
            summary.repeated += 1
        else:
            summary.count(pipeline.finish(entry, raw, ahead))
    return summary


def _is_stored(store: Store, module: str, curve: Incoming) -> bool:
    """Asked before the analysis, to spare it. Only `admit` can tell for certain."""
    if curve.is_dated and store.results.has_unfingerprinted(module, to_timestamp(curve.time)):
        return True
    return bool(store.raw.with_fingerprint(module, _fingerprint(curve)))


def _prepared(
    analyst: Analyst, task: tuple[Incoming, Datasheet]
) -> tuple[RawSweep, ClockStatus, Precomputed]:
    curve, reference = task
    stamp = Stamp(curve.time, uptime=0.0, boot="", synced=False)
    raw = RawSweep.of(_capture(curve.sweep), None, stamp, _fingerprint(curve))
    clock = ClockStatus.IMPORTED if curve.is_dated else ClockStatus.WRONG
    return raw, clock, analyst.precompute(raw, reference)


def withdraw_curve(store: Store, module: str, curve: Incoming) -> int:
    """Remove what importing this curve had stored. Returns the number of sweeps removed."""
    with store.transaction():
        ids = store.raw.with_fingerprint(module, _fingerprint(curve))
        for id in ids:
            store.raw.remove_with_result(id)
            if curve.is_dated:
                store.assessments.mark_stale(module, to_timestamp(curve.time))
    return len(ids)


def _fingerprint(curve: Incoming) -> int:
    timestamp = to_timestamp(curve.time) if curve.is_dated else ""
    digest = hashlib.blake2b(timestamp.encode(), digest_size=8)
    digest.update(curve.sweep.voltage.astype("<f8").tobytes())
    digest.update(curve.sweep.current.astype("<f8").tobytes())
    return int.from_bytes(digest.digest(), "little", signed=True)


def _capture(sweep: Sweep) -> Capture:
    details = {"defect": sweep.defect, "capacitance": sweep.capacitance}
    return Capture(
        source="file",
        voltage=_samples(sweep.voltage),
        current=_samples(sweep.current),
        time=None if sweep.time is None else _samples(sweep.time),
        irradiance=sweep.irradiance,
        irradiance_after=sweep.irradiance_after,
        temperature=sweep.temperature,
        details={name: value for name, value in details.items() if value is not None},
    )


def _samples(values: Floats) -> tuple[float, ...]:
    return tuple(values.tolist())
