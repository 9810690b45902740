"""Changing the timestamps of live sweeps once the clock proves to have been wrong."""

from ..records import ClockStatus
from ..timestamps import to_seconds, to_timestamp
from .store import Store

_SMALLEST_CORRECTION = 2  # s; timestamps are whole seconds


def newest_live_time(store: Store) -> float | None:
    """When the last sweep that a tracer took with a usable time was taken."""
    sql = """SELECT timestamp FROM sweeps WHERE clock NOT IN ('wrong', 'imported')
             ORDER BY id DESC LIMIT 1"""
    rows = store.db.execute(sql).fetchall()
    return to_seconds(rows[0][0]) if rows else None


def retime_boot(
    store: Store, boot: str, first_id: int, boot_time: float, status: ClockStatus, floor: float = 0
) -> None:
    """Date a boot's unsettled sweeps by their uptime. Those that land before `floor` are wrong."""
    rows = store.db.execute(
        """SELECT id, sweeps.module, timestamp, clock, uptime
           FROM raw_sweeps CROSS JOIN sweeps USING (id)
           WHERE id >= ? AND boot = ? AND clock NOT IN ('synced', 'corrected')""",
        [first_id, boot],
    ).fetchall()
    stale: dict[str, str] = {}
    for id, module, old, old_status, uptime in rows:
        time = boot_time + uptime
        new = old if abs(time - to_seconds(old)) < _SMALLEST_CORRECTION else to_timestamp(time)
        new_status = ClockStatus.WRONG if time < floor else status
        store.db.execute(
            "UPDATE sweeps SET timestamp = ?, clock = ? WHERE id = ?", [new, new_status, id]
        )
        was_used = {old} if old_status != ClockStatus.WRONG else set()
        is_used = {new} if new_status != ClockStatus.WRONG else set()
        for changed in was_used ^ is_used:
            stale[module] = min(changed, stale.get(module, changed))
    for module, since in stale.items():
        store.assessments.mark_stale(module, since)


def disown_future(store: Store, horizon: float) -> None:
    """Live sweeps that are dated after a time known to lie ahead cannot be right."""
    timestamp = to_timestamp(horizon)
    for module in store.results.modules():
        cursor = store.db.execute(
            """UPDATE sweeps SET clock = 'wrong'
               WHERE module = ? AND timestamp > ? AND clock NOT IN ('wrong', 'imported')""",
            [module, timestamp],
        )
        if cursor.rowcount:
            store.assessments.mark_stale(module, timestamp)
