"""Physics and statistics: pure functions and frozen dataclasses, with no I/O and no clock.

The names below are the public interface. Everything else may change between releases.
"""

from typing import TYPE_CHECKING

from .diode.datasheet import at_conditions, from_datasheet
from .diode.equation import Parameters, current_at, voltage_at
from .lazy import loader
from .rating.instruments import Instruments
from .result import Result, Source, Step
from .sweep import Datasheet, Quality, Sweep

if TYPE_CHECKING:
    from .analysis import analyse, conditioned_points, parameters_of
    from .fitting.methods import Method
else:
    # Commands that only show stored results then start without SciPy.
    __getattr__ = loader(
        __name__,
        dict.fromkeys(("analyse", "conditioned_points", "parameters_of"), ".analysis")
        | {"Method": ".fitting.methods"},
    )

__all__ = [
    "Datasheet",
    "Instruments",
    "Method",
    "Parameters",
    "Quality",
    "Result",
    "Source",
    "Step",
    "Sweep",
    "analyse",
    "at_conditions",
    "conditioned_points",
    "current_at",
    "from_datasheet",
    "parameters_of",
    "voltage_at",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
