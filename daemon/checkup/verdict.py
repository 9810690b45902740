"""The outcome of one check."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Verdict:
    """What one check found about its `subject`. Unless it is `ok`, `message` names the fix."""

    subject: str
    outcome: Literal["ok", "warning", "failed"]
    message: str
