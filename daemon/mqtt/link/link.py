"""Staying connected. The link runs in its own thread, and only ever reports events."""

import random
import threading
from collections.abc import Callable

from ...config.mqtt import MqttConfig
from ...errors import Failure
from ..topics import Message
from . import reasons
from .events import Connected, Disconnected, LinkEvent, Steady
from .handshake import Handshake
from .session import ConnectOptions, Protocol, Session

_FIRST_RETRY = 1.0  # AWS IoT allows a client one connection a second
_LONGEST_RETRY = 20.0
_JITTER = 0.25  # so that a fleet does not come back all at once
# Well beyond the longest retry, or two stations that evict each other would both feel steady.
_STEADY_TIME = 60.0
_DROPS_WORTH_TELLING = 2


class Link:
    def __init__(
        self,
        config: MqttConfig,
        client_id: str,
        emit: Callable[[LinkEvent], None],
        will: Message | None = None,
        is_persistent: bool = False,
    ) -> None:
        self._config = config
        self._emit = emit
        protocol: Protocol = "5" if config.protocol == "auto" else config.protocol
        options = ConnectOptions(client_id, protocol, will, is_persistent=is_persistent)
        self._handshake = Handshake(self._attempt, options, config.protocol == "auto")
        self._session: Session | None = None
        self._delay = _FIRST_RETRY
        self._drops = 0  # since the last steady connection
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if session := self._session:
            session.end()
        self._thread.join(timeout=2)  # a name look-up cannot be interrupted

    def _keep_connected(self) -> None:
        while not self._stopping.is_set():
            try:
                ending = self._converse()
            except (OSError, Failure) as error:
                ending = Disconnected(reasons.explain_error(self._config, error))
            if not self._stopping.is_set():
                self._emit(ending)
            self._stopping.wait(self._delay * random.uniform(1, 1 + _JITTER))
            self._delay = min(2 * self._delay, _LONGEST_RETRY)

    def _converse(self) -> Disconnected:
        """Connect, and stay until the connection ends."""
        session = self._handshake.connect()
        if not session.is_accepted:
            return Disconnected(reasons.explain_end(self._config, session))
        self._emit(Connected(session))
        if session.ended.wait(_STEADY_TIME):
            self._drops += 1
        else:
            self._delay, self._drops = _FIRST_RETRY, 0
            self._emit(Steady())
            session.ended.wait()
        session.close()
        return Disconnected(
            reasons.explain_end(self._config, session),
            reasons.objection(session),
            keeps_dropping=self._drops >= _DROPS_WORTH_TELLING,
        )

    def _attempt(self, options: ConnectOptions, timeout: float) -> Session:
        self._session = session = Session(self._config, options, self._emit)
        if not self._stopping.is_set():
            session.open(timeout)
        return session
