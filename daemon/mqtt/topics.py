"""Topic names. An id is escaped so that it is always exactly one level, and no wildcard."""

import re
from dataclasses import dataclass
from urllib.parse import unquote

STATION_LEVEL = "_station"
_SPECIAL = re.compile(r"[/+#%]|^[_$]")


@dataclass(frozen=True)
class Message:
    topic: str
    payload: str
    retain: bool = False


@dataclass(frozen=True)
class Subscription:
    topic: str
    qos: int = 0


def level(id: str) -> str:
    return _SPECIAL.sub(lambda match: f"%{ord(match[0]):02X}", id)


def id_of(text: str) -> str | None:
    """The id that is written as this level. None for any other spelling of one."""
    id = unquote(text)
    return id if level(id) == text else None


class Topics:
    def __init__(self, station: str) -> None:
        self.root = f"pvsweep/{level(station)}"
        self.status = f"{self.root}/status"
        self.client_id = self.root.replace("/", "-")
        self.check = self.of(None, "check")
        self.station_alarms = self.of(None, "alarms")
        self.summary = self.of(None, "summary")
        self.compare, self.compared = self.of(None, "compare"), self.of(None, "compared")
        self.request, self.answer = self.of(None, "request"), self.of(None, "answer")
        self.commands = f"{self.root}/+/sweep_now"

    def of(self, module: str | None, leaf: str) -> str:
        return f"{self.root}/{STATION_LEVEL if module is None else level(module)}/{leaf}"

    def alarm(self, module: str | None, kind: str) -> str:
        return self.of(module, f"alarm/{kind}")

    def command(self, module: str) -> str:
        return self.of(module, "sweep_now")
