"""An embedded MQTT broker on loopback, and a subscriber that collects its messages."""

import asyncio
import logging
import socket
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from amqtt.broker import Broker
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from ..errors import Failure
from ..mqtt.topics import Message

HOST = "127.0.0.1"
_TIMEOUT = 20.0


@contextmanager
def embedded_broker() -> Iterator[int]:
    """Run an MQTT broker on a free loopback port, and yield that port.

    It speaks only MQTT 3.1.1, so the demo also shows the station falling back from MQTT 5.
    """
    with socket.create_server((HOST, 0)) as probe:
        port: int = probe.getsockname()[1]
    for name in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="broker", daemon=True).start()
    broker = asyncio.run_coroutine_threadsafe(_start(port), loop).result(_TIMEOUT)
    try:
        yield port
    finally:
        asyncio.run_coroutine_threadsafe(broker.shutdown(), loop).result(_TIMEOUT)
        loop.call_soon_threadsafe(loop.stop)


async def _start(port: int) -> Broker:
    settings = {
        "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    with warnings.catch_warnings(action="ignore"):
        broker = Broker(settings)
    await broker.start()
    return broker


@contextmanager
def subscriber(port: int) -> Iterator[list[Message]]:
    """Subscribe to all of pvsweep's topics, and yield the list to which messages are added."""
    heard: list[Message] = []
    subscribed = threading.Event()
    client = paho.Client(CallbackAPIVersion.VERSION2, client_id="demo-subscriber")
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = lambda _c, _u, m: heard.append(Message(m.topic, m.payload.decode()))
    client.connect(HOST, port)
    client.subscribe("pvsweep/#")
    client.loop_start()
    try:
        if not subscribed.wait(_TIMEOUT):
            raise Failure("the demo's broker did not answer. Does a firewall block loopback?")
        yield heard
    finally:
        client.disconnect()
        client.loop_stop()
