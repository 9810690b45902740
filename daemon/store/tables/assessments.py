"""What the diagnosis remembers of each module, and the `daily` table that it fills."""

from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace

from ....model import diagnosis
from ....model.diagnosis import DailyValues
from ...records import Record
from ...timestamps import END_OF_TIME
from ..damage.values import UNREADABLE
from ..states import Summary, decode_summary, encode_state
from .changes import NotingTables
from .results import Selection


@dataclass(frozen=True)
class Checkpoint:
    """A module's state once every sweep before `timestamp` had been assessed.

    `is_fallback` marks an older one that stands in for a current state that could not be read.
    """

    timestamp: str = ""
    state: "diagnosis.ModuleState" = field(default_factory=lambda: diagnosis.ModuleState())
    is_fallback: bool = False


@dataclass(frozen=True)
class Staleness:
    """Sweeps from `since` on must be analysed again, and assessed from the checkpoint before.

    `END_OF_TIME` asks only for the assessing. `serial` tells a repeated request apart.
    """

    since: str
    serial: int


class Assessments(NotingTables):
    def current(self, module: str) -> Checkpoint:
        """The latest state. Its timestamp is the end of the last day closed."""
        if row := self._row("module_states", "module = ?", [module]):
            return Checkpoint(row["timestamp"], row["state"])
        older = self.checkpoint_before(module, END_OF_TIME)
        return replace(older, is_fallback=bool(older.timestamp))

    def summary(self, module: str) -> Summary:
        """Of the latest state, and much quicker to read than that."""
        if row := self._row("module_states", "module = ?", [module], unchecked=["state"]):
            with suppress(*UNREADABLE):
                return decode_summary(row["state"])
        return Summary.of(self.current(module).state)

    def save_current(self, module: str, current: Checkpoint) -> None:
        state = encode_state(current.state)
        self._put(
            "module_states", {"module": module, "timestamp": current.timestamp, "state": state}
        )

    def add_day(self, module: str, day: DailyValues) -> None:
        self._put("daily", {"module": module} | asdict(day))
        self._changes.note("daily", "module = ? AND date = ?", [module, day.date])

    def days(self, selection: Selection) -> list[Record]:
        until = selection.until or END_OF_TIME
        where = """module IN (SELECT module FROM module_states WHERE module = ifnull(?, module))
                   AND date >= ? AND date || 'T00:00:00Z' < ? ORDER BY date, module"""
        since = (selection.since or "")[:10]
        return list(self._rows("daily", where, [selection.module, since, until]))

    def add_checkpoint(self, module: str, checkpoint: Checkpoint) -> None:
        """Call it when `daily` holds exactly the days before the checkpoint."""
        row = {
            "module": module,
            "timestamp": checkpoint.timestamp,
            "last_date": self._value("SELECT max(date) FROM daily WHERE module = ?", [module]),
            "state": encode_state(checkpoint.state),
        }
        self._put("checkpoints", row)

    def checkpoint_before(self, module: str, timestamp: str) -> Checkpoint:
        where = "module = ? AND timestamp <= ? ORDER BY timestamp DESC"
        row = self._row("checkpoints", where, [module, timestamp])
        if row is None or row["state"].is_outdated:  # salvage brings such from a format 1 file
            return Checkpoint()
        return Checkpoint(row["timestamp"], row["state"])

    def forget_after(self, module: str, checkpoint: Checkpoint) -> None:
        key = [module, checkpoint.timestamp]
        sql = "SELECT last_date FROM checkpoints WHERE module = ? AND timestamp = ?"
        last_date = self._value(sql, key) or ""
        self._changes.note("daily", "module = ? AND date > ?", [module, last_date])
        self._db.execute("DELETE FROM daily WHERE module = ? AND date > ?", [module, last_date])
        self._db.execute("DELETE FROM checkpoints WHERE module = ? AND timestamp > ?", key)

    def add_restart(self, module: str, timestamp: str, note: str | None) -> None:
        self._put("baseline_restarts", {"module": module, "timestamp": timestamp, "note": note})

    def restarts(self, module: str) -> list[Record]:
        rows = self._rows("baseline_restarts", "module = ? ORDER BY timestamp", [module])
        return [{"timestamp": row["timestamp"], "note": row["note"]} for row in rows]

    def last_restart(self, module: str, before: str) -> str:
        """Empty if there was none."""
        where = "module = ? AND timestamp < ? ORDER BY timestamp DESC"
        row = self._row("baseline_restarts", where, [module, before])
        return "" if row is None else str(row["timestamp"])

    def mark_stale(self, module: str, since: str) -> None:
        self._db.execute(
            """INSERT INTO stale VALUES (?, ?, random()) ON CONFLICT (module)
               DO UPDATE SET since = min(since, excluded.since), serial = excluded.serial""",
            [module, since],
        )

    def mark_for_assessing(self, module: str, since: str) -> None:
        """Have the days closed since then assessed again, with the module's results as they are.

        Their checkpoints no longer hold, so the replay starts from the last that is left.
        """
        sql = "SELECT 1 FROM module_states WHERE module = ? AND timestamp > ?"
        if self._value(sql, [module, since]):
            key = [module, since]
            self._db.execute("DELETE FROM checkpoints WHERE module = ? AND timestamp > ?", key)
            self.mark_stale(module, END_OF_TIME)

    def staleness(self, module: str) -> Staleness | None:
        row = self._row("stale", "module = ?", [module])
        return None if row is None else Staleness(row["since"], row["serial"])

    def stale_modules(self) -> list[str]:
        return [row["module"] for row in self._rows("stale", "true")]

    def mark_fresh(self, module: str) -> None:
        self._db.execute("DELETE FROM stale WHERE module = ?", [module])
