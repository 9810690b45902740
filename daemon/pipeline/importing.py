"""Putting curve files through the pipeline, in time order and without repeats."""

import hashlib
import pickle
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import tee
from typing import NamedTuple

from ...firmware_bridge.device import Capture
from ...model.sweep import Floats, Quality, Sweep
from ..clock import Stamp
from ..jobs import Jobs
from ..records import ClockStatus, Record
from ..store.store import Store
from ..store.tables.raw_sweeps import Entry, RawSweep
from ..timestamps import to_seconds, to_timestamp
from .pipeline import Pipeline, Repeat

EARLIEST_REAL_TIME = to_seconds("1980-01-01")  # a logger whose clock was never set counts from 1970


@dataclass(frozen=True)
class Incoming:
    """A curve from a file. Without a time of its own it has the file's, and feeds no trend."""

    sweep: Sweep
    time: float
    is_dated: bool

    @property
    def timestamp(self) -> str:
        return to_timestamp(self.time)

    @property
    def fingerprint(self) -> int:
        """A 64-bit hash of the samples, and of the time if it is the curve's own."""
        digest = hashlib.blake2b(self.timestamp.encode() if self.is_dated else b"", digest_size=8)
        digest.update(self.sweep.voltage.astype("<f8").tobytes())
        digest.update(self.sweep.current.astype("<f8").tobytes())
        return int.from_bytes(digest.digest(), "little", signed=True)


class Packed(NamedTuple):
    """A curve in the form in which it is stored."""

    raw: RawSweep
    clock: ClockStatus

    @classmethod
    def of(cls, curve: Incoming) -> "Packed":
        stamp = Stamp(curve.time, uptime=0.0, boot="", synced=False)
        raw = RawSweep.of(_capture(curve.sweep), None, stamp, curve.fingerprint)
        return cls(raw, ClockStatus.IMPORTED if curve.is_dated else ClockStatus.WRONG)

    @property
    def is_dated(self) -> bool:
        return self.clock != ClockStatus.WRONG

    @property
    def timestamp(self) -> str:
        return to_timestamp(self.raw.stamp.time)

    @property
    def fingerprint(self) -> int | None:
        return self.raw.fingerprint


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

    def extend(self, curves: Iterable[Incoming], jobs: Jobs) -> None:
        """The workers pack them, while this process reads on."""
        for curve in jobs.map(Packed.of, curves):
            time = curve.raw.stamp.time
            self._db.execute("INSERT INTO curves VALUES (?, ?)", [time, pickle.dumps(curve)])
            self.count += 1
            self.newest = max(self.newest, time if curve.is_dated else 0)

    def in_time_order(self) -> Iterator[Packed]:
        self._db.execute("CREATE INDEX by_time ON curves (time)")
        for (blob,) in self._db.execute("SELECT curve FROM curves ORDER BY time, rowid"):
            yield pickle.loads(blob)

    def close(self) -> None:
        self._db.close()


def without_repeats(
    store: Store, module: str, curves: Iterable[Incoming], summary: ImportSummary
) -> Iterator[Incoming]:
    """Yield the curves that are not stored yet, and count the others in `summary`."""
    for curve in curves:
        if is_stored(store, module, curve):
            summary.repeated += 1
        else:
            yield curve


def import_curves(
    pipeline: Pipeline,
    module: str,
    curves: Iterable[Packed],
    jobs: Jobs,
    summary: ImportSummary,
    *,
    publish: bool,
) -> None:
    """Store and assess the curves in order, and count them in `summary`. Workers analyse ahead."""
    to_store, to_analyse = tee(curves)
    tasks = ((curve.raw, pipeline.reference(module)) for curve in to_analyse)
    precomputed = jobs.map(pipeline.analyser.precompute, tasks)
    for ahead, curve in zip(precomputed, to_store, strict=True):
        entry = Entry(0, module, curve.timestamp, curve.clock, publish)
        try:
            entry = pipeline.admit(entry, curve.raw)
        except Repeat:  # the files hold it twice, or another import has just stored it
            summary.repeated += 1
        else:
            summary.count(pipeline.finish(entry, curve.raw, ahead))


def is_stored(store: Store, module: str, curve: Incoming | Packed) -> bool:
    """True if the curve has been imported before. Only `admit` can tell for certain."""
    if curve.is_dated and store.results.has_unfingerprinted(module, curve.timestamp):
        return True
    return bool(store.raw.with_fingerprint(module, curve.fingerprint))


def withdraw_curve(store: Store, module: str, curve: Packed) -> int:
    """Remove what importing this curve had stored. Returns the number of sweeps removed."""
    with store.transaction():
        ids = store.raw.with_fingerprint(module, curve.fingerprint)
        for id in ids:
            store.raw.remove_with_result(id)
            if curve.is_dated:
                store.assessments.mark_stale(module, curve.timestamp)
    return len(ids)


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
