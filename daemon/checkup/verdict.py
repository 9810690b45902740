"""The outcome of one check."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Verdict:
    """For a warning or a failure, `message` names the fix."""

    subject: str
    outcome: Literal["ok", "warning", "failed"]
    message: str
