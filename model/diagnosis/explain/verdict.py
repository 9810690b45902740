"""What a signature says of one day, and the pieces of its sentences."""

import math
from dataclasses import dataclass, field

from ..records import Figures, Severity
from ..statistics import HYSTERESIS

REPLACED = "If the module was replaced, restart the baseline."

_LEAST_WATTS = 0.05


@dataclass(frozen=True)
class Verdict:
    """The severity that a day `raises`, and the one that it `holds` open; both None if all is well.

    `what` continues "Since DATE, ". `days` and `quiet_days` replace those that the signature
    usually takes to raise and to clear.
    """

    raises: Severity | None = None
    holds: Severity | None = None
    what: str = ""
    figures: Figures = field(default_factory=dict)
    since: float | None = None
    days: int | None = None
    quiet_days: int | None = None


ABSENT = Verdict()


def grade(
    value: float,
    warning: float,
    critical: float = math.inf,
    margin: float = 0.0,
    doubt: float = 0.0,
) -> tuple[Severity | None, Severity | None]:
    """Return the severity that `value` raises, and the one that it holds open.

    `margin` is what season and scatter may add to the value. `doubt` is what a faulty instrument
    may add or take, so it makes an alarm harder to raise and no easier to clear.
    """

    def of(size: float) -> Severity | None:
        if size >= max(critical, warning):
            return Severity.CRITICAL
        return Severity.WARNING if size >= warning else None

    return of(value - margin - doubt), of((value - margin / 2) / HYSTERESIS)


def watts(value: float) -> str:
    return f"{value:.0f} W" if value >= 10 else f"{value:.1f} W"


def cost_sentence(value: float | None, *, is_least: bool = False) -> str:
    """Return a sentence and a space, or nothing if no cost was measured."""
    is_measured = value is not None and value >= _LEAST_WATTS
    amount = f"{'at least' if is_least else 'about'} {watts(value or 0.0)}"
    return f"That costs {amount} in full sun. " if is_measured else ""


def change_figures(value: float | None, baseline: float | None, percent: float | None) -> Figures:
    return {"value": value, "baseline": baseline, "change_percent": percent}
