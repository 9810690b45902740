"""Queueing an alarm message when, and only when, subscribers' view is out of date."""

from ..records import Record, alarm_record
from ..store.store import Store


def announce(store: Store, module: str | None, timestamp: str) -> None:
    """Compare a module's open alarms with those last announced, and queue the differences."""
    told = store.outbox.announced(module)
    open_now = {alarm.kind: alarm_record(alarm) for alarm in store.alarms.open_for(module)}
    for kind, record in open_now.items():
        if kind not in told or _gist(told[kind]) != _gist(record):
            store.outbox.add_alarm(record)
    for kind, record in told.items():
        if record["cleared_at"] is None and kind not in open_now:
            store.outbox.add_alarm(_cleared(store, record, timestamp))


def _gist(record: Record) -> tuple[object, ...]:
    """Figures move a little every day. That is not news; one more failing device is."""
    return record["cleared_at"], record["severity"], sorted(record["evidence"].get("problems", ()))


def _cleared(store: Store, told: Record, timestamp: str) -> Record:
    episodes = store.alarms.of_kind(told["module"], told["kind"])
    if episodes and (episodes[-1].cleared_at or "") >= told["raised_at"]:
        return alarm_record(episodes[-1])
    return told | {"cleared_at": timestamp}  # re-analysis found that it never held
