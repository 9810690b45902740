"""The table of signatures: every way in which an alarm about a module can come about."""

from collections.abc import Callable
from typing import NamedTuple

from ..records import Kind
from . import cells, diodes, group, instruments, power, resistance, shading
from .evidence import Evidence
from .verdict import Verdict


class Signature(NamedTuple):
    """`test` gives the day's verdict, or None if the day could not have shown the fault.

    It is raised after `patience` times `persistence_days`. One that is `urgent` is also tried on a
    few sweeps in a row, and raised at once if they find it critical. The stored state knows each by
    the name of its test.
    """

    kind: Kind
    test: Callable[[Evidence], Verdict | None]
    patience: float = 1
    urgent: bool = False

    @property
    def name(self) -> str:
        return self.test.__name__

    def days(self, evidence: Evidence) -> int:
        """Return the number of days that it usually takes to be raised."""
        return round(self.patience * evidence.settings.persistence_days)


# Where several hold one alarm open, the most severe gives the message, and then the first.
SIGNATURES = (
    Signature(Kind.SERIES_RESISTANCE, resistance.loose_contact),
    Signature(Kind.SERIES_RESISTANCE, resistance.resistance_rise, urgent=True),
    Signature(Kind.SERIES_RESISTANCE, resistance.resistance_limit, urgent=True),
    Signature(Kind.IDEALITY, cells.recombination),
    Signature(Kind.SHUNT, cells.leakage),
    Signature(Kind.POWER_LOSS, power.sudden_loss),
    Signature(Kind.POWER_LOSS, group.current_against_group),
    Signature(Kind.POWER_LOSS, power.total_loss),
    Signature(Kind.POWER_LOSS, power.degradation_rate),
    Signature(Kind.POWER_LOSS, group.rate_against_group, patience=2),
    Signature(Kind.POWER_LOSS, power.unexplained_loss, patience=2.4),
    Signature(Kind.HOT_SPOT, cells.opening_crack),
    Signature(Kind.HOT_SPOT, cells.weak_cells),
    Signature(Kind.HOT_SPOT, resistance.resistive_heating, urgent=True),
    Signature(Kind.SHADING, shading.edge_dirt, patience=2),
    Signature(Kind.SHADING, shading.even_dirt, patience=2.4),  # a faulty sensor shows sooner
    Signature(Kind.SHADING, shading.snow, patience=1.7),
    Signature(Kind.SHADING, shading.shadow),
    Signature(Kind.BYPASS_DIODE, diodes.shorted_diode, urgent=True),
    Signature(Kind.BYPASS_DIODE, diodes.leaky_diode),
    Signature(Kind.BYPASS_DIODE, diodes.open_diode),
    Signature(Kind.SENSOR, instruments.sensor, patience=2),
    Signature(Kind.TRACER, instruments.tracer),
    Signature(Kind.NO_DATA, instruments.not_judged),
)

_NAMED_DAMAGE = (
    "leakage",
    "recombination",
    "weak_cells",
    "opening_crack",
    "leaky_diode",
    "shorted_diode",
)
# A signature opens no alarm while one of those beside it is open or on its way, since that names
# the same fault better. This is the only place where signatures meet, and it never closes an alarm.
REDUNDANT_WITH = {
    "unexplained_loss": (*_NAMED_DAMAGE, "resistance_limit", "resistance_rise", "loose_contact"),
    "sudden_loss": _NAMED_DAMAGE,
    "degradation_rate": ("weak_cells", "leaky_diode"),
    # These three make the fitted ideality soar.
    "recombination": ("leakage", "resistance_limit", "opening_crack"),
    "leakage": ("resistance_limit",),
    "weak_cells": ("leaky_diode",),
    "loose_contact": ("leaky_diode",),
    "resistance_rise": ("leaky_diode", "shorted_diode"),
    "resistance_limit": ("leaky_diode",),
    "resistive_heating": ("leaky_diode",),
    "opening_crack": ("weak_cells", "leaky_diode", "loose_contact"),
    "shadow": ("opening_crack",),
    "open_diode": ("leakage",),  # leakage moves a shadow's plateau too
    "even_dirt": ("sudden_loss", "weak_cells"),
    "edge_dirt": ("sudden_loss", "weak_cells"),
}
# Signatures on their way may take turns and never open, so this one waits for them only briefly.
LAST_RESORT = "unexplained_loss"
# A weak cell that leaks takes its heat in one spot.
CRITICAL_WITH = {"weak_cells": "leakage"}
