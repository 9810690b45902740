"""The program that hands one message to Apprise, which is too large to load into the daemon.

It reads a JSON request from standard input, where `ps` cannot show the URL. On failure it prints
the cause and the fix. Apprise's own words are never passed on, because they may quote the URL.
"""

import io
import json
import logging
import re
import sys
from typing import Any

import apprise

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


def _send(request: dict[str, Any]) -> str | None:
    """Returns why it failed, or None. A request without a message only has its URL checked."""
    log = io.StringIO()
    logging.basicConfig(stream=log, level=logging.DEBUG)
    service = apprise.Apprise.instantiate(request["url"])
    if service is None:
        return _UNKNOWN_URL
    if (message := request["message"]) is None:
        return None
    room = service.body_maxlen - (0 if service.title_maxlen else len(message["title"]) + 2)
    bodies = message["bodies"]
    body = next(
        (body for body in bodies if len(body) <= room), bodies[-1][: max(room - 1, 0)] + "…"
    )
    if apprise.Apprise(service).notify(body, message["title"], message["type"], body_format="text"):
        return None
    found = (cause for pattern, cause in _CAUSES.items() if re.search(pattern, log.getvalue()))
    return next(found, _OTHER_CAUSE)


if __name__ == "__main__":
    if problem := _send(json.load(sys.stdin)):
        print(problem)
        sys.exit(1)
