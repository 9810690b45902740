"""Answering a fleet's collector: sending again what it lacks, and obeying remote control."""

import logging
import time

from ..config.schema import Config
from ..errors import InputError
from ..pipeline import interventions
from ..pipeline.pipeline import Pipeline
from ..records import CHANGED_TABLES, LARGEST_ID, SEVERITIES
from ..store.store import Store
from ..store.tables.changes import FINGERPRINT_LENGTH, fingerprint
from .requests import (
    PAGE,
    Acknowledge,
    Answer,
    Compare,
    Cursor,
    Range,
    Request,
    RestartBaseline,
    Survey,
)
from .send_queue import SendQueue
from .summary import Summary
from .topics import Message, Topics

log = logging.getLogger(__name__)

_FACT = "requests"
_ANSWERS_KEPT = 100  # a collector repeats only the one request that it has no answer to


class Responder:
    """It holds one request of each kind at most. A collector asks again until it is answered."""

    def __init__(self, config: Config, summary: Summary, send_queue: SendQueue) -> None:
        self._config = config
        self._topics = Topics(config.station.id)
        self._summary = summary
        self._send_queue = send_queue
        self._waiting: dict[str, Request] = {}
        self._comparison_answer: Answer | None = None
        self._first_cursor: Cursor | None = None

    def receive(self, topic: str, payload: bytes) -> None:
        try:
            request = Request.model_validate_json(payload)
        except ValueError:
            log.info("Ignored a malformed request on %s.", topic)
            return
        is_control = isinstance(request.task, Acknowledge | RestartBaseline)
        # The topic is what the access list guards.
        is_misplaced = topic != (self._topics.request if is_control else self._topics.compare)
        if is_misplaced or request.run != self._summary.run or self._has_expired(request):
            log.info("Ignored a request on %s that is misplaced or has expired.", topic)
        elif is_control or self._comparison_answer is None:
            self._waiting[topic] = request

    def work(self, pipeline: Pipeline) -> None:
        """Call it whenever the database can be written."""
        store = pipeline.store
        if self._first_cursor is None:
            with store.transaction():
                self._first_cursor = self._cursor(store)
        if request := self._take(self._topics.request):
            self._send(self._topics.answer, self._obey_once(pipeline, request))
        # Only with nothing left to send: what is on its way would look lost, and the answer must
        # follow the rows, so that the collector asks no faster than they go.
        is_asked = self._topics.compare in self._waiting and self._send_queue.has_drained(store)
        if is_asked and (request := self._take(self._topics.compare)):
            self._comparison_answer = self._answer(store, request, self._first_cursor)
        if self._comparison_answer and self._send_queue.has_drained(store):
            self._send(self._topics.compared, self._comparison_answer)
            self._comparison_answer = None

    def _has_expired(self, request: Request) -> bool:
        return self._summary.uptime() > request.expires

    def _take(self, topic: str) -> Request | None:
        request = self._waiting.pop(topic, None)
        return None if request is None or self._has_expired(request) else request

    def _send(self, topic: str, answer: Answer) -> None:
        self._send_queue.put(Message(topic, answer.model_dump_json(exclude_defaults=True)))

    def _answer(self, store: Store, request: Request, first_cursor: Cursor) -> Answer | None:
        with store.transaction():
            match request.task:
                case Survey(since=since):
                    now = self._cursor(store)
                    ranges = _ranges(store, since, now, first_cursor)
                    return Answer(id=request.id, cursor=now, ranges=ranges)
                case Compare() as page:
                    page = page.model_copy(update={"last": min(page.last, page.first + PAGE - 1)})
                    resent = _queue_lacking(store, self._config, page)
                    following = store.changes.next_position(page.table, page.last + 1)
                    return Answer(id=request.id, resent=resent, next=following)
        return None

    def _cursor(self, store: Store) -> Cursor:
        unanalysed = [entry.id - 1 for entry in store.raw.pending(1)]
        return Cursor(
            card=store.changes.card(),
            run=self._summary.run,
            id=min([store.changes.id_span()[1] or 0, *unanalysed]),
            change=store.changes.last_serial(),
        )

    def _obey_once(self, pipeline: Pipeline, request: Request) -> Answer:
        """The answer is committed with the deed, so a repeat only gets that answer again."""
        store = pipeline.store
        with store.transaction(durable=True):
            answered = (store.facts.get(_FACT) or {}).get("answers", [])
            if request.id not in dict(answered):
                answered.append((request.id, self._obey(pipeline, request)))
                store.facts.set(_FACT, {"answers": answered[-_ANSWERS_KEPT:]})
        return Answer(id=request.id, refusal=dict(answered)[request.id])

    def _obey(self, pipeline: Pipeline, request: Request) -> str | None:
        """Returns the reason for refusing, or None if it is done."""
        task, store = request.task, pipeline.store
        try:
            if isinstance(task, Acknowledge):
                _check_is_the_alarm_seen(store, task)
                interventions.acknowledge(store, task.alarm, task.note)
                log.info("The fleet has acknowledged alarm %d.", task.alarm)
            elif isinstance(task, RestartBaseline):
                if task.module not in pipeline.modules:
                    raise InputError(f'its configuration has no module "{task.module}".')
                interventions.restart_baseline(store, task.module, task.since, task.note)
                log.info("The fleet has restarted the baseline of %s.", task.module)
        except InputError as error:
            log.info("Refused a request of the fleet: %s", error)
            return str(error)
        if isinstance(task, Acknowledge | RestartBaseline) and task.module:
            pipeline.forget(task.module)  # or its remembered alarms would overwrite the note
        return None


