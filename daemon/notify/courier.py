"""The program that hands one message to Apprise, which is too large to load into the daemon.

It reads a JSON request from standard input, where `ps` cannot show the URL. It prints what went
wrong, if anything, and exits with 0 if the message reached anyone. Apprise's own words are
never passed on, because they may quote the URL.
"""

import io
import json
import logging
import os
import re
import sys
from typing import Any

import apprise

# Apprise waits 4 s. A slow server would take the message, and then get it again at each retry.
_LEAST_TIMEOUT = 20.0  # s
_UNKNOWN_URL = "Apprise does not understand the URL. Compare it with the examples in the manual."
_CAUSES = {
    r"error=40[13]\b|\(53[045],": "the login was refused. Check the URL's password or token.",
    r"error=404\b": "the server does not know that address. Check the URL.",
    r"error=429\b": "the server limits the number of messages. Wait, or use another service.",
    r"error=5\d\d\b|\(4\d\d,": "the server reports a fault of its own. Try again later.",
    r"\(55\d,": "the mail was refused. Check the URL's from and to addresses.",
    r"CERTIFICATE_VERIFY_FAILED": "the server's certificate was refused. Check it, and the clock.",
    r"SSLError|\[SSL|STARTTLS": "TLS failed. Check the URL's scheme and port.",
    r"Errno -[235]\]": "the server's name was not found. Check the URL and the network.",
    r"Connection refused": "the connection was refused. Check the URL's host and port.",
    r"timed out|unreachable|No route": "the server does not answer. Check the network.",
}
_OTHER_CAUSE = "the server did not take the message. Check the URL and the network."


def _send(request: dict[str, Any]) -> tuple[bool, str]:
    """Whether it reached anyone, and any problem. Without a message, only the URL is checked."""
    log = io.StringIO()
    logging.basicConfig(stream=log, level=logging.DEBUG)
    service = apprise.Apprise.instantiate(request["url"])
    if service is None:
        return False, _UNKNOWN_URL
    if (message := request["message"]) is None:
        return True, ""
    if os.getppid() != request["parent"]:  # it was killed, and will send this at its next start
        return False, ""
    service.socket_connect_timeout = max(service.socket_connect_timeout, _LEAST_TIMEOUT)
    service.socket_read_timeout = max(service.socket_read_timeout, _LEAST_TIMEOUT)
    room = service.body_maxlen - (0 if service.title_maxlen else len(message["title"]) + 2)
    bodies = message["bodies"]
    body = next(
        (body for body in bodies if len(body) <= room), bodies[-1][: max(room - 1, 0)] + "…"
    )
    if apprise.Apprise(service).notify(body, message["title"], message["type"], body_format="text"):
        return True, ""
    found = (cause for pattern, cause in _CAUSES.items() if re.search(pattern, log.getvalue()))
    cause = next(found, _OTHER_CAUSE)
    # One mistyped address among several must not bring the others a copy every few minutes.
    if re.search(r"^INFO:[\w.]+:Sent ", log.getvalue(), re.MULTILINE):
        return True, f"only some of the URL's addresses got the message: {cause}"
    return False, cause


if __name__ == "__main__":
    has_arrived, problem = _send(json.load(sys.stdin))
    print(problem)
    sys.exit(0 if has_arrived else 1)
