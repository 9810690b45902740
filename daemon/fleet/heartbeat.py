"""Whether the fleet can see. A collector proves it by a message to itself through the broker.

That message waits in the same queue as the stations' and is committed with them. So once it is
back, everything that the broker took before it has been stored.
"""

import secrets
import time

from ..mqtt.topics import Message
from ..records import Record
from .database import Connection

# Times are in seconds.
INTERVAL = 15.0
LONGEST_LAG = 75.0  # leaves time to gather and send a notification within two minutes
# The first release's access list lets the login "collector" write here.
TOPICS = "pvsweep/collector/_fleet/heartbeat"

_RECORD = """
    INSERT INTO collectors AS old VALUES (%s, %s, now() - %s * interval '1 second', %s)
    ON CONFLICT (name) DO UPDATE SET is_shared = excluded.is_shared, problem = excluded.problem,
        proved_at = coalesce(excluded.proved_at, old.proved_at)"""
_COLLECTORS = """SELECT *, extract(epoch FROM now() - proved_at)::float8 AS lag FROM collectors
                 ORDER BY proved_at DESC NULLS LAST, name"""


class Heartbeat:
    """One collector's proof. The thread that stores messages changes it, and the others read it.

    `problem` is a known reason for which nothing is being stored.
    """

    def __init__(self, name: str, is_shared: bool) -> None:
        self.name = name
        self.topic = f"{TOPICS}/{name}"
        self.problem: str | None = "it has not connected yet."
        self._is_shared = is_shared
        self._run = secrets.token_hex(6)
        self._started = time.monotonic()
        self._proved_at: float | None = None
        self._recorded: tuple[float | None, str | None] | None = None

    def message(self) -> Message:
        return Message(self.topic, f"{self._run} {time.monotonic():.3f}")

    def note_stored(self, payload: bytes) -> None:
        """A heartbeat is back and its batch committed. One of an earlier run proves nothing."""
        run, _, sent = payload.decode(errors="replace").partition(" ")
        if run == self._run and sent.replace(".", "", 1).isdecimal():
            self.note_proof(min(float(sent), time.monotonic()))

    def note_proof(self, at: float) -> None:
        self._proved_at = max(at, self._proved_at or at)

    def lag(self) -> float:
        """Seconds since the latest proof, or since the start if there has been none."""
        return time.monotonic() - (self._proved_at or self._started)

    def is_up_to_date(self) -> bool:
        """Whether it has stored everything but the last few seconds' messages."""
        return self._proved_at is not None and not self.problem and self.lag() < 2 * INTERVAL

    def blindness(self) -> str | None:
        """Why it has proved nothing for too long, or None if it has."""
        lag = self.lag()
        return _explained(self.name, lag, self.problem) if lag > LONGEST_LAG else None

    def record(self, db: Connection) -> None:
        """Leave word for `status`, if there is anything new."""
        state = self._proved_at, self.problem
        if state != self._recorded:
            lag = None if state[0] is None else time.monotonic() - state[0]
            db.execute(_RECORD, [self.name, self._is_shared, lag, state[1]])
            self._recorded = state


def blindness(db: Connection, running: int) -> str | None:
    """Why the tables may be out of date, or None if they are proved current.

    One collector that sees is enough, unless it shares the messages with one that does not.
    """
    if not running:
        return "no collector is running"
    collectors = db.execute(_COLLECTORS).fetchall()
    blind = [collector for collector in collectors if _is_blind(collector)]
    seeing = [collector for collector in collectors if collector not in blind]
    if seeing:
        is_split = all(collector["is_shared"] for collector in seeing)
        blind = [collector for collector in blind if is_split and collector["is_shared"]]
    if blind:
        return _explained(blind[0]["name"], blind[0]["lag"], blind[0]["problem"])
    return None if seeing else "no collector has connected yet"


def _is_blind(collector: Record) -> bool:
    return bool(collector["problem"]) or collector["lag"] is None or collector["lag"] > LONGEST_LAG


def _explained(name: str, lag: float | None, problem: str | None) -> str:
    if problem:
        return f"collector {name} is blind: {problem.removesuffix('.')}"
    state = "has had no heartbeat back" if lag is None else f"is {lag / 60:.0f} min behind"
    return (
        f"collector {name} is blind: it {state}. It may be catching up. Otherwise see its log, "
        f"and check that its login may read pvsweep/# and write {TOPICS}/#"
    )
