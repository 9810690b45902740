"""Keeping an eye on one sensor."""

import math
from collections.abc import Sequence

from ...firmware_bridge.device import DeviceError
from .conditions import Patience, Watch
from .duty import Site

_SENSOR_POLL, _FAILING_SENSOR_POLL = 60.0, 15.0  # s
_SENSOR_PATIENCE = Patience(3, 20.0)
# A probe under melting snow can sit for hours at the 0 °C that also means "absent".
_VALUE_PATIENCE = {"irradiance": Patience(3, 600.0), "temperature": Patience(3, 12 * 3600.0)}


class SensorDuty:
    """Reads one sensor now and then, so that no sweep has to wait to learn that it is dead."""

    def __init__(self, id: str, quantities: Sequence[str], site: Site) -> None:
        self._id = id
        self._site = site
        self._due = -math.inf
        self._link = Watch("sensor", id, "link", _SENSOR_PATIENCE, site.emit)
        self._values = {
            q: Watch("sensor", id, q, _VALUE_PATIENCE[q], site.emit) for q in quantities
        }

    def next_at(self) -> float:
        return self._due

    def work(self) -> None:
        now = self._site.clock.monotonic()
        try:
            reading = self._site.rig.probe_sensor(self._id)
        except DeviceError as error:
            self._link.fail(now, f'sensor "{self._id}": {error}')
            self._due = self._site.clock.monotonic() + _FAILING_SENSOR_POLL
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
        self._site.rig.close_sensor(self._id)
