"""What a signature says of one day, and the pieces of its sentences."""

import math
from dataclasses import dataclass, field

from ..records import Figures, Severity

HYSTERESIS = 0.7  # an alarm holds down to this share of its threshold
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
    value: float, warning: float, critical: float = math.inf, margin: float = 0.0
) -> tuple[Severity | None, Severity | None]:
    """The severity that `value` less its `margin` raises, and the one that it holds."""

    def of(size: float) -> Severity | None:
        if size >= max(critical, warning):
            return Severity.CRITICAL
        return Severity.WARNING if size >= warning else None

    return of(value - margin), of((value - margin / 2) / HYSTERESIS)


def watts(value: float) -> str:
    return f"{value:.0f} W" if value >= 10 else f"{value:.1f} W"


def cost_sentence(value: float | None) -> str:
    """A sentence and a space, or nothing if no cost was measured."""
    is_measured = value is not None and value >= _LEAST_WATTS
    return f"That costs about {watts(value or 0.0)} in full sun. " if is_measured else ""


def change_figures(value: float | None, baseline: float | None, percent: float | None) -> Figures:
    return {"value": value, "baseline": baseline, "change_percent": percent}
