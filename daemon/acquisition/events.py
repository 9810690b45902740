"""What the threads that work the hardware tell the station's main loop."""

import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from ...firmware_bridge.device import Capture
from ...model.sweep import Quality
from ..clock import Stamp

if TYPE_CHECKING:
    from ..pipeline.pipeline import Pipeline

_Outcome = TypeVar("_Outcome")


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


class StoreUnavailable(Exception):
    """The main loop could not do a StoreJob. The storage alarm says why."""


class StoreJob(Generic[_Outcome]):
    """Work on the database that another thread asks the main loop for, and waits for.

    `modules` are those whose state it may change.
    """

    def __init__(self, run: Callable[["Pipeline"], _Outcome], modules: Collection[str]) -> None:
        self.modules = modules
        self._run = run
        self._outcomes: list[_Outcome] = []
        self._has_ended = threading.Event()

    def run(self, pipeline: "Pipeline") -> None:
        self._outcomes.append(self._run(pipeline))

    def end(self) -> None:
        """Release the waiting thread, whether or not the job has run."""
        self._has_ended.set()

    def outcome(self) -> _Outcome:
        """Wait for what the job returned. Raises StoreUnavailable if it failed or did not run."""
        self._has_ended.wait()
        if not self._outcomes:
            raise StoreUnavailable
        return self._outcomes[0]


Event = Measured | RelayOperated | Declined | Condition | StoreJob[Any]
