"""What a person does to a station, at its command line or by remote control.

The caller holds a transaction. An InputError is raised before anything is written.
"""

import time
from dataclasses import replace

from ..errors import InputError
from ..records import Alarm
from ..store.store import Store
from ..timestamps import to_seconds, to_timestamp


def acknowledge(store: Store, id: int, note: str | None) -> Alarm:
    """Mark an alarm as seen, add the note to its earlier ones, and return it."""
    alarm = store.alarms.get(id)
    if alarm is None:
        raise InputError(f"there is no alarm {id}. `pvsweep alarms --all` lists their ids.")
    notes = "\n".join(text for text in (alarm.note, note) if text)
    now = to_timestamp(time.time())
    return store.alarms.save(replace(alarm, acknowledged_at=now, note=notes or None))


def restart_baseline(store: Store, module: str, since: str | None, note: str | None) -> None:
    """Have a baseline learned anew from `since`, or after the latest sweep, by the next replay."""
    latest = store.results.latest(module)
    if latest is None:
        raise InputError(f'module "{module}" has no sweeps yet, so nothing to restart.')
    after_latest = to_timestamp(to_seconds(latest["timestamp"]) + 1)
    if since and since > max(after_latest, to_timestamp(time.time())):
        raise InputError(f"--since {since} is in the future. Give the time of the repair.")
    store.assessments.add_restart(module, since or after_latest, note)
    store.assessments.mark_stale(module, min(since or after_latest, after_latest))
