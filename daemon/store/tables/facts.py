"""Small facts about the station that outlive a process."""

import json

from ...records import Record, compact_json
from .rows import Tables


class Facts(Tables):
    def get(self, name: str) -> Record | None:
        text = self._value("SELECT value FROM facts WHERE name = ?", [name])
        return None if text is None else dict(json.loads(text))

    def set(self, name: str, value: Record) -> None:
        self._put("facts", {"name": name, "value": compact_json(value)})

    def remove(self, name: str) -> None:
        self._db.execute("DELETE FROM facts WHERE name = ?", [name])

    def relay_operations(self, tracer: str) -> int:
        return int(self._value("SELECT operations FROM relays WHERE tracer = ?", [tracer]) or 0)

    def count_relay_operation(self, tracer: str) -> None:
        self._db.execute(
            """INSERT INTO relays VALUES (?, 1)
               ON CONFLICT (tracer) DO UPDATE SET operations = operations + 1""",
            [tracer],
        )
