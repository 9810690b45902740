"""Keeping damaged rows for the record, and deriving again what they held."""

import logging
from dataclasses import replace

from ..records import Record
from ..store import retiming
from ..store.damage.inspector import Damage
from ..store.store import Store
from ..timestamps import to_timestamp
from .alarm_outbox import announce
from .pipeline import Pipeline

log = logging.getLogger(__name__)

_BATCH = 500  # rows in one transaction, which a new sweep waits for
# The tables that a replay fills, and the column that says from when.
_REPLAYED = {
    "alarms": "raised_at",
    "checkpoints": "timestamp",
    "daily": "date",
    "module_states": "timestamp",
    "stale": "since",
}


def repair(pipeline: Pipeline, now: float) -> None:
    """Take a batch of damaged rows out, and queue the work that will derive them again."""
    store = pipeline.store
    batch = list(store.inspector.found.values())[:_BATCH]
    with store.transaction(durable=True):
        new = [damage for damage in batch if store.damaged.keep(damage, now)]
        # A raw sweep is never changed, and nothing can replace it.
        derived = [damage for damage in batch if damage.table != "raw_sweeps"]
        for table in {damage.table for damage in derived if store.damaged.take_out(damage)}:
            store.damaged.reindex(table)
        for damage in derived:
            _rebuild(pipeline, damage, to_timestamp(now))
    for module in pipeline.modules:
        pipeline.forget(module)
    for damage in batch:
        store.inspector.settle(damage)
    for damage in new:
        what = ", ".join(damage.columns) or "its key"
        log.error("Row %d of %s is damaged (%s).", damage.rowid, damage.table, what)


def _rebuild(pipeline: Pipeline, damage: Damage, now: str) -> None:
    store, row = pipeline.store, damage.intact
    if damage.table in _REPLAYED:
        _replay_from(pipeline, damage)
    match damage.table:
        case "sweeps" | "pending":
            _analyse_again(store, damage)
        case "alarms" if alarm := store.alarms.get(damage.rowid):
            if alarm.cleared_at is None and "evidence" in damage.columns:
                # Nothing could clear it now. If it still holds, it is raised again.
                store.alarms.save(replace(alarm, cleared_at=now))
        case "outbox":
            _queue_again(store, row)
        case "relays" if row.get("tracer") and damage.columns:
            store.facts.recount_relay_operations(row["tracer"])
    if damage.table in ("alarms", "announced") and pipeline.publishes:
        for module in (None, *filter(pipeline.is_followed, pipeline.modules)):
            announce(store, module, now)


def _replay_from(pipeline: Pipeline, damage: Damage) -> None:
    row = {} if damage.is_misfiled else damage.intact
    since = row.get(_REPLAYED[damage.table], "")
    for module in pipeline.modules:
        # Never from before the first sweep: a salvaged baseline may be older than that.
        first = pipeline.store.results.after(module, ("", 0), 1)
        if first and row.get("module", module) == module:
            pipeline.store.assessments.mark_stale(module, max(since, first[0]["timestamp"]))


def _queue_again(store: Store, remains: Record) -> None:
    if result := store.results.get(remains.get("sweep") or 0):
        store.outbox.add_sweep(remains.get("kind", "sweep"), result["module"], result["id"])
    elif remains.get("change"):
        store.changes.repeat(remains["change"])
    else:  # it may have been any alarm
        for record in store.outbox.all_announced():
            store.outbox.add_alarm(record)


def _analyse_again(store: Store, damage: Damage) -> None:
    """Send a sweep through the pipeline once more, and to the broker if it was still due there."""
    entry = retiming.entry_from_raw(store, damage.rowid, damage.intact)
    if entry is None:
        return
    was_due = store.outbox.withdraw(entry.id) or damage.table == "pending"
    store.raw.requeue(replace(entry, publish=was_due and bool(damage.intact.get("publish", True))))
    store.assessments.mark_stale(entry.module, entry.timestamp)
