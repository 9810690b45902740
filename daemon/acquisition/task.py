"""A task is the recurring work of one device. It has no thread, and never waits for its turn."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ..clock import Clock
from .daylight import Sun
from .events import Event
from .rig import Rig


class Task(Protocol):
    def next_at(self) -> float:
        """The monotonic time at which there is next something to do."""

    def work(self) -> None:
        """Do one piece of it."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Context:
    """What all tasks share."""

    rig: Rig
    clock: Clock
    sun: Sun
    emit: Callable[[Event], None]
