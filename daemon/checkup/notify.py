"""Checking the `[[notify]]` sections of a station or a fleet."""

from collections.abc import Iterator, Sequence

from ..config.notify import NotifyConfig
from ..notify.delivery import Delivery
from ..notify.digest import Message
from ..notify.recipient import named
from .verdict import Verdict


def notify_verdicts(
    configs: Sequence[NotifyConfig], sender: str, *, send_test: bool
) -> Iterator[Verdict]:
    """Whether Apprise understands each URL and, with `send_test`, whether a message gets there."""
    for name, config in named(configs).items():
        body = f"This is a test. Alarms of severity {config.severity} and above will arrive here."
        delivery = Delivery(
            config, Message(f"pvsweep {sender}: test", [body]) if send_test else None
        )
        delivery.wait(None)
        if problem := delivery.problem:
            yield Verdict(f"notify {name}", "failed", problem[0].upper() + problem[1:])
        elif send_test:
            yield Verdict(f"notify {name}", "ok", "The server has taken a test message.")
        else:
            yield Verdict(
                f"notify {name}", "ok", "The URL is valid. --notify sends a test message."
            )
