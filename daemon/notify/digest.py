"""Putting any number of notices into one message."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ..local_time import LocalTime
from .notices import Notice

_APPRISE_TYPES = {"info": "info", "warning": "warning", "critical": "failure"}


@dataclass(frozen=True)
class Message:
    """`bodies` say the same with ever less detail. A service gets the first that it has room for.

    `type` is Apprise's: "info", "success", "warning" or "failure".
    """

    title: str
    bodies: list[str]
    type: str = "info"


def digest(sender: str, notices: Sequence[Notice], dropped: int, local: LocalTime) -> Message:
    """The message for `notices`, which are oldest first. `dropped` counts earlier, lost ones."""
    latest = {notice.key: notice for notice in notices}.values()
    still_open = [notice for notice in latest if notice.event != "cleared"]
    worst = max(still_open, key=lambda notice: notice.rank, default=None)
    if len(notices) == 1:
        title = f"{_place(notices[0])}: {_change(notices[0])}"
    else:
        counts = Counter(notice.event for notice in notices)
        title = f"{sender}: " + ", ".join(f"{count} {event}" for event, count in counts.items())
        title += f"; the worst is {worst.severity}" if worst else "; none of them is still open"
    footer = f"\n\n{dropped} earlier changes did not fit in the queue." if dropped else ""
    bodies = ["\n\n".join(_paragraph(notice, local) for notice in notices), _list(list(latest))]
    return Message(
        title=" ".join(f"pvsweep {title}".split()),
        bodies=[body + footer for body in bodies],
        type=_APPRISE_TYPES[worst.severity] if worst else "success",
    )


def _place(notice: Notice) -> str:
    return notice.station if notice.module is None else f"{notice.station}/{notice.module}"


def _change(notice: Notice) -> str:
    if notice.event == "cleared":
        return f"{notice.kind} alarm cleared"
    return f"{notice.kind} alarm {notice.event} ({notice.severity})"


def _paragraph(notice: Notice, local: LocalTime) -> str:
    number = f" Alarm {notice.id}." if notice.id else ""
    heading = f"{_place(notice)}: {_change(notice)} at {local.minute(notice.timestamp)}.{number}"
    return f"{heading}\n{'It had said: ' * (notice.event == 'cleared')}{notice.message}"


def _list(notices: list[Notice]) -> str:
    """A line for each kind of change, naming its modules. The most urgent line comes first."""
    places = defaultdict(list)
    for notice in sorted(notices, key=lambda notice: (notice.event == "cleared", -notice.rank)):
        places[_change(notice)].append(_place(notice))
    lines = (f"{len(names)} × {change}: {', '.join(names)}" for change, names in places.items())
    return "\n".join([*lines, "`pvsweep alarms` gives the details."])
