"""Moving a module's rows to another id. The caller holds one transaction around all of it."""

from collections.abc import Iterator
from typing import NamedTuple

from ..records import compact_json
from .migrations import layout
from .store import Store

_SWEEPS_A_STEP = 500
# These record what subscribers were sent under the old id, so their rows keep that id.
_MESSAGE_TABLES = ("announced", "changes", "outbox")


class Period(NamedTuple):
    first: str
    last: str


def period_of(store: Store, module: str) -> Period | None:
    """The times of a module's first and last usable sweep, analysed or not; None without any."""
    sql = """SELECT min(timestamp), max(timestamp) FROM (
                 SELECT module, timestamp, clock FROM sweeps UNION ALL
                 SELECT module, timestamp, clock FROM pending)
             WHERE module = ? AND clock != 'wrong'"""
    first, last = store.db.execute(sql, [module]).fetchone()
    return None if first is None else Period(first, last)


def was_swept(store: Store, module: str) -> bool:
    """Whether a tracer took any of its sweeps."""
    sql = "SELECT 1 FROM sweeps WHERE module = ? AND clock NOT IN ('imported', 'wrong') LIMIT 1"
    return bool(store.db.execute(sql, [module]).fetchall())


def drop_assessment(store: Store, module: str) -> None:
    """Delete a module's daily values and diagnosis. Its results, alarms and restarts stay."""
    store.changes.note("daily", "module = ?", [module])
    for table in ("daily", "module_states", "checkpoints"):
        store.db.execute(f"DELETE FROM {table} WHERE module = ?", [module])


def move_rows(store: Store, old: str, new: str, *, is_published: bool) -> Iterator[int]:
    """Give all rows of module `old` to `new`, yielding the number of sweeps moved in each step.

    The module is part of a published row's key, so each row is noted as changed under both ids.
    """
    sql = "SELECT id FROM sweeps WHERE module = ? ORDER BY id"
    ids = [id for (id,) in store.db.execute(sql, [old])]
    for start in range(0, len(ids), _SWEEPS_A_STEP):
        batch = ids[start : start + _SWEEPS_A_STEP]
        where, parameters = "id IN (SELECT value FROM json_each(?))", [compact_json(batch)]
        if is_published:
            store.changes.note("sweeps", where, parameters)
        for table in ("sweeps", "raw_sweeps"):
            store.db.execute(f"UPDATE {table} SET module = ? WHERE {where}", [new, *parameters])
        if is_published:
            store.changes.note("sweeps", where, parameters)
        yield len(batch)
    _move_the_rest(store, old, new)
    if is_published:
        store.changes.follow([old, new])


def _move_the_rest(store: Store, old: str, new: str) -> None:
    for table in ("daily", "alarms"):
        store.changes.note(table, "module = ?", [old])
    if staleness := store.assessments.staleness(new):
        store.assessments.mark_stale(old, staleness.since)
    for table, shape in layout().items():
        if table not in _MESSAGE_TABLES and any(
            column.name == "module" for column in shape.columns
        ):
            sql = f"UPDATE OR REPLACE {table} SET module = ? WHERE module = ?"
            store.db.execute(sql, [new, old])
    # A queued result is read when it is sent, so it goes out under the new id.
    store.db.execute("UPDATE outbox SET module = ? WHERE module = ? AND sweep", [new, old])
    for table in ("daily", "alarms"):
        store.changes.note(table, "module = ?", [new])
