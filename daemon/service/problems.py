"""Station alarms. Each gathers all the current problems of its kind, and needs no disk to exist."""

import logging
import re
from collections.abc import Collection
from dataclasses import replace

from ..clock import Clock
from ..records import SEVERITIES, Alarm, alarm_record
from ..store.store import Store
from ..timestamps import to_timestamp

log = logging.getLogger(__name__)

_Key = tuple[str | None, str]  # module, kind
_MOST_IN_MESSAGE = 3


class Problems:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._open: dict[_Key, Alarm] = {}
        self._unsaved: list[Alarm] = []

    def resume(self, store: Store, in_use: Collection[str]) -> None:
        """Take over the last run's alarms, less the problems of things no longer in use.

        A problem of a device or a module is named `cause:id`.
        """
        for alarm in store.alarms.open():
            if "problems" in alarm.evidence:
                self._open.setdefault((alarm.module, alarm.kind), alarm)
                for name in alarm.evidence["problems"]:
                    if (id := name.partition(":")[2]) and id not in in_use:
                        self.report(alarm.kind, name, None, module=alarm.module)
        if (missing := store.ids_never_stored()) and (None, "storage") not in self._open:
            # Also clears the retained alarm of a run that ended with its disk still full.
            problem = f"The newest {missing} sweep ids that were given out are not in the database."
            self.report("storage", "lost", problem, "info")
            self.report("storage", "lost", None)

    def report(
        self,
        kind: str,
        name: str,
        problem: str | None,
        severity: str = "warning",
        module: str | None = None,
    ) -> None:
        """Note that a named problem holds, or with None that it does not.

        A repeat is ignored, even if its figures have moved. New wording replaces the old.
        """
        old = self._open.get((module, kind))
        problems = dict(old.evidence["problems"]) if old else {}
        new = {"severity": severity, "message": problem} if problem else None
        if _without_figures(problems.get(name)) == _without_figures(new):
            return
        if new:
            problems[name] = new
            log.warning("%s", problem, extra={"PVSWEEP_ALARM": kind})
        else:
            known = problems.pop(name)
            log.info("No longer so: %s", known["message"], extra={"PVSWEEP_ALARM": kind})
        now = to_timestamp(self._clock.time())
        alarm = old or Alarm(module, kind, severity, now, None, "", {})
        if problems:
            alarm = self._open[module, kind] = _describing(alarm, problems)
        else:
            alarm = replace(self._open.pop((module, kind)), cleared_at=max(now, alarm.raised_at))
        self._unsaved.append(alarm)

    def save_again(self) -> None:
        """Have all open alarms saved again, since their rows may have been lost."""
        self._unsaved += self._open.values()

    def unsaved(self) -> list[Alarm]:
        """The latest form of each alarm that has changed since the last save."""
        return list({(alarm.module, alarm.kind): alarm for alarm in self._unsaved}.values())

    def save(self, store: Store, *, publish: bool) -> None:
        if not self._unsaved:
            return
        with store.transaction():
            saved = {(alarm.module, alarm.kind): _save(store, alarm) for alarm in self._unsaved}
            if publish:
                for alarm in saved.values():
                    store.outbox.add_alarm(alarm_record(alarm))
        self._unsaved.clear()


def _without_figures(problem: dict[str, str] | None) -> tuple[str, str] | None:
    return (problem["severity"], re.sub(r"\d+", "", problem["message"])) if problem else None


def _describing(alarm: Alarm, problems: dict[str, dict[str, str]]) -> Alarm:
    severity = max((problem["severity"] for problem in problems.values()), key=SEVERITIES.index)
    sentences = [problem["message"] for problem in problems.values()]
    if len(sentences) > _MOST_IN_MESSAGE:
        sentences[_MOST_IN_MESSAGE:] = [f"And {len(sentences) - _MOST_IN_MESSAGE} more."]
    return alarm.updated(severity, " ".join(sentences), {"problems": problems})


def _save(store: Store, alarm: Alarm) -> Alarm:
    """Store the alarm. An open row of its kind is updated, which keeps its acknowledgement."""
    for stored in store.alarms.open_for(alarm.module):
        if stored.kind == alarm.kind:
            updated = stored.updated(alarm.severity, alarm.message, alarm.evidence)
            return store.alarms.save(replace(updated, cleared_at=alarm.cleared_at))
    return store.alarms.save(replace(alarm, id=None))
