"""One connection, from its opening to its end.

Each has a new paho client, so that paho never resends from its own memory: the outbox alone
decides what is sent.
"""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ...config.mqtt import MqttConfig
from ..topics import Message, Subscription
from . import credentials
from .limits import Limits

Protocol = Literal["5", "3.1.1"]

ANSWER_TIMEOUT = 15.0  # s, for a TLS handshake over a poor mobile link
_KEEPALIVE = 60  # s
_LONGEST_REMARK = 200  # characters of the broker's own words
_SESSION_EXPIRY = 60 * 86400  # s; as long as the example broker waits for a subscriber
RECEIVE_MAXIMUM = 2000  # messages that a persistent session may have left to acknowledge


@dataclass(frozen=True)
class ConnectOptions:
    """What our CONNECT says. The will is sent within `will_limits`.

    If it `is_persistent`, the broker queues for us while we are away.
    """

    client_id: str
    protocol: Protocol
    will: Message | None = None
    will_limits: Limits = Limits()  # noqa: RUF009 (it is frozen)
    logs_in: bool = True
    is_persistent: bool = False


@dataclass(frozen=True)
class Reason:
    """A reason code, and its name with any words that the broker added."""

    code: int
    text: str

    @classmethod
    def of(cls, code: ReasonCode, properties: Properties | None) -> "Reason":
        remarks = (getattr(properties, name, "") for name in ("ReasonString", "ServerReference"))
        text = ": ".join(filter(None, [str(code), *remarks]))
        printable = "".join(letter if letter.isprintable() else " " for letter in text)
        return cls(code.value, printable[:_LONGEST_REMARK])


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


class Session:
    def __init__(
        self,
        config: MqttConfig,
        options: ConnectOptions,
        emit: Callable[[Acknowledged | Received], None],
    ) -> None:
        self.options = options
        self.limits = Limits()
        self.connack: Reason | None = None
        self.disconnect_reason: Reason | None = None
        self.hung_up = False  # without any answer
        self.lacks_will = False  # because the broker refuses it
        self.is_resumed = False  # the broker had kept the persistent session
        self.ended = threading.Event()
        self._answered = threading.Event()
        self._config = config
        self._emit = emit
        self._client = _client(config, options)
        self._listen(self._client)

    @property
    def protocol(self) -> Protocol:
        return self.options.protocol

    @property
    def is_accepted(self) -> bool:
        return self.connack is not None and self.connack.code == 0

    def open(self, timeout: float) -> None:
        """Connect and wait for the answer. Unless it is yes, the session is closed again."""
        address = self._config.host, self._config.broker_port
        if self.options.is_persistent and self.protocol == "5":
            self._client.connect(*address, _KEEPALIVE, clean_start=False, properties=_persistence())
        else:
            self._client.connect(*address, _KEEPALIVE)
        self._client.loop_start()
        self.hung_up = self._answered.wait(timeout) and self.connack is None
        if not self.is_accepted:
            self.close()

    def send(self, item: Message | Subscription) -> int:
        """Returns the `mid` that its `Acknowledged` will carry. A message must fit `limits`."""
        if isinstance(item, Subscription):
            return self._client.subscribe(item.topic, item.qos)[1] or 0
        retain = item.retain and self.limits.retain
        sent = self._client.publish(item.topic, item.payload, self.limits.qos, retain)
        if self.limits.qos:
            return sent.mid
        # QoS 0 has no acknowledgement. But a broker reads in order, so its answer to an idle
        # request shows that the message before it has arrived.
        return self._client.unsubscribe(item.topic)[1] or 0

    def unsubscribe(self, topic: str) -> None:
        self._client.unsubscribe(topic)

    def end(self) -> None:
        """Have the link's thread close it. Safe from any thread."""
        self._answered.set()
        self.ended.set()

    def close(self) -> None:
        self._client.disconnect()
        with suppress(AttributeError):  # paho's thread may forget itself just before it is joined
            self._client.loop_stop()

    def _listen(self, client: paho.Client) -> None:
        client.suppress_exceptions = True  # one would silently end paho's thread
        client.on_connect = lambda _c, _u, flags, code, extra: self._on_connect(flags, code, extra)
        client.on_disconnect = lambda _c, _u, flags, code, extra: self._on_disconnect(
            Reason.of(code, extra) if flags.is_disconnect_packet_from_server else None
        )
        client.on_subscribe = lambda _c, _u, mid, codes, extra: self._on_ack(mid, codes[0], extra)
        client.on_unsubscribe = lambda _c, _u, mid, *_: self._emit(Acknowledged(self, mid, None))
        client.on_publish = lambda _c, _u, mid, code, extra: (
            self._on_ack(mid, code, extra) if self.limits.qos else None
        )
        client.on_message = lambda _c, _u, message: self._on_message(message)

    def _on_message(self, message: paho.MQTTMessage) -> None:
        ack = partial(self._client.ack, message.mid, message.qos)
        self._emit(Received(message.topic, bytes(message.payload), bool(message.retain), ack))

    def _on_connect(
        self, flags: paho.ConnectFlags, code: ReasonCode, properties: Properties | None
    ) -> None:
        self.is_resumed = flags.session_present
        self.limits = Limits.announced(properties)
        self.connack = Reason.of(code, properties)
        self._answered.set()
        if isinstance(link := self._client.socket(), socket.socket):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _on_disconnect(self, reason: Reason | None) -> None:
        self.disconnect_reason = self.disconnect_reason or reason
        self.end()

    def _on_ack(self, mid: int, code: ReasonCode, properties: Properties | None) -> None:
        refusal = Reason.of(code, properties).text if code.is_failure else None
        self._emit(Acknowledged(self, mid, refusal))


def _persistence() -> Properties:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = _SESSION_EXPIRY
    properties.ReceiveMaximum = RECEIVE_MAXIMUM
    return properties


def _client(config: MqttConfig, options: ConnectOptions) -> paho.Client:
    client = paho.Client(
        CallbackAPIVersion.VERSION2,
        client_id=options.client_id,
        protocol=paho.MQTTv5 if options.protocol == "5" else paho.MQTTv311,
        transport=config.transport,
        clean_session=None if options.protocol == "5" else not options.is_persistent,
        reconnect_on_failure=False,
        manual_ack=options.is_persistent,
    )
    client.connect_timeout = ANSWER_TIMEOUT
    client.ws_set_options(config.websocket_path)
    if config.username is not None and options.logs_in:
        client.username_pw_set(config.username, credentials.password(config))
    if config.uses_tls:
        client.tls_set_context(credentials.tls_context(config))
    if will := options.will:
        limits = options.will_limits
        client.will_set(will.topic, will.payload, limits.qos, will.retain and limits.retain)
    return client
