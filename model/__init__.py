"""Physics and statistics: pure functions and frozen dataclasses, with no I/O and no clock.

The names below are the public interface. Everything else may change between releases.
"""

from .analysis import analyse, conditioned_points, parameters_of
from .diode.datasheet import at_conditions, from_datasheet
from .diode.equation import Parameters, current_at, voltage_at
from .fitting.methods import Method
from .result import Result, Source, Step
from .sweep import Datasheet, Quality, Sweep

__all__ = [
    "Datasheet",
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
