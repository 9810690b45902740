"""The times of live sweeps: finding them again, and changing them if the clock was wrong."""

from collections.abc import Iterator

from ..records import ClockStatus, Record
from ..timestamps import to_seconds, to_timestamp
from .store import Store
from .tables.raw_sweeps import Entry

_SMALLEST_CORRECTION = 2  # s; timestamps are whole seconds
_NEARBY_IDS = 5  # the nearest may be damaged too
_VOUCHED_FOR = (ClockStatus.SYNCED, ClockStatus.CORRECTED)


def newest_live_time(store: Store, before_id: int) -> float | None:
    """When the last sweep that a tracer took with a usable time was taken."""
    where = "id < ? AND clock NOT IN ('wrong', 'imported') ORDER BY id DESC"
    record = next(store.inspector.rows("sweeps", where, [before_id]), None)
    return None if record is None else to_seconds(record["timestamp"])


def first_id_of_boot(store: Store, boot: str) -> int:
    """The id of the present boot's first sweep, or the next free id if it has none yet."""
    sql = """SELECT min(id) FROM raw_sweeps WHERE boot = :boot AND id > ifnull(
                 (SELECT max(id) FROM raw_sweeps WHERE boot NOT IN (:boot, '')), 0)"""
    return int(store.db.execute(sql, {"boot": boot}).fetchall()[0][0] or store.highest_id() + 1)


def synced_boot_time(store: Store, boot: str) -> float | None:
    """The Unix time at which the present boot began, by its last synced or corrected sweep."""
    for raw, result in _with_results(store, "tracer IS NOT NULL ORDER BY id DESC", []):
        if raw["boot"] != boot:
            break
        if result["clock"] in _VOUCHED_FOR:
            return _boot_time(raw, result)
    return None


def retime_boot(
    store: Store, boot: str, first_id: int, boot_time: float, status: ClockStatus, floor: float = 0
) -> None:
    """Date a boot's sweeps as `boot_time` plus their uptime, and give them `status`.

    Synced and corrected sweeps are left alone. One that lands before `floor` is marked as wrong.
    """
    where = """id >= ? AND boot = ? AND (SELECT clock NOT IN ('synced', 'corrected')
                                         FROM sweeps WHERE sweeps.id = raw_sweeps.id)"""
    stale: dict[str, str] = {}
    for raw, result in _with_results(store, where, [first_id, boot]):
        module, old, time = result["module"], result["timestamp"], boot_time + raw["uptime"]
        new = old if abs(time - to_seconds(old)) < _SMALLEST_CORRECTION else to_timestamp(time)
        new_status = ClockStatus.WRONG if time < floor else status
        store.changes.note("sweeps", "id = ?", [raw["id"]])
        store.db.execute(
            "UPDATE sweeps SET timestamp = ?, clock = ? WHERE id = ?", [new, new_status, raw["id"]]
        )
        store.changes.note("sweeps", "id = ?", [raw["id"]])
        was_used = {old} if result["clock"] != ClockStatus.WRONG else set()
        is_used = {new} if new_status != ClockStatus.WRONG else set()
        for changed in was_used ^ is_used:
            stale[module] = min(changed, stale.get(module, changed))
    for module, since in stale.items():
        store.assessments.mark_stale(module, since)


def mark_boot_unverified(store: Store, boot: str, first_id: int) -> None:
    """Mark a boot's synced and corrected sweeps as unverified, so that they can be redated."""
    store.db.execute(
        """UPDATE sweeps SET clock = 'unverified' WHERE clock IN ('synced', 'corrected')
           AND id IN (SELECT id FROM raw_sweeps WHERE id >= ? AND boot = ?)""",
        [first_id, boot],
    )


def mark_future_wrong(store: Store, horizon: float) -> None:
    """Mark the clock of live sweeps as wrong if they are dated after `horizon`, a Unix time."""
    timestamp = to_timestamp(horizon)
    where = "module = ? AND timestamp > ? AND clock NOT IN ('wrong', 'imported')"
    for module in store.results.modules():
        ids = [(row["id"],) for row in store.inspector.rows("sweeps", where, [module, timestamp])]
        if ids:
            store.changes.note("sweeps", where, [module, timestamp])
            store.db.conn.executemany("UPDATE sweeps SET clock = 'wrong' WHERE id = ?", ids)
            store.assessments.mark_stale(module, timestamp)


def entry_from_raw(store: Store, id: int, remains: Record) -> Entry | None:
    """Rebuild a sweep's entry from its raw row and the intact columns of its damaged result."""
    raw = next(store.inspector.rows("raw_sweeps", "id = ?", [id]), None)
    if raw is None:
        return None
    time, clock = raw["time"], ClockStatus.SYNCED if raw["synced"] else ClockStatus.UNVERIFIED
    if raw["tracer"] is None:
        clock = ClockStatus.IMPORTED
    elif remains.get("clock", clock) != ClockStatus.SYNCED:
        # It may have been corrected, and then so were its neighbours in the same boot.
        where = f"""id BETWEEN ?1 - {_NEARBY_IDS} AND ?1 + {_NEARBY_IDS} AND id != ?1 AND boot = ?2
                    ORDER BY abs(id - ?1), id"""
        if neighbour := next(_with_results(store, where, [id, raw["boot"]]), None):
            time, clock = _boot_time(*neighbour) + raw["uptime"], neighbour[1]["clock"]
    timestamp = to_timestamp(time)
    if abs(time - to_seconds(old := remains.get("timestamp", timestamp))) < _SMALLEST_CORRECTION:
        timestamp = old
    return Entry(id, raw["module"], timestamp, ClockStatus(remains.get("clock", clock)), False)


def _with_results(
    store: Store, where: str, parameters: list[object]
) -> Iterator[tuple[Record, Record]]:
    for raw in store.inspector.rows("raw_sweeps", where, parameters, unchecked=["samples"]):
        if result := store.results.get(raw["id"]):
            yield raw, result


def _boot_time(raw: Record, result: Record) -> float:
    return float(to_seconds(result["timestamp"]) - raw["uptime"])
