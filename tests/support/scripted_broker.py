"""A broker on loopback that does what other brokers do and mosquitto will not.

Its packets are written from the MQTT 3.1.1 and 5.0 specifications. It passes nothing on.
"""

import json
import select
import socket
import socketserver
import threading
import time
from collections import namedtuple
from contextlib import suppress

CONNECT, PUBLISH, SUBSCRIBE, DISCONNECT = 1, 3, 8, 14
NO_WILDCARDS = b"\x28\x00"

Greeting = namedtuple("Greeting", "version has_will time")


class HangUp(Exception):
    """With a reason code, a version 5 client is told it first."""

    def __init__(self, code=None, remark=""):
        self.code, self.remark = code, remark


class ScriptedBroker(socketserver.ThreadingTCPServer):
    """A context manager. Each `on_` hook returns a reason code, None for success, or raises."""

    daemon_threads = True

    def __init__(self, *, properties=b"", receive_maximum=None, tls=None, **hooks):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.port = self.server_address[1]
        self.properties = properties
        self.receive_maximum = receive_maximum
        if receive_maximum:
            self.properties += b"\x21" + receive_maximum.to_bytes(2)
        self.tls = tls
        self.hooks = hooks
        self.greetings, self.accepted, self.subscribed, self.alpn = [], [], [], []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def ask(self, hook, subject):
        return self.hooks.get(hook, lambda _: None)(subject) or 0

    def ids(self, ending="/sweep"):
        return [json.loads(text)["id"] for t, text in list(self.accepted) if t.endswith(ending)]


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        self.version, self.owed = 5, []
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError):
            if self.server.tls:
                self.request = self.server.tls.wrap_socket(self.request, server_side=True)
                self.server.alpn.append(self.request.selected_alpn_protocol())
            with self.request:
                try:
                    while True:
                        self.answer(*self.packet())
                except HangUp as end:
                    self.part(end)

    def part(self, end):
        self.request.sendall(b"".join(self.owed))
        if end.code and self.version == 5:
            remark = b"\x1f" + len(end.remark).to_bytes(2) + end.remark.encode()
            body = bytes([end.code, len(remark)]) + remark if end.remark else bytes([end.code])
            self.request.sendall(_packet(0xE0, body))
        self.request.shutdown(socket.SHUT_WR)
        while self.request.recv(4096):  # or a reset could overtake what was just sent
            pass

    def packet(self):
        # Acknowledge only once the client pauses, to see how many it sends without waiting.
        pause = 0.02 if self.server.receive_maximum else 0
        if self.owed and not (pause and select.select([self.request], [], [], pause)[0]):
            self.request.sendall(b"".join(self.owed))
            self.owed = []
        kind, length, shift = self.read(1)[0] >> 4, 0, 0
        while True:
            byte = self.read(1)[0]
            length, shift = length | (byte & 127) << shift, shift + 7
            if byte < 128:
                return kind, self.read(length)

    def read(self, count):
        data = b""
        while len(data) < count:
            if not (more := self.request.recv(count - len(data))):
                raise ConnectionError
            data += more
        return data

    def answer(self, kind, body):
        if kind == DISCONNECT:
            raise HangUp
        {CONNECT: self.connect, PUBLISH: self.publish, SUBSCRIBE: self.subscribe}[kind](body)

    def no_properties(self):
        return b"\0" * (self.version == 5)

    def connect(self, body):
        self.version = body[6]
        greeting = Greeting(self.version, bool(body[7] & 4), time.monotonic())
        self.server.greetings.append(greeting)
        code = self.server.ask("on_connect", greeting)
        properties = bytes([len(self.server.properties)]) + self.server.properties
        self.request.sendall(_packet(0x20, bytes([0, code]) + properties * (self.version == 5)))
        if code:
            raise HangUp

    def publish(self, body):
        end = 2 + int.from_bytes(body[:2])
        topic, mid = body[2:end].decode(), body[end : end + 2]
        if len(self.owed) == self.server.receive_maximum:
            self.owed = []
            raise HangUp(147)
        code = self.server.ask("on_publish", topic)
        if not code:
            self.server.accepted.append((topic, body[end + 2 + len(self.no_properties()) :]))
        self.owed.append(_packet(0x40, mid + bytes([code]) * (self.version == 5)))

    def subscribe(self, body):
        topic = body[4 + len(self.no_properties()) : -1].decode()
        code = self.server.ask("on_subscribe", topic)
        if not code:
            self.server.subscribed.append(topic)
        self.request.sendall(_packet(0x90, body[:2] + self.no_properties() + bytes([code])))


def _packet(first_byte, body):
    assert len(body) < 128
    return bytes([first_byte, len(body)]) + body
