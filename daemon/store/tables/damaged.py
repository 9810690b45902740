"""Taking damaged rows out of their tables, and keeping each as a fact."""

import math

from ...records import Record
from ..damage.inspector import Damage
from ..migrations import layout
from .facts import Facts

_LAST_FOUND = "damage"

# Rows that cannot always be derived again, and what may stand in for a value of theirs.
_STAND_INS: dict[str, Record] = {
    "alarms": {
        "severity": "warning",
        "message": "Its text was damaged in storage.",
        "evidence": "{}",
        "acknowledged_at": None,
        "note": None,
    },
    "baseline_restarts": {"note": None},
    "relays": {},
    "sweeps": {"step_details": "[]", "steps": 0, "clock": "wrong"},
}


class DamagedRows(Facts):
    def keep(self, damage: Damage, now: float) -> bool:
        """Copy a damaged row into `facts`. Returns False if it is empty or already there."""
        name = f"damaged {damage.key}"
        if not damage.stored or self.get(name):
            return False
        row = {column: _as_json(value) for column, value in damage.stored.items()}
        self.set(name, {"time": now, "columns": damage.columns, "row": row})
        self.set(_LAST_FOUND, {"time": now})
        return True

    def last_found(self) -> float | None:
        """The Unix time at which damage was last found, if ever."""
        fact = self.get(_LAST_FOUND)
        return None if fact is None else float(fact["time"])

    def take_out(self, damage: Damage) -> bool:
        """Remove the row, or only its damaged values. True if the table must be reindexed."""
        current = self._inspector.look_again(damage)
        if current is None:
            return bool(damage.stored)  # the index may hold the damaged copy
        stand_ins = _stand_ins(damage.table)
        # Otherwise SQLite refuses to change a row that an index lacks.
        self._db.execute("PRAGMA writable_schema = ON")
        try:
            if stand_ins is None or not stand_ins.keys() >= set(current.columns):
                self._db.execute(f"DELETE FROM {damage.table} WHERE rowid = ?", [damage.rowid])
            else:
                for column in current.columns:
                    sql = f"UPDATE {damage.table} SET {column} = ? WHERE rowid = ?"
                    self._db.execute(sql, [stand_ins[column], damage.rowid])
        finally:
            self._db.execute("PRAGMA writable_schema = OFF")
        return current.is_misfiled

    def reindex(self, table: str) -> None:
        self._db.execute(f"REINDEX {table}")


def _stand_ins(table: str) -> Record | None:
    if table != "sweeps":
        return _STAND_INS.get(table)
    optional = (c.name for c in layout()[table].columns if not (c.is_required or c.place_in_key))
    return dict.fromkeys(optional) | _STAND_INS[table]


def _as_json(value: object) -> object:
    if isinstance(value, bytes):
        return {"hex": value.hex()}
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
