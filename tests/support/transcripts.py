"""Playing recordings of the real IV Swinger 2 firmware back to the driver, in no time."""

import json
from collections import defaultdict, deque

from pvsweep.firmware_bridge.device import DeviceError
from pvsweep.firmware_bridge.iv_swinger.driver import IvSwinger

from . import needs

ECHO = "Received host message: "


def folder():
    return needs.shared("iv-swinger-2/transcripts")


def truth(name):
    return json.loads((folder() / f"{name}.params.json").read_text())["true"]


def board_lines(name):
    """What the board said after it was last reset."""
    text = (folder() / f"{name}.txt").read_text().rpartition("(board reset)")[2]
    return [line[2:] for line in text.splitlines() if line.startswith("< ")]


class Replay:
    """A link that answers each message as the recorded board did, `chunk` bytes at a time.

    Time passes only while the driver waits in vain.
    """

    name = "replay"

    def __init__(self, lines, chunk=1 << 20, *, banner=True, resets=True):
        self.sent = []
        self.now = 0.0
        self._chunk = chunk
        self._resets = resets
        self._in_handshake = False
        self._output = bytearray()
        self._banner = [line for line in lines[:1] if banner and "version" in line]
        self._replies = defaultdict(list)
        sweeps, reply = [], []
        for line in lines:
            if line.startswith(ECHO):
                reply = []
                message = line.removeprefix(ECHO).strip()
                (sweeps if "Go" in message else self._replies[message]).append(reply)
            elif line != "Ready":
                reply.append(line)
        self.sweeps = deque(filter(None, sweeps))  # `Go` is ignored in the handshake
        self._sweeps_on_any_line = "Waiting for go message" in lines

    def driver(self):
        return IvSwinger(self, monotonic=lambda: self.now)

    def open(self):
        self._output.clear()
        if self._resets:
            self._in_handshake = True
            self.say(*self._banner, "Ready")

    def close(self):
        pass

    def say(self, *lines):
        self._output += "".join(f"{line}\r\n" for line in lines).encode("latin-1")

    def read(self, timeout):
        data = bytes(self._output[: self._chunk])
        del self._output[: self._chunk]
        if not data:
            self.now += timeout
        return data

    def write(self, data):
        message = data.decode().removesuffix("\n")
        self.sent.append(message)
        self.say(ECHO + message)
        if message == "Ready" and self._in_handshake:
            self._in_handshake = False
            self.say(*self._replies["Ready"][0])
        elif not self._in_handshake and (message == "Go" or self._sweeps_on_any_line):
            self.say(*(self.sweeps.popleft() if self.sweeps else ()))
        else:
            self.say(*(self._replies[message] or [["Config processed"]])[0])
        if self._in_handshake:
            self.say("Ready")


def play(name, chunk=1 << 20, **options):
    """Every sweep of a recording as a capture, or the DeviceError that refused the board."""
    replay = Replay(board_lines(name), chunk, **options)
    tracer = replay.driver()
    try:
        tracer.connect()
    except DeviceError as error:
        return error
    return [tracer.sweep(0) for _ in range(len(replay.sweeps))]
