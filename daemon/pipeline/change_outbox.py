"""Queueing what a copy of the tables needs beside new results: changed rows, and old history."""

import time

from ..config.schema import Config
from ..store.store import Store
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
