"""A real mosquitto on a loopback port, and a subscriber that keeps what it hears."""

import getpass
import json
import signal
import socket
import subprocess
import threading
from collections import namedtuple
from contextlib import contextmanager

from paho.mqtt import client as paho

from . import needs
from .processes import free_port, wait_for

Heard = namedtuple("Heard", "topic payload retained")


class Mosquitto:
    """A context manager. With `persistent`, sessions and retained topics survive `restart`."""

    def __init__(self, folder, settings="allow_anonymous true", *, persistent=False, port=None):
        self.folder = folder
        self.port = port or free_port()
        self._process = None
        folder.mkdir(exist_ok=True)
        lines = [f"user {getpass.getuser()}", settings]
        if "listener" not in settings:
            lines[1:1] = [f"listener {self.port} 127.0.0.1", "max_queued_messages 1000000"]
        if persistent:
            lines += ["persistence true", f"persistence_location {folder}/"]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def pid(self):
        return self._process.pid

    def start(self):
        command = [needs.program("mosquitto"), "-c", self.folder / "mosquitto.conf"]
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_for(self._is_listening)

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait(30)

    def send_signal(self, number):
        self._process.send_signal(number)

    @contextmanager
    def frozen(self):
        self.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.send_signal(signal.SIGCONT)

    def retained(self):
        """By topic. mosquitto sends them all before it answers a second subscription."""
        with Subscriber(self.port) as late:
            late.subscribe("nothing")
        return {heard.topic: heard.payload for heard in late.heard if heard.retained}

    def restart(self):
        self.stop()
        self.start()

    def _is_listening(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Subscriber:
    """A context manager. With a `session` name the broker queues for it while it is away."""

    def __init__(self, port, topic="#", *, session="", login=None, ca_file=None):
        self.heard = []
        self._port = port
        self._subscribed = threading.Event()
        self.client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, client_id=session, clean_session=not session
        )
        if login:
            client.username_pw_set(*login)
        if ca_file:
            client.tls_set(str(ca_file))
        client.reconnect_delay_set(0.1, 0.5)
        client.on_connect = lambda *_: client.subscribe(topic, qos=1)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = lambda _c, _u, m: self.heard.append(
            Heard(m.topic, m.payload.decode(), bool(m.retain))
        )

    def __enter__(self):
        self.client.connect("127.0.0.1", self._port)
        self.client.loop_start()
        assert self._subscribed.wait(30)
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def subscribe(self, topic):
        self._subscribed.clear()
        self.client.subscribe(topic)
        assert self._subscribed.wait(30)

    def texts(self, ending):
        return [heard.payload for heard in list(self.heard) if heard.topic.endswith(ending)]

    def payloads(self, ending):
        return [json.loads(text) for text in self.texts(ending)]

    def ids(self, ending="/sweep"):
        return [payload["id"] for payload in self.payloads(ending)]


def add_user(password_file, name, password):
    password_file.touch(0o600)
    subprocess.run(
        [needs.program("mosquitto_passwd"), "-b", password_file, name, password], check=True
    )


def make_certificate(folder, name):
    """A self-signed certificate for 127.0.0.1, which is its own issuer. Returns (pem, key)."""
    pem, key = folder / f"{name}.pem", folder / f"{name}.key"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    command = [needs.program("openssl"), *options.split(), *subject, "-keyout", key, "-out", pem]
    subprocess.run(command, check=True, capture_output=True)
    return pem, key
