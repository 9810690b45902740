"""Telling systemd how the daemon is doing, with or without systemd-python."""

import os
import socket
from contextlib import suppress


def notify(message: str) -> None:
    """Send an sd_notify message. Outside systemd, this does nothing."""
    with suppress(OSError):
        try:
            from systemd.daemon import notify as library_notify
        except ImportError:
            _send_datagram(message)
        else:
            library_notify(message)


def feed_watchdog() -> None:
    notify("WATCHDOG=1")


def watchdog_interval() -> float | None:
    """The seconds within which systemd expects a ping, if it does."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(microseconds) / 1e6 if is_ours and microseconds.isdigit() else None


def _send_datagram(message: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if address:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.settimeout(1)
            sender.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
