"""The user's calibration. It is applied to stored captures, so it can be changed afterwards."""

from dataclasses import dataclass

from ..model.sweep import Floats


@dataclass(frozen=True)
class Correction:
    """Applied on top of the tracer's own calibration, in V, A and Ω. The default changes nothing.

    `reference_voltage` and `bandgap_voltage` concern the IV Swinger 2 board alone.
    """

    voltage_gain: float = 1.0
    voltage_offset: float = 0.0
    current_gain: float = 1.0
    current_offset: float = 0.0
    lead_resistance: float = 0.0
    reference_voltage: float | None = None
    bandgap_voltage: float | None = None

    def volts(self, measured: Floats) -> Floats:
        return measured * self.voltage_gain + self.voltage_offset

    def amps(self, measured: Floats) -> Floats:
        return measured * self.current_gain + self.current_offset

    def at_module(self, voltage: Floats, current: Floats) -> Floats:
        """The voltage at the module's end of the leads."""
        return voltage + current * self.lead_resistance
