"""Keeping a module under its load between sweeps, on a tracer that has one."""

import math

from ..config.schema import ModuleConfig
from .conditions import AT_ONCE, Watch
from .limits import Unsuitable
from .sensor_task import VALUE_DELAY
from .task import Context

_POLL = 15.0  # s; the longest that a board stays without its load after a reset
# A MOSFET with too little cooling goes off and on all day. That is one problem, not dozens.
_RECURRENCE = 3600.0  # s


class LoadKeeper:
    """Looks at one module's load now and then, by night too, and keeps the alarms for it."""

    def __init__(self, tracer: str, module: ModuleConfig, context: Context) -> None:
        self.module = module
        self.due = -math.inf
        self.is_lit = True
        self._tracer = tracer
        self._context = context
        self._load = Watch("tracer", tracer, "load", AT_ONCE, context.emit)
        self._thermometer = Watch(
            "sensor", tracer, "thermometer", VALUE_DELAY["temperature"], context.emit
        )
        self._recovered_at = self._raised_until = -math.inf

    def work(self, *, is_overloaded: bool) -> None:
        """Raises DeviceError. A module that is too much for the tracer is left without a load."""
        rig, now = self._context.rig, self._context.clock.monotonic()
        try:
            report = None if is_overloaded else rig.keep_load(self.module.id)
        except Unsuitable:
            report = None
        if report is None:
            rig.release_load(self._tracer)
            self._load.succeed()  # the alarm on its limits says why
        else:
            self.is_lit = report.is_lit
            self._note_load(now, report.fault)
            self._note_thermometer(now, is_bad=report.has_bad_thermometer)
        self.due = self._context.clock.monotonic() + _POLL

    def _note_load(self, now: float, fault: str | None) -> None:
        if fault is None and now >= self._raised_until:
            if self._load.failures:
                self._recovered_at = now
            self._load.succeed()
        elif fault and self.is_lit:
            if now - self._recovered_at < _RECURRENCE or now < self._raised_until:
                self._raised_until = now + _RECURRENCE
            self._load.fail(
                now, f'tracer "{self._tracer}" cannot load "{self.module.id}", as {fault}'
            )

    def _note_thermometer(self, now: float, *, is_bad: bool) -> None:
        if is_bad and self.module.temperature_sensor is None:
            problem = "gives no valid temperature: check its probe and its converter"
            self._thermometer.fail(now, f'the thermometer of tracer "{self._tracer}" {problem}')
        else:
            self._thermometer.succeed()
