"""What the threads that work the hardware tell the station's main loop."""

from dataclasses import dataclass
from typing import Literal

from ...firmware_bridge.device import Capture
from ...model.sweep import Quality
from ..clock import Stamp


@dataclass(frozen=True)
class Measured:
    """A sweep was taken. `request` is the token of `request_sweep`, if it was asked for.

    `overload` is a message with the fix, if it went beyond the tracer's limits. `defect` is what
    the capture shows to be wrong with it, under the tracer's calibration and before any analysis.
    """

    module: str
    tracer: str
    stamp: Stamp
    capture: Capture
    request: int | None = None
    overload: str | None = None
    defect: Quality | None = None


@dataclass(frozen=True)
class RelayOperated:
    """A tracer may have closed its switch, and gave no sweep to show for it."""

    tracer: str


@dataclass(frozen=True)
class Declined:
    """A requested sweep could not be taken."""

    request: int
    reason: str


@dataclass(frozen=True)
class Condition:
    """A station problem began or ended. The main loop turns these into alarms.

    `subject` is the id of the device or module, and `cause` one word that tells its problems
    apart, such as `link`. `problem` is a sentence with the fix, or None when all is well. Each
    subject's first condition after a start is always sent, so that a stale alarm clears.
    """

    kind: Literal["tracer", "sensor", "no_data"]
    subject: str
    cause: str
    problem: str | None


Event = Measured | RelayOperated | Declined | Condition
