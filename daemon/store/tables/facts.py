"""Small facts about the station that outlive a process."""

from ...records import Record
from ..damage.values import encode_fact
from .rows import Tables

NOTIFICATIONS = "notifications"  # the fact that holds the queues of the [[notify]] sections


class Facts(Tables):
    def get(self, name: str) -> Record | None:
        """The fact, or None if it is absent or damaged."""
        row = self._row("facts", "name = ?", [name])
        return row and row["value"]

    def set(self, name: str, value: Record) -> None:
        self._put("facts", {"name": name, "value": encode_fact(value)})

    def remove(self, name: str) -> None:
        self._db.execute("DELETE FROM facts WHERE name = ?", [name])

    def relay_operations(self, tracer: str) -> int:
        row = self._row("relays", "tracer = ?", [tracer])
        return 0 if row is None else int(row["operations"])

    def recount_relay_operations(self, tracer: str) -> None:
        """Replace a damaged count by the number of the tracer's raw sweeps that are stored."""
        count = self._value("SELECT count(*) FROM raw_sweeps WHERE tracer = ?", [tracer])
        self._put("relays", {"tracer": tracer, "operations": count})

    def count_relay_operation(self, tracer: str) -> None:
        self._db.execute(
            """INSERT INTO relays VALUES (?, 1)
               ON CONFLICT (tracer) DO UPDATE SET operations = operations + 1""",
            [tracer],
        )