def _check_is_the_alarm_seen(store: Store, task: Acknowledge) -> None:
    alarm = store.alarms.get(task.alarm)
    seen = task.module, task.kind, task.raised_at
    if alarm is None or (alarm.module, alarm.kind, alarm.raised_at) != seen:
        raise InputError(f"it no longer has this alarm under the id {task.alarm}. List them again.")
    if SEVERITIES.index(alarm.severity) > SEVERITIES.index(task.severity):
        raise InputError(f"the alarm has since become {alarm.severity}. Look at it again.")


def _queue_lacking(store: Store, config: Config, page: Compare) -> int:
    """Queue the rows of a page that the collector does not hold, and count them.

    They go as changed rows above its revision, so that they replace what it has even after a backup
    has been restored here. Imports that were never published stay private.
    """
    starts = range(0, len(page.held), FINGERPRINT_LENGTH)
    held = {page.held[start : start + FINGERPRINT_LENGTH] for start in starts}
    followed = {None, *config.swept_ids(), *store.changes.followed()}
    lacking = [
        version
        for version in store.changes.versions(page.table, page.first, page.last)
        if (version.module in followed or version.revision or version.is_measured)
        and fingerprint(version.module, version.key.values(), version.revision) not in held
        and str(version.key.get("timestamp"))[:7] not in page.unwanted_months
    ]
    for version in lacking:
        if change := store.changes.note_version(page.table, version):
            change |= {"checksum": None, "revision": max(change["revision"], page.revision)}
            store.changes.revise(change, time.time())
            store.outbox.add_change(change)
    return len(lacking)


def _ranges(store: Store, since: Cursor | None, now: Cursor, at_start: Cursor) -> list[Range]:
    """The ranges of positions whose rows are new or changed since a cursor.

    Between two runs a backup may have been restored. A cursor that is ahead of where this run
    began proves it, and then everything is compared. Days and alarms are few, so they always are.
    """
    spans: list[tuple[str, int, int]] = []
    reached = now if since is not None and since.run == now.run else at_start
    if since is None or since.card != now.card or _is_ahead(since, reached):
        whole = list(CHANGED_TABLES.values())
    else:
        whole = [] if since.run == now.run else ["daily", "alarms"]
        spans = [span for span in store.changes.spans_after(since.change) if span[0] not in whole]
        spans.append(("sweeps", since.id + 1, now.id))
    spans += [(table, 0, LARGEST_ID) for table in whole]
    ranges = []
    for table, first, last in sorted(spans):  # alarms come first, and results last
        start = store.changes.next_position(table, first)
        if start is not None and start <= last:
            ranges.append(Range.model_validate({"table": table, "first": start, "last": last}))
    return ranges


def _is_ahead(cursor: Cursor, other: Cursor) -> bool:
    return cursor.id > other.id or cursor.change > other.change
