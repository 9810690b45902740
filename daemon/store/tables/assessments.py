"""What the diagnosis remembers of each module, and the `daily` table that it fills."""

import zlib
from dataclasses import asdict, dataclass, field, replace
from functools import cache

from pydantic import TypeAdapter

from ....model.diagnosis import DailyValues, ModuleState
from ...records import Record
from .results import Selection
from .rows import Tables


@dataclass(frozen=True)
class Checkpoint:
    """A module's state once every sweep before `timestamp` had been assessed.

    `is_fallback` marks an older one that stands in for a current state that could not be read.
    """

    timestamp: str = ""
    state: ModuleState = field(default_factory=ModuleState)
    is_fallback: bool = False


@dataclass(frozen=True)
class Staleness:
    """History from `since` on must be assessed again. `serial` tells a repeated request apart."""

    since: str
    serial: int


@cache
def _codec() -> TypeAdapter[ModuleState]:
    return TypeAdapter(ModuleState)


def _encode(state: ModuleState) -> bytes:
    return zlib.compress(_codec().dump_json(state))


def _decode(row: Record) -> Checkpoint | None:
    """None if it is damaged, which SQLite does not notice inside a value."""
    try:
        return Checkpoint(row["timestamp"], _codec().validate_json(zlib.decompress(row["state"])))
    except (zlib.error, ValueError):
        return None


class Assessments(Tables):
    def current(self, module: str) -> Checkpoint:
        """The latest state. Its timestamp is the end of the last day closed."""
        sql = "SELECT timestamp, state FROM module_states WHERE module = ?"
        row = self._row(sql, [module])
        if row is None:
            return Checkpoint()
        return _decode(row) or replace(self.checkpoint_before(module, "~"), is_fallback=True)

    def save_current(self, module: str, current: Checkpoint) -> None:
        row = {"module": module, "timestamp": current.timestamp, "state": _encode(current.state)}
        self._put("module_states", row)

    def add_day(self, module: str, day: DailyValues) -> None:
        self._put("daily", {"module": module} | asdict(day))

    def days(self, selection: Selection) -> list[Record]:
        until = selection.until or "~"
        sql = """SELECT * FROM daily
                 WHERE module IN (SELECT module FROM module_states WHERE module = ifnull(?, module))
                   AND date >= ? AND date || 'T00:00:00Z' < ? ORDER BY date, module"""
        return list(self._rows(sql, [selection.module, (selection.since or "")[:10], until]))

    def add_checkpoint(self, module: str, checkpoint: Checkpoint) -> None:
        """Call it when `daily` holds exactly the days before the checkpoint."""
        row = {
            "module": module,
            "timestamp": checkpoint.timestamp,
            "last_date": self._value("SELECT max(date) FROM daily WHERE module = ?", [module]),
            "state": _encode(checkpoint.state),
        }
        self._put("checkpoints", row)

    def checkpoint_before(self, module: str, timestamp: str) -> Checkpoint:
        sql = """SELECT timestamp, state FROM checkpoints WHERE module = ? AND timestamp <= ?
                 ORDER BY timestamp DESC"""
        readable = filter(None, map(_decode, self._rows(sql, [module, timestamp])))
        return next(readable, Checkpoint())

    def forget_after(self, module: str, checkpoint: Checkpoint) -> None:
        key = [module, checkpoint.timestamp]
        sql = "SELECT last_date FROM checkpoints WHERE module = ? AND timestamp = ?"
        last_date = self._value(sql, key) or ""
        self._db.execute("DELETE FROM daily WHERE module = ? AND date > ?", [module, last_date])
        self._db.execute("DELETE FROM checkpoints WHERE module = ? AND timestamp > ?", key)

    def add_restart(self, module: str, timestamp: str, note: str | None) -> None:
        self._put("baseline_restarts", {"module": module, "timestamp": timestamp, "note": note})

    def restarts(self, module: str) -> list[Record]:
        sql = "SELECT timestamp, note FROM baseline_restarts WHERE module = ? ORDER BY timestamp"
        return list(self._rows(sql, [module]))

    def mark_stale(self, module: str, since: str) -> None:
        self._db.execute(
            """INSERT INTO stale VALUES (?, ?, random()) ON CONFLICT (module)
               DO UPDATE SET since = min(since, excluded.since), serial = excluded.serial""",
            [module, since],
        )

    def staleness(self, module: str) -> Staleness | None:
        row = self._row("SELECT since, serial FROM stale WHERE module = ?", [module])
        return None if row is None else Staleness(**row)

    def stale_modules(self) -> list[str]:
        return self._column("SELECT module FROM stale")

    def mark_fresh(self, module: str) -> None:
        self._db.execute("DELETE FROM stale WHERE module = ?", [module])
