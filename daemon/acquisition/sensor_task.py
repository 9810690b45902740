"""Keeping an eye on one sensor."""

import math
from collections.abc import Sequence

from ...firmware_bridge.device import DeviceError
from .conditions import AlarmDelay, Watch
from .task import Context

_SENSOR_POLL, _FAILING_SENSOR_POLL = 60.0, 15.0  # s
_SENSOR_DELAY = AlarmDelay(3, 20.0)
# A probe under melting snow can sit for hours at the 0 °C that also means "absent".
VALUE_DELAY = {"irradiance": AlarmDelay(3, 600.0), "temperature": AlarmDelay(3, 12 * 3600.0)}


class SensorTask:
    """Reads one sensor now and then, so that no sweep has to wait to learn that it is dead."""

    def __init__(self, id: str, quantities: Sequence[str], context: Context) -> None:
        self._id = id
        self._context = context
        self._due = -math.inf
        self._link = Watch("sensor", id, "link", _SENSOR_DELAY, context.emit)
        self._values = {q: Watch("sensor", id, q, VALUE_DELAY[q], context.emit) for q in quantities}

    def next_at(self) -> float:
        return self._due

    def work(self) -> None:
        now = self._context.clock.monotonic()
        try:
            reading = self._context.rig.probe_sensor(self._id)
        except DeviceError as error:
            self._link.fail(now, f'sensor "{self._id}": {error}')
            self._due = self._context.clock.monotonic() + _FAILING_SENSOR_POLL
            return
        self._link.succeed()
        self._due = now + _SENSOR_POLL
        for quantity, watch in self._values.items():
            if getattr(reading, quantity) is None:
                advice = "check its probe and its registers"
                watch.fail(now, f'sensor "{self._id}" gives no valid {quantity}: {advice}')
            else:
                watch.succeed()

    def close(self) -> None:
        self._context.rig.close_sensor(self._id)
