"""Trying the broker."""

import os
import queue

from ..config.mqtt import MqttConfig
from ..mqtt.link import Acknowledged, Connected, Disconnected, Link, LinkEvent
from ..mqtt.topics import Message, Topics
from .verdict import Verdict

_BROKER_TIMEOUT = 30.0


def check_broker(mqtt: MqttConfig, topics: Topics) -> Verdict:
    events: queue.SimpleQueue[LinkEvent] = queue.SimpleQueue()
    link = Link(mqtt, f"pvsweep-check-{os.getpid()}", events.put)
    topic = topics.of(None, "check")
    link.start()
    try:
        while True:
            match events.get(timeout=_BROKER_TIMEOUT):
                case Connected(session):
                    session.publish(Message(topic, "{}"))
                case Disconnected(problem):
                    return Verdict("broker", "failed", problem[0].upper() + problem[1:])
                case Acknowledged(refusal=str(refusal)):
                    fix = f"Allow {topics.root}/# for this user in its access list."
                    return Verdict("broker", "failed", f"It denies {topic} ({refusal}). {fix}")
                case Acknowledged(session):
                    return Verdict("broker", "ok", f"It took a message, MQTT {session.protocol}.")
    except queue.Empty:
        return Verdict("broker", "failed", "It does not answer. Check [mqtt] host, port and tls.")
    finally:
        link.stop()
