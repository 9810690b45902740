"""What a broker says it can take (MQTT 5.0, section 3.2.2.3). paho enforces none of it."""

import math
from dataclasses import dataclass
from typing import Self

from paho.mqtt.properties import Properties

from ..topics import Message


@dataclass(frozen=True)
class Limits:
    """The defaults hold where the broker says nothing, as under 3.1.1."""

    in_flight: int = 65535
    packet_size: float = math.inf
    qos: int = 1
    retain: bool = True
    wildcards: bool = True

    @classmethod
    def announced(cls, connack: Properties | None) -> Self:
        return cls(
            in_flight=getattr(connack, "ReceiveMaximum", cls.in_flight),
            packet_size=getattr(connack, "MaximumPacketSize", cls.packet_size),
            qos=min(getattr(connack, "MaximumQoS", cls.qos), cls.qos),
            retain=bool(getattr(connack, "RetainAvailable", cls.retain)),
            wildcards=bool(getattr(connack, "WildcardSubscriptionAvailable", cls.wildcards)),
        )

    def size_of(self, message: Message) -> int:
        """The bytes of its whole PUBLISH packet."""
        # The topic's length, the packet's id, and the length of no properties.
        framing = 2 + 2 * self.qos + 1
        body = framing + len(message.topic.encode()) + len(message.payload.encode())
        return 1 + math.ceil(body.bit_length() / 7) + body

    def fits(self, message: Message) -> bool:
        return self.size_of(message) <= self.packet_size
