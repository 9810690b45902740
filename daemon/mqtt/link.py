"""The connection to the broker. It runs in its own thread, and only ever reports events.

Each attempt has a new paho client, so that paho never resends from its own memory: the outbox
alone decides what is sent.
"""

import socket
import ssl
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from ..config.mqtt import MqttConfig
from ..errors import Failure
from . import credentials
from .topics import Message

_KEEPALIVE = 60
_FIRST_TIMEOUT, _ANSWER_TIMEOUT = 4.0, 15.0
_FIRST_RETRY, _LONGEST_RETRY = 0.5, 20.0
_UNSUPPORTED_VERSION = 132
_LOGIN_REFUSED = (134, 135)


class Session:
    """One connection, from its opening to its end."""

    def __init__(self, client: paho.Client) -> None:
        self._client = client
        self.answer: ReasonCode | None = None
        self.hung_up = False
        self.answered = threading.Event()
        self.ended = threading.Event()

    @property
    def protocol(self) -> str:
        return "5" if self._client.protocol == paho.MQTTv5 else "3.1.1"

    def publish(self, message: Message) -> int:
        return self._client.publish(message.topic, message.payload, 1, message.retain).mid

    def end(self) -> None:
        self.answered.set()
        self.ended.set()


@dataclass(frozen=True)
class Connected:
    session: Session


@dataclass(frozen=True)
class Disconnected:
    problem: str


@dataclass(frozen=True)
class Acknowledged:
    """`refusal` is the broker's reason if it did not accept the message."""

    session: Session
    mid: int
    refusal: str | None


@dataclass(frozen=True)
class Received:
    topic: str
    payload: bytes
    retained: bool


LinkEvent = Connected | Disconnected | Acknowledged | Received


class Link:
    def __init__(
        self,
        config: MqttConfig,
        client_id: str,
        emit: Callable[[LinkEvent], None],
        will: Message | None = None,
        subscriptions: Sequence[str] = (),
    ) -> None:
        self._config = config
        self._client_id = client_id
        self._emit = emit
        self._will = will
        self._subscriptions = subscriptions
        self._address = f"{config.host}:{config.broker_port}"
        self._session: Session | None = None
        self._speaks_v5 = False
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
        delay = _FIRST_RETRY
        while not self._stopping.is_set():
            try:
                answer = self._negotiate()
                problem = self._explain(answer)
                if answer is not None and not answer.is_failure:
                    delay = _FIRST_RETRY
            except (OSError, Failure) as error:
                problem = self._explain_error(error)
            if not self._stopping.is_set():
                self._emit(Disconnected(problem))
            self._stopping.wait(delay)
            delay = min(2 * delay, _LONGEST_RETRY)

    def _negotiate(self) -> ReasonCode | None:
        """Prefer version 5: under 3.1.1 a denied message looks delivered.

        An old broker refuses it, misreads it and waits for more, or hangs up. A broker that is
        restarting hangs up too: hence the second try, and no guessing once version 5 has worked.
        """
        is_first = not self._speaks_v5
        session = self._converse(paho.MQTTv5, _FIRST_TIMEOUT if is_first else _ANSWER_TIMEOUT)
        if is_first and session.hung_up:
            session = self._converse(paho.MQTTv5, _FIRST_TIMEOUT)
        answer = session.answer
        is_refused = answer is not None and answer.value == _UNSUPPORTED_VERSION
        if is_refused or (is_first and answer is None):
            return self._converse(paho.MQTTv311, _ANSWER_TIMEOUT).answer
        self._speaks_v5 = True
        return answer

    def _converse(self, protocol: MQTTProtocolVersion, timeout: float) -> Session:
        """Connect, and stay until the connection ends."""
        client = self._client(protocol)
        self._session = session = Session(client)
        if self._stopping.is_set():
            return session
        self._listen(client, session)
        client.connect(self._config.host, self._config.broker_port, _KEEPALIVE)
        client.loop_start()
        try:
            if session.answered.wait(timeout):
                session.hung_up = session.answer is None
                session.ended.wait()
        finally:
            client.disconnect()
            client.loop_stop()
        return session

    def _client(self, protocol: MQTTProtocolVersion) -> paho.Client:
        client = paho.Client(
            CallbackAPIVersion.VERSION2,
            client_id=self._client_id,
            protocol=protocol,
            reconnect_on_failure=False,
        )
        if self._config.username is not None:
            client.username_pw_set(self._config.username, credentials.password(self._config))
        if self._config.uses_tls:
            client.tls_set_context(credentials.tls_context(self._config))
        if self._will:
            client.will_set(self._will.topic, self._will.payload, 1, self._will.retain)
        return client

    def _listen(self, client: paho.Client, session: Session) -> None:
        def on_connect(_c: object, _u: object, _f: object, code: ReasonCode, _p: object) -> None:
            session.answer = code
            session.answered.set()
            if code.is_failure:
                session.end()
                return
            if isinstance(link := client.socket(), socket.socket):
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for topic in self._subscriptions:
                client.subscribe(topic)
            self._emit(Connected(session))

        client.suppress_exceptions = True  # one would silently end paho's thread
        client.on_connect = on_connect
        client.on_disconnect = lambda *_: session.end()
        client.on_publish = lambda _c, _u, mid, code, _p: self._emit(
            Acknowledged(session, mid, str(code) if code.is_failure else None)
        )
        client.on_message = lambda _c, _u, message: self._emit(
            Received(message.topic, bytes(message.payload), bool(message.retain))
        )

    def _explain(self, answer: ReasonCode | None) -> str:
        broker = f"the broker at {self._address}"
        if answer is None:
            return (
                f"{broker} gave no answer. Check the port, and whether it needs "
                "[mqtt] tls = true or a client certificate."
            )
        if answer.value in _LOGIN_REFUSED:
            return f"{broker} refused the login ({answer}). Check [mqtt] username and password."
        if answer.is_failure:
            return f"{broker} refused the connection ({answer}). See its log."
        return (
            f"the connection to {broker} was lost. If that repeats, check that no other station "
            "has the same id."
        )

    def _explain_error(self, error: OSError | Failure) -> str:
        broker = f"the broker at {self._address}"
        if isinstance(error, Failure):
            return str(error)
        if isinstance(error, ssl.SSLCertVerificationError):
            return (
                f"the certificate of {broker} is not trusted ({error.verify_message}). Set "
                "[mqtt] ca_file to its issuer, and host to the name in the certificate."
            )
        if isinstance(error, ssl.SSLError):
            return f"TLS with {broker} failed ({error.reason}). Check the port and certificates."
        return (
            f"cannot reach {broker} ({error.strerror or error}). Check that it is running, and "
            "[mqtt] host and port."
        )
