"""Logging to the journal or the terminal, without repeating one fault all night."""

import logging
import os
import sys
from collections import OrderedDict

_FORGET_AFTER = 6 * 3600.0  # s; shorter than a night, so a daytime fault is told each morning
_MOST_REMEMBERED = 500


class RepeatFilter(logging.Filter):
    """Lets the 1st, 2nd, 4th, 8th, … copy of a message through, until it has been quiet a while."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: OrderedDict[str, tuple[int, float]] = OrderedDict()

    def filter(self, record: logging.LogRecord) -> bool:
        text = record.getMessage()
        count, last = self._seen.pop(text, (0, record.created))
        count = 1 if abs(record.created - last) > _FORGET_AFTER else count + 1
        self._seen[text] = (count, record.created)
        if len(self._seen) > _MOST_REMEMBERED:
            self._seen.popitem(last=False)
        if count > 2:
            record.msg, record.args = f"{text} ({count} times)", None
        return count.bit_count() == 1


def start_logging(*, verbose: bool) -> None:
    handler = _journal_handler() if _stderr_is_journal() else _terminal_handler()
    handler.addFilter(RepeatFilter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("pvsweep").setLevel(logging.DEBUG if verbose else logging.INFO)


class _PriorityPrefix(logging.Formatter):
    """The journal reads a syslog priority from the start of each line."""

    def format(self, record: logging.LogRecord) -> str:
        priority = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}.get(record.levelno, 3)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())


def _stderr_is_journal() -> bool:
    stat = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stat.st_dev}:{stat.st_ino}"


def _journal_handler() -> logging.Handler:
    handler: logging.Handler
    try:
        from systemd.journal import JournalHandler
    except ImportError:
        handler = logging.StreamHandler()
        handler.setFormatter(_PriorityPrefix())
    else:
        handler = JournalHandler(SYSLOG_IDENTIFIER="pvsweep")
        handler.setFormatter(logging.Formatter())
    return handler


def _terminal_handler() -> logging.Handler:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%F %T"))
    return handler
