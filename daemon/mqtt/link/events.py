"""What a link reports. Events are posted from its threads."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .session import Session


@dataclass(frozen=True)
class Connected:
    session: "Session"


@dataclass(frozen=True)
class Steady:
    """The connection has lasted."""


@dataclass(frozen=True)
class Disconnected:
    """`objection` is how it ended, if something that we sent may have been the cause."""

    problem: str
    objection: str | None = None
    keeps_dropping: bool = False


@dataclass(frozen=True)
class Acknowledged:
    """`refusal` is the broker's reason if it did not accept the message or the subscription."""

    session: "Session"
    mid: int
    refusal: str | None


@dataclass(frozen=True)
class Received:
    """In a persistent session the broker sends it again unless `acknowledge` is called."""

    topic: str
    payload: bytes
    retained: bool
    acknowledge: Callable[[], object]


LinkEvent = Connected | Steady | Disconnected | Acknowledged | Received
