"""The `alarms` table."""

from collections.abc import Sequence
from dataclasses import replace

from ...records import Alarm, compact_json
from .changes import NotingTables


class Alarms(NotingTables):
    def save(self, alarm: Alarm) -> Alarm:
        """Insert or update, and return it with its id."""
        self._changes.note("alarms", "id = ?", [alarm.id])
        id = self._put("alarms", vars(alarm) | {"evidence": compact_json(alarm.evidence)})
        self._changes.note("alarms", "id = ?", [id])
        return replace(alarm, id=id)

    def remove(self, alarm: Alarm) -> None:
        self._changes.note("alarms", "id = ?", [alarm.id])
        self._db.execute("DELETE FROM alarms WHERE id = ?", [alarm.id])

    def get(self, id: int) -> Alarm | None:
        return next(iter(self._select("id = ?", [id])), None)

    def all(self) -> list[Alarm]:
        return self._select("true", [])

    def open(self) -> list[Alarm]:
        return self._select("cleared_at IS NULL", [])

    def open_for(self, module: str | None) -> list[Alarm]:
        return self._select("module IS ? AND cleared_at IS NULL", [module])

    def of_kind(self, module: str | None, kind: str) -> list[Alarm]:
        return self._select("module IS ? AND kind = ?", [module, kind])

    def not_cleared_before(self, module: str, timestamp: str) -> list[Alarm]:
        where = "module = ? AND (cleared_at IS NULL OR cleared_at >= ?)"
        return self._select(where, [module, timestamp])

    def _select(self, where: str, parameters: Sequence[object]) -> list[Alarm]:
        rows = self._rows("alarms", f"{where} ORDER BY raised_at, id", parameters)
        return [Alarm(**row) for row in rows]
