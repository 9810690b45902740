"""The table of signatures: every way in which an alarm about a module can come about."""

from collections.abc import Callable
from typing import NamedTuple

from ..records import Kind
from . import cells, group, instruments, mismatch, power, resistance, shading
from .evidence import Evidence
from .verdict import Verdict


class Signature(NamedTuple):
    """`test` gives the day's verdict, or None if the day could not have shown the fault.

    It is raised after `persistence_factor` times `persistence_days`. One that is `urgent` is also
    tried on a few sweeps in a row, and raised at once if they find it critical. The stored state
    knows each by its `name`.
    """

    name: str
    kind: Kind
    test: Callable[[Evidence], Verdict | None]
    persistence_factor: float = 1
    urgent: bool = False


# Where several hold one alarm open, the most severe gives the message, and then the first.
SIGNATURES = (
    Signature("intermittent", Kind.SERIES_RESISTANCE, resistance.intermittent),
    Signature("lasting", Kind.SERIES_RESISTANCE, resistance.lasting, urgent=True),
    Signature("too_high", Kind.SERIES_RESISTANCE, resistance.too_high, urgent=True),
    Signature("recombination", Kind.IDEALITY, cells.recombination),
    Signature("leakage", Kind.SHUNT, cells.leakage),
    Signature("sudden", Kind.POWER_LOSS, power.sudden),
    Signature("lost_current", Kind.POWER_LOSS, group.lost_current),
    Signature("in_all", Kind.POWER_LOSS, power.in_all),
    Signature("steady", Kind.POWER_LOSS, power.steady),
    Signature("falling_behind", Kind.POWER_LOSS, group.falling_behind, persistence_factor=2),
    Signature("weak_cells", Kind.HOT_SPOT, mismatch.weak_cells),
    Signature("heating", Kind.HOT_SPOT, resistance.heating, urgent=True),
    Signature("edge_dirt", Kind.SHADING, shading.edge_dirt, persistence_factor=2),
    # Longer than `sensor` takes, which is the other explanation.
    Signature("even_dirt", Kind.SHADING, shading.even_dirt, persistence_factor=2.4),
    Signature("cover", Kind.SHADING, shading.cover),
    Signature("shadow", Kind.SHADING, shading.shadow),
    Signature("shorted_diode", Kind.BYPASS_DIODE, cells.shorted_diode, urgent=True),
    Signature("open_diode", Kind.BYPASS_DIODE, mismatch.open_diode),
    Signature("sensor", Kind.SENSOR, instruments.sensor, persistence_factor=2),
    Signature("tracer", Kind.TRACER, instruments.tracer),
)
