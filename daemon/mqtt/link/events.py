"""What a link reports. Events are posted from its threads."""

from dataclasses import dataclass

from .session import Acknowledged, Received, Session


@dataclass(frozen=True)
class Connected:
    session: Session


@dataclass(frozen=True)
class Steady:
    """The connection has lasted."""


@dataclass(frozen=True)
class Disconnected:
    """`objection` is how it ended, if something that we sent may have been the cause."""

    problem: str
    objection: str | None = None
    keeps_dropping: bool = False


LinkEvent = Connected | Steady | Disconnected | Acknowledged | Received
