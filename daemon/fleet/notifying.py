"""The collector's `[[notify]]`: every station's alarms, silent stations and its own blindness."""

import time
from collections.abc import Sequence

from psycopg.types.json import Jsonb

from ..clock import SystemClock
from ..config.notify import NotifyConfig
from ..local_time import LocalTime
from ..notify.notifier import Notifier
from ..records import Alarm
from ..timestamps import to_seconds, to_timestamp
from . import overview
from .database import Connection
from .heartbeat import Heartbeat

# s; a station is back within this after its own restart, or after the broker's
_GRACE = 60.0
_SAVED = "SELECT state FROM notifications WHERE collector = %s"
_SAVE = """INSERT INTO notifications VALUES (%s, %s)
           ON CONFLICT (collector) DO UPDATE SET state = excluded.state"""


class Notifying:
    """Call `review` while the database works, and `step` whether it does or not."""

    def __init__(self, configs: Sequence[NotifyConfig], heartbeat: Heartbeat) -> None:
        self.notifier = Notifier(configs, "fleet", SystemClock(), LocalTime())
        self._heartbeat = heartbeat
        self._last_in_doubt = time.monotonic()

    def review(self, db: Connection) -> None:
        """Alarms are judged only when all has been stored, never halfway through a backlog."""
        if not self.notifier.is_restored:
            saved = db.execute(_SAVED, [self._heartbeat.name]).fetchone()
            self.notifier.restore(saved and saved["state"])
        self.save(db)  # first, so that a view which cannot be read has no message sent twice
        if self.notifier.is_restored and self._heartbeat.is_up_to_date():
            alarms = overview.alarms(db, module=None, with_cleared=False)
            stations = [record.pop("station") for record in alarms]
            open_now = zip(stations, (Alarm(**record) for record in alarms), strict=True)
            self.notifier.review([*open_now, *self._silences(db)])
        self.save(db)

    def step(self) -> None:
        if not self._heartbeat.is_up_to_date():
            self._last_in_doubt = time.monotonic()
        if reason := self._heartbeat.blindness():
            since = to_timestamp(time.time() - self._heartbeat.lag())
            message = f"{reason[0].upper()}{reason[1:]}. No alarm is passed on meanwhile."
            alarm = Alarm(None, "blind", "critical", since, None, message, {})
            self.notifier.review([(f"collector {self._heartbeat.name}", alarm)], is_complete=False)
        self.notifier.step()

    def save(self, db: Connection) -> None:
        if state := self.notifier.unsaved():
            db.execute(_SAVE, [self._heartbeat.name, Jsonb(state)])
            self.notifier.mark_saved()

    def _silences(self, db: Connection) -> list[tuple[str, Alarm]]:
        has_watched = time.monotonic() - self._last_in_doubt > _GRACE
        silences = []
        for silent in overview.records(db, "SELECT * FROM silent_stations"):
            how = "is offline" if silent["status"] == "offline" else "has stopped reporting"
            message = (
                f"The station {how}, so its modules are not being watched from here. Check its "
                "power, its network and its daemon."
            )
            alarm = Alarm(None, "silent", "warning", silent["since"], None, message, {})
            has_lasted = has_watched and time.time() - to_seconds(silent["since"]) > _GRACE
            if has_lasted or self.notifier.has_told(silent["station"], alarm):
                silences.append((silent["station"], alarm))
        return silences
