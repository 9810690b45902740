"""Sending one message in a process of its own, without making the caller wait."""

import json
import os
import subprocess
import sys
import threading
from dataclasses import asdict
from importlib.util import find_spec

from ..config.notify import NotifyConfig
from ..errors import InputError
from .digest import Message

_TIME_LIMIT = 90.0  # s; Apprise's own timeouts are shorter, but a server can trickle its answer
_LONGEST_URL_FILE = 2**16  # bytes


class Delivery:
    """It starts at once. When it is done, `problem` is None, or gives the cause and the fix.

    A message for several addresses `has_arrived` if any of them got it.
    Without a message, nothing is sent and only the URL is checked.
    """

    def __init__(self, config: NotifyConfig, message: Message | None) -> None:
        self.problem: str | None = "the sending was interrupted."
        self.has_arrived = False
        self._process: subprocess.Popen[str] | None = None
        self._thread = threading.Thread(target=self._run, args=(config, message), daemon=True)
        self._thread.start()

    def wait(self, seconds: float | None) -> bool:
        """Whether it is done, after waiting at most this long."""
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def abort(self) -> None:
        if self._process:
            self._process.kill()

    def _run(self, config: NotifyConfig, message: Message | None) -> None:
        try:
            _require_apprise()
            request = {"url": _url(config), "message": message and asdict(message)}
            self.problem = self._hand_over(json.dumps(request | {"parent": os.getpid()}))
        except InputError as error:
            self.problem = str(error)
        except OSError as error:
            self.problem = f"the sender could not be started ({error.strerror}). Check the memory."

    def _hand_over(self, request: str) -> str | None:
        with subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.courier"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # a traceback might quote the URL
            text=True,
            start_new_session=True,  # so that Ctrl-C lets a message that is on its way arrive
        ) as self._process:
            try:
                output, _ = self._process.communicate(request, _TIME_LIMIT)
            except subprocess.TimeoutExpired:
                self.abort()
                return f"the server gave no answer in {_TIME_LIMIT:.0f} s. Check the network."
        self.has_arrived = (code := self._process.returncode) == 0
        return output.strip() or (
            f"Apprise ended with code {code}. Check the URL." if code else None
        )


def _require_apprise() -> None:
    if find_spec("apprise") is None:
        raise InputError(
            "Apprise is not installed. Run deploy/install.sh again or, in the checkout, "
            'pip install ".[notify]"'
        )


def _url(config: NotifyConfig) -> str:
    """A file is read for each message, so that a password can change without a restart."""
    if (path := config.url_file) is None:
        return config.url.get_secret_value().strip() if config.url else ""
    try:
        with path.open("rb") as file:
            data = file.read(_LONGEST_URL_FILE)
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(f"cannot read {path} ({cause}). Check the file and its owner.") from None
    lines = [line for line in map(str.strip, text.splitlines()) if line[:1] not in ("", "#")]
    if len(lines) != 1:
        raise InputError(f"{path} must hold one URL. Give each URL its own [[notify]] and file.")
    return lines[0]
