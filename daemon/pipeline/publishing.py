"""Queueing what a copy of the tables needs beside new results: changed rows, and old history."""

import time

from ..config.schema import Config
from ..store.store import Store
from ..store.tables.changes import FINGERPRINT_LENGTH, fingerprint
from ..store.tables.results import Selection
from ..timestamps import END_OF_TIME

# Each batch is a transaction, and the daemon waits no more than some seconds for one.
_CHANGES_A_BATCH = 200
_RESULTS_A_BATCH = 5000


def queue_some_changes(store: Store, config: Config) -> bool:
    """Of the station, its swept modules and those published on request. False if it had none."""
    followed = [None, *config.swept_ids(), *store.changes.followed()]
    if config.mqtt is None or not store.changes.due(followed, 1):
        return False
    with store.transaction():
        store.changes.card()
        for change in store.changes.due(followed, _CHANGES_A_BATCH):
            if store.changes.revise(change, time.time()):
                store.outbox.add_change(change)
    return True


def queue_changes(store: Store, config: Config) -> None:
    while queue_some_changes(store, config):
        pass


def queue_lacking(
    store: Store, config: Config, table: str, first: int, last: int, held: str, revision: int
) -> int:
    """Queue the rows between two positions whose fingerprints are not in `held`. Counts them.

    They go as changed rows above `revision`, so that they replace what the copy has even after a
    backup has been restored here. Imports that were never published stay private. The caller
    holds a transaction.
    """
    known = {held[at : at + FINGERPRINT_LENGTH] for at in range(0, len(held), FINGERPRINT_LENGTH)}
    followed = {None, *config.swept_ids(), *store.changes.followed()}
    count = 0
    for version in store.changes.versions(table, first, last):
        is_public = version.module in followed or version.revision or version.is_measured
        is_held = fingerprint(version.module, version.key.values(), version.revision) in known
        if is_public and not is_held and (change := store.changes.note_version(table, version)):
            change |= {"checksum": None, "revision": max(change["revision"], revision)}
            store.changes.revise(change, time.time())
            store.outbox.add_change(change)
            count += 1
    return count


def queue_history(store: Store, config: Config, selection: Selection, modules: list[str]) -> int:
    """A period's results, days and alarms, and the corrections made in it. Counts the results."""
    with store.transaction():
        store.changes.follow(modules)
    for module in modules if selection.module else [None, *modules]:
        with store.transaction():
            _repeat_changes(store, module, selection.since or "", selection.until or END_OF_TIME)
    queue_changes(store, config)
    ids, waiting = store.results.ids(selection), store.outbox.waiting_results()
    for start in range(0, len(ids), _RESULTS_A_BATCH):
        batch = ids[start : start + _RESULTS_A_BATCH]
        with store.transaction():
            store.outbox.add_repeats([id for id in batch if id not in waiting])
    return len(ids)


def _repeat_changes(store: Store, module: str | None, since: str, until: str) -> None:
    days = "module = ? AND date >= ? AND date || 'T00:00:00Z' < ?"
    store.changes.note("daily", days, [module, since[:10], until])
    alarms = "module IS ? AND (cleared_at IS NULL OR cleared_at >= ?) AND raised_at < ?"
    store.changes.note("alarms", alarms, [module, since, until])
    store.changes.repeat_period(module, since, until)
