"""Giving the notifier the station's open alarms, and keeping its queue in the database."""

from ..clock import Clock
from ..config.schema import Config
from ..notify.notifier import Notifier
from ..pipeline.diagnosis_runner import is_diagnosed
from ..records import Alarm
from ..store.store import Store
from ..store.tables.facts import NOTIFICATIONS
from ..timestamps import DAY, to_timestamp
from .intake import Intake
from .problems import Problems
from .store_guard import StoreGuard

# An import or a folder's backlog opens and closes the alarms of years within minutes. So a module's
# alarms are sent only once its history has come this close to the present.
_RECENT = 3 * DAY


class Notifications:
    def __init__(
        self, config: Config, clock: Clock, guard: StoreGuard, intake: Intake, problems: Problems
    ) -> None:
        self._station = config.station.id
        self._intake = intake
        self._guard = guard
        self._problems = problems
        self._notifier = Notifier(config.notify, self._station, clock, config.station.local_time())

    @property
    def is_sending(self) -> bool:
        return self._notifier.is_sending

    def check(self) -> None:
        """Queue what is new, and send what is due. It never waits for the network."""
        self._review()
        self._notifier.step()
        self._save()

    def stop(self) -> None:
        self._review()
        self._notifier.stop()
        self._save()

    def _review(self) -> None:
        """The station's own problems are in memory, so a failing card can still be reported."""
        stored = None
        if store := self._guard.store:
            with self._guard.absorbing_errors():
                if not self._notifier.is_restored:
                    self._notifier.restore(store.facts.get(NOTIFICATIONS))
                if self._notifier.is_restored:
                    stored = self._current_alarms(store)
        known = [*(stored or ()), *self._problems.unsaved()]
        latest = {(alarm.module, alarm.kind): alarm for alarm in known}
        alarms = [(self._station, alarm) for alarm in latest.values() if not alarm.cleared_at]
        self._notifier.review(alarms, is_complete=stored is not None)

    def _current_alarms(self, store: Store) -> list[Alarm]:
        """The open alarms, without unsent findings about modules that were last swept long ago."""
        recent = to_timestamp(self._intake.now() - _RECENT)
        return [
            alarm
            for alarm in store.alarms.open()
            if alarm.module is None
            or not is_diagnosed(alarm)
            or self._notifier.has_told(self._station, alarm)
            or ((latest := store.results.latest(alarm.module)) and latest["timestamp"] >= recent)
        ]

    def _save(self) -> None:
        if (pipeline := self._guard.writable) and (state := self._notifier.unsaved()):
            with self._guard.absorbing_errors():
                with pipeline.store.transaction(durable=True):
                    pipeline.store.facts.set(NOTIFICATIONS, state)
                self._notifier.mark_saved()
