"""The queue of one `[[notify]]` section, and when its next message may go."""

import math
from collections import Counter, deque
from collections.abc import Sequence

from ..config.notify import NotifyConfig
from ..records import Record
from .notices import Notice, ToldAlarms

# Times are in seconds, on the monotonic clock.
_QUIET = 10.0  # without a new notice: then the alarms that came together have all arrived
_LONGEST_GATHERING = 180.0
_FIRST_RETRY, _LONGEST_RETRY = 5.0, 300.0
# A loose contact raises and clears its alarm all day. After this many messages in an hour, each
# further one waits for a pause, and gathers what happened meanwhile.
_MESSAGES_AN_HOUR = 6
_PAUSE, _CRITICAL_PAUSE = 1800.0, 300.0
_LONGEST_QUEUE = 1000  # notices; beyond this, only the latest of each alarm is kept


class Recipient:
    """`problem` says why the last message failed. `dropped` counts notices lost to a full queue."""

    def __init__(self, name: str, config: NotifyConfig) -> None:
        self.name = name
        self.config = config
        self.told = ToldAlarms(config.severity)
        self.queue: list[Notice] = []
        self.dropped = 0
        self.problem: str | None = None
        self._first_added = self._last_added = self._retry_at = -math.inf
        self._retry_delay = 0.0
        self._sent_at: deque[float] = deque(maxlen=_MESSAGES_AN_HOUR)

    def add(self, notices: Sequence[Notice], now: float) -> None:
        if not notices:
            return
        if not self.queue:
            self._first_added = now
        self._last_added = now
        self.queue += notices

    def due_at(self) -> float:
        """The earliest time for the next message; infinity if there is nothing to send."""
        if not self.queue:
            return math.inf
        gathered = min(self._last_added + _QUIET, self._first_added + _LONGEST_GATHERING)
        due = max(gathered, self._retry_at)
        if len(self._sent_at) == _MESSAGES_AN_HOUR and due < self._sent_at[0] + 3600:
            is_critical = any(n.severity == "critical" and n.event != "cleared" for n in self.queue)
            return max(due, self._sent_at[-1] + (_CRITICAL_PAUSE if is_critical else _PAUSE))
        return due

    def delivered(self, count: int, problem: str | None, now: float) -> None:
        """The oldest `count` notices have arrived; with a `problem`, only at some addresses."""
        del self.queue[:count]
        self.dropped, self.problem, self._retry_delay = 0, problem, 0.0
        self._first_added = now
        self._sent_at.append(now)

    def failed(self, problem: str | None, now: float) -> None:
        self.problem = problem
        self._retry_delay = min(2 * self._retry_delay or _FIRST_RETRY, _LONGEST_RETRY)
        self._retry_at = now + self._retry_delay
        if len(self.queue) > _LONGEST_QUEUE:
            latest = list({notice.key: notice for notice in self.queue}.values())
            self.dropped += len(self.queue) - len(latest)
            self.queue = latest

    def state(self) -> Record:
        return {
            "told": [vars(notice) for notice in self.told.by_key.values()],
            "queue": [vars(notice) for notice in self.queue],
            "dropped": self.dropped,
            "problem": self.problem,
        }

    def restore(self, state: Record) -> None:
        """Add a saved state to what has happened since the start."""
        told = (Notice(**fields) for fields in state["told"])
        self.told.by_key = {notice.key: notice for notice in told} | self.told.by_key
        self.queue = [*(Notice(**fields) for fields in state["queue"]), *self.queue]
        self.dropped += state["dropped"]
        self.problem = self.problem or state["problem"]


def named(configs: Sequence[NotifyConfig]) -> dict[str, NotifyConfig]:
    """The sections under names that are safe to log, such as "ntfys", "mailtos" and "mailtos 2".

    A queue is saved under its name, so it survives a corrected password or host.
    """
    seen: Counter[str] = Counter()
    names = {}
    for config in configs:
        seen[config.label] += 1
        names[config.label + f" {seen[config.label]}" * (seen[config.label] > 1)] = config
    return names
