"""Gathering the lines that follow `Go` into a capture. It does no I/O."""

from typing import Any

from ..device import Capture
from ..sensors import plausible
from .calibration import Calibration, irradiance
from .codec import Kind, Line
from .conversion import SOURCE


class SweepOutput:
    """One sweep's output, as far as it has come."""

    def __init__(self) -> None:
        self.line_count = 0
        self._points: list[tuple[int, ...]] = []
        self._temperatures: dict[int, float] = {}
        self._fields: dict[Kind, tuple[str, ...]] = {}

    def add(self, line: Line) -> None:
        self.line_count += 1
        if line.kind is Kind.POINT:
            self._points.append(tuple(map(int, line.fields)))
        elif line.kind is Kind.TEMPERATURE:
            self._temperatures[int(line.fields[0])] = float(line.fields[1])
        else:
            self._fields[line.kind] = line.fields

    def has(self, kind: Kind) -> bool:
        return kind in self._fields

    @property
    def has_begun(self) -> bool:
        """Whether the board has finished sweeping and has begun to print the curve."""
        return bool(self._points) or self.has(Kind.ISC) or self.has(Kind.VOC)

    @property
    def has_ended(self) -> bool:
        return self.has(Kind.COMPLETE) or self.has(Kind.PROMPT)

    def capture(
        self, calibration: Calibration, *, expects_bandgap: bool, pyranometer_gain: float
    ) -> Capture:
        """The sweep as far as it has arrived. conversion.py explains the keys of its details."""
        photodiode, thermometer = self._number(Kind.PHOTODIODE), self._number(Kind.THERMOMETER)
        light = (
            None if photodiode is None else irradiance(photodiode, thermometer, pyranometer_gain)
        )
        details: dict[str, Any] = {
            "isc": self._number(Kind.ISC),
            "voc": self._number(Kind.VOC),
            "floor": self._floor(),
            "polls": self._number(Kind.POLLS),
            "elapsed_us": self._number(Kind.ELAPSED),
            "timeout": self.has(Kind.TIMED_OUT) or None,
            "supply": self._supply(expects_bandgap),
            "bandgap": calibration.bandgap,
            "pyranometer": None if photodiode is None else [photodiode, thermometer],
            "temperatures": list(self._temperatures.values()) or None,
            "damage": self._damage(),
        }
        return Capture(
            SOURCE,
            voltage=tuple(point[1] for point in self._points),
            current=tuple(point[2] for point in self._points),
            voltage_scale=calibration.voltage,
            current_scale=calibration.current,
            irradiance=plausible.irradiance(light),
            temperature=plausible.ds18b20_temperature(self._temperatures.get(1)),
            details={key: value for key, value in details.items() if value is not None},
        )

    def _number(self, kind: Kind, position: int = 0) -> int | None:
        return int(self._fields[kind][position]) if self.has(kind) else None

    def _floor(self) -> list[int] | None:
        lowest, highest = self._number(Kind.VOC, 1), self._number(Kind.FLOOR_MAX)
        if lowest is None:
            return None
        return [lowest] if highest is None else [lowest, highest]

    def _supply(self, expected: bool) -> float | None:
        if not self.has(Kind.BANDGAP):
            return 0 if expected else None
        total, iterations = map(int, self._fields[Kind.BANDGAP])
        return total / iterations

    def _damage(self) -> str | None:
        """What shows the output to be damaged, or None.

        There is no checksum, but the points are numbered and counted, and the floor is repeated.
        """
        if not (self.has(Kind.VOC) and self.has(Kind.POINT_COUNT)):
            return "the end is missing"
        numbers = [point[0] for point in self._points]
        if numbers != list(range(self._number(Kind.POINT_COUNT) or 0)):
            return "points are missing"
        floor = self._floor() or []
        if len(floor) == 2 and (
            floor[0] > floor[1] or self._number(Kind.FLOOR_MIN) not in (None, floor[0])
        ):
            return "the noise floors disagree"
        return None
