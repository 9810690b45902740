"""Sweeps as they were measured, and the queue of those not yet analysed."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from pydantic_core import from_json, to_json  # for numbers, several times quicker than json

from ....firmware_bridge.device import Capture, Scale
from ...clock import Stamp
from ...records import ClockStatus, Record
from .changes import NotingTables

_NOT_THE_CURVE = ("uptime", "boot", "synced", "fingerprint")


@dataclass(frozen=True)
class Entry:
    """Which sweep this is, where it lies in its module's history, and whether to publish it."""

    id: int
    module: str
    timestamp: str
    clock: ClockStatus
    publish: bool


@dataclass(frozen=True)
class RawSweep:
    """A sweep in its stored form. `stamp` is what the clock read, right or wrong."""

    tracer: str | None
    stamp: Stamp
    columns: Record
    fingerprint: int | None = None

    @classmethod
    def of(
        cls, capture: Capture, tracer: str | None, stamp: Stamp, fingerprint: int | None = None
    ) -> "RawSweep":
        samples: Record = {"voltage": capture.voltage, "current": capture.current}
        if capture.time is not None:
            samples["time"] = capture.time
        if capture.details:
            samples["details"] = dict(capture.details)
        columns = {
            "source": capture.source,
            "voltage_gain": capture.voltage_scale.gain,
            "voltage_offset": capture.voltage_scale.offset,
            "current_gain": capture.current_scale.gain,
            "current_offset": capture.current_scale.offset,
            "irradiance": capture.irradiance,
            "irradiance_after": capture.irradiance_after,
            "temperature": capture.temperature,
            "samples": zlib.compress(to_json(samples)),
        }
        return cls(tracer, stamp, columns, fingerprint)

    def capture(self) -> Capture:
        columns = self.columns
        samples = from_json(zlib.decompress(columns["samples"]))
        return Capture(
            source=columns["source"],
            voltage=tuple(samples["voltage"]),
            current=tuple(samples["current"]),
            time=tuple(samples["time"]) if "time" in samples else None,
            voltage_scale=Scale(columns["voltage_gain"], columns["voltage_offset"]),
            current_scale=Scale(columns["current_gain"], columns["current_offset"]),
            irradiance=columns["irradiance"],
            irradiance_after=columns["irradiance_after"],
            temperature=columns["temperature"],
            details=samples.get("details", {}),
        )


class RawSweeps(NotingTables):
    def add(self, entry: Entry, raw: RawSweep) -> None:
        origin = {
            "id": entry.id,
            "module": entry.module,
            "tracer": raw.tracer,
            "time": raw.stamp.time,
            "uptime": raw.stamp.uptime,
            "boot": raw.stamp.boot,
            "synced": raw.stamp.synced,
            "fingerprint": raw.fingerprint,
        }
        self._put("raw_sweeps", origin | raw.columns)
        self._put("pending", vars(entry))

    def get(self, id: int) -> RawSweep | None:
        """The raw sweep, or None if it is damaged or `keep_raw_days` has removed it."""
        row = self._row("raw_sweeps", "id = ?", [id], unchecked=_NOT_THE_CURVE)
        if row is None:
            return None
        return RawSweep(row["tracer"], _stamp(row), row, row["fingerprint"])

    def is_taken(self, id: int) -> bool:
        return self._value("SELECT 1 FROM raw_sweeps WHERE id = ?", [id]) is not None

    def with_fingerprint(self, module: str, fingerprint: int | None) -> list[int]:
        sql = "SELECT id FROM raw_sweeps WHERE fingerprint = ? AND module = ?"
        return self._column(sql, [fingerprint, module])

    def remove_with_result(self, id: int) -> None:
        self._changes.note("sweeps", "id = ?", [id])
        for table in ("raw_sweeps", "pending", "sweeps"):
            self._db.execute(f"DELETE FROM {table} WHERE id = ?", [id])

    def requeue(self, entry: Entry) -> None:
        """Drop a sweep's result, so that it is analysed again."""
        self._db.execute("DELETE FROM sweeps WHERE id = ?", [entry.id])
        self._put("pending", vars(entry))

    def pending(self, limit: int | None = None) -> list[Entry]:
        return [
            Entry(**row | {"clock": ClockStatus(row["clock"]), "publish": bool(row["publish"])})
            for row in self._rows("pending", "true ORDER BY id", limit=limit)
        ]

    def take_pending(self, id: int) -> bool:
        """Take a sweep off the queue. Returns False if another process already has."""
        return self._db.execute("DELETE FROM pending WHERE id = ?", [id]).rowcount > 0

    def boots_newest_first(self) -> Iterator[tuple[Stamp, Stamp]]:
        """The stamps of the first and the last stored sweep of each boot."""
        sql = """SELECT min(id), max(id) FROM raw_sweeps WHERE boot != ''
                 GROUP BY boot ORDER BY 2 DESC"""
        for ids in self._db.execute(sql).fetchall():
            first, last = (self._row("raw_sweeps", "id = ?", [id], ["samples"]) for id in ids)
            if first and last:
                yield _stamp(first), _stamp(last)

    def last_id_before(self, boot: str, uptime: float) -> int:
        sql = "SELECT max(id) FROM raw_sweeps WHERE boot = ? AND uptime < ?"
        return int(self._value(sql, [boot, uptime]) or 0)

    def remove_before(self, timestamp: str, last_id: int, limit: int, *, trust_dates: bool) -> int:
        """Remove up to `limit` analysed sweeps dated before `timestamp`, and return their number.

        Above `last_id`, it takes `trust_dates` and a date that a time service or a file gave.
        A sweep stays while a queued message needs its curve.
        """
        sql = """
            DELETE FROM raw_sweeps WHERE id IN (
                SELECT id FROM raw_sweeps CROSS JOIN sweeps USING (id)
                WHERE timestamp < ? AND clock != 'wrong'
                  AND (id <= ? OR ? AND clock IN ('synced', 'corrected', 'imported'))
                  AND id NOT IN (SELECT sweep FROM outbox WHERE kind = 'curve')
                LIMIT ?)"""
        return self._db.execute(sql, [timestamp, last_id, trust_dates, limit]).rowcount


def _stamp(row: Record) -> Stamp:
    return Stamp(row["time"], row["uptime"], row["boot"], bool(row["synced"]))
