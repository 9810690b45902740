"""A connection to the broker that keeps itself up. It knows `[mqtt]`, and nothing of a station."""

from .events import Connected, Disconnected, LinkEvent, Steady
from .limits import Limits
from .link import Link
from .reasons import shortcomings
from .session import RECEIVE_MAXIMUM, Acknowledged, Received, Session

__all__ = [
    "RECEIVE_MAXIMUM",
    "Acknowledged",
    "Connected",
    "Disconnected",
    "Limits",
    "Link",
    "LinkEvent",
    "Received",
    "Session",
    "Steady",
    "shortcomings",
]
