"""The schedule of one tracer, and its recovery."""

import logging
import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from ...firmware_bridge.device import DeviceError, Overload, SelfProtection
from ...model.sweep import Quality
from ...model.weather import DARK_IRRADIANCE
from ..config.schema import ModuleConfig
from .conditions import AT_ONCE, AlarmDelay, Watch, sentence
from .daylight import HIGH_SUN, LOWEST_SUN, DarkBackOff
from .events import Declined, Measured, RelayOperated
from .limits import Unsuitable
from .load import LoadKeeper
from .overloads import OverloadGuard
from .task import Context

log = logging.getLogger(__name__)

_RECONNECT_PAUSES = (1.0, 2.0, 4.0, 8.0)  # s; the last is repeated
_LINK_DELAY = AlarmDelay(3, 10.0)
_MISSING_DELAY = AlarmDelay(3, 600.0)
_DARK_DELAY = AlarmDelay(3, 26 * 3600.0)  # long enough to hold a whole day's light

_Work = Literal["connecting", "loading", "sweeping"]


class _Slot:
    """A module's place in its tracer's schedule."""

    def __init__(self, module: ModuleConfig, context: Context) -> None:
        self.module = module
        self.due = context.clock.monotonic()
        self.is_retake = False
        self.back_off = DarkBackOff(module.interval)
        self.limits = Watch("tracer", module.id, "limits", AT_ONCE, context.emit)
        self.overloads = OverloadGuard(
            Watch("tracer", module.id, "overload", AT_ONCE, context.emit)
        )
        self.missing = Watch("no_data", module.id, "missing", _MISSING_DELAY, context.emit)
        self.dark = Watch("no_data", module.id, "dark", _DARK_DELAY, context.emit)

    def advance(self, now: float) -> None:
        """Keep the rhythm after a small delay. After a long one, start anew without a burst."""
        interval = self.module.interval
        self.due = (self.due if now - self.due < interval / 2 else now) + interval
        self.is_retake = False

    def retake_or_advance(self, now: float) -> None:
        """One more try only: a fault that every sweep provokes must not wear out the relay."""
        if self.is_retake:
            self.advance(now)
        else:
            self.is_retake = True

    def note_missed(self, now: float, reason: str) -> None:
        self.missing.fail(now, f'module "{self.module.id}" gives no sweeps: {reason}')


class TracerTask:
    """Sweeps one tracer's modules, the longest overdue first, and keeps its link alive."""

    def __init__(self, id: str, modules: Sequence[ModuleConfig], context: Context) -> None:
        self.requests: deque[tuple[str, int]] = deque()  # module and token; for any thread
        self._id = id
        self._context = context
        self._slots = {module.id: _Slot(module, context) for module in modules}
        self._link = Watch("tracer", id, "link", _LINK_DELAY, context.emit)
        self.is_connected = False  # until it is, `work` cannot start a sweep
        self._load = LoadKeeper(id, modules[0], context) if context.rig.has_load(id) else None
        self._failed_in: _Work | None = None
        self._retry_at = -math.inf
        self._logged_cautions: set[str] = set()

    def next_at(self) -> float:
        rested_at = self._context.rig.rested_at(self._id)
        if self.requests:
            return rested_at
        if not self.is_connected:
            return self._retry_at
        sweep_at = max(min(slot.due for slot in self._slots.values()), rested_at)
        return min(sweep_at, self._load.due) if self._load else sweep_at

    def work(self) -> None:
        if not self.is_connected:
            self._connect()
        elif self.requests:
            self._serve_request()
        elif self._load and self._load.due <= self.next_at():
            self._keep_load(self._load)
        else:
            self._serve_schedule(min(self._slots.values(), key=lambda slot: slot.due))

    def close(self) -> None:
        self.decline_requests("the daemon is stopping")
        self._context.rig.close_tracer(self._id)

    def decline_requests(self, reason: str) -> None:
        while True:
            try:
                _, token = self.requests.popleft()
            except IndexError:
                return
            self._context.emit(Declined(token, sentence(reason)))

    def _connect(self) -> None:
        try:
            info = self._context.rig.probe_tracer(self._id)
        except DeviceError as error:
            self._note_failure(error, "connecting")
            self.decline_requests(f'tracer "{self._id}": {error}')
            self._note_all_missed()
            return
        log.info("Connected to tracer %s: %s.", self._id, info.identity)
        self._log_cautions(info.details)
        self.is_connected = True
        # A tracer that answers but fails every sweep is not well until it gives one.
        if self._failed_in in (None, "connecting"):
            self._link.succeed()
        for slot in self._slots.values():
            self._check_limits(slot)
        if self._load:
            self._load.due = -math.inf  # it may have been without power

    def _keep_load(self, load: LoadKeeper) -> None:
        now = self._context.clock.monotonic()
        try:
            load.work(is_overloaded=self._slots[load.module.id].overloads.is_resting(now))
        except DeviceError as error:
            self._note_failure(error, "loading")
            self._note_all_missed()
            return
        if self._failed_in == "loading":
            self._failed_in = None
            self._link.succeed()

    def _log_cautions(self, details: Mapping[str, Any]) -> None:
        for caution in self._context.rig.cautions(self._id, details):
            if caution not in self._logged_cautions:
                self._logged_cautions.add(caution)
                log.warning("Tracer %s: %s", self._id, caution)

    def _check_limits(self, slot: _Slot) -> None:
        try:
            self._context.rig.check_limits(slot.module.id)
        except Unsuitable as error:
            slot.limits.fail(self._context.clock.monotonic(), str(error))
        else:
            slot.limits.succeed()

    def _note_all_missed(self) -> None:
        now = self._context.clock.monotonic()
        if self._context.sun.is_below(LOWEST_SUN):
            return
        for slot in self._slots.values():
            if now - slot.due >= slot.module.interval:
                slot.note_missed(now, f'tracer "{self._id}" does not answer: see its alarm')

    def _serve_request(self) -> None:
        module, token = self.requests.popleft()
        try:
            measured = self._sweep(self._slots[module])
        except DeviceError as error:
            self._context.emit(Declined(token, sentence(str(error))))
        else:
            self._context.emit(replace(measured, request=token))

    def _serve_schedule(self, slot: _Slot) -> None:
        now = self._context.clock.monotonic()
        if not self._has_light(slot, now):
            slot.advance(now)
            return
        try:
            measured = self._sweep(slot)
        except (Unsuitable, Overload, SelfProtection):
            slot.advance(now)
        except DeviceError:
            slot.retake_or_advance(now)
        else:
            self._context.emit(measured)
            if measured.defect is Quality.CORRUPT:
                slot.retake_or_advance(now)
            else:
                slot.advance(now)

    def _has_light(self, slot: _Slot, now: float) -> bool:
        if self._context.sun.is_surely_night():
            return False
        hinted_dark = self._context.sun.is_below(LOWEST_SUN)
        if not hinted_dark:
            irradiance = self._context.rig.recent_irradiance(slot.module.id)
            hinted_dark = irradiance is not None and irradiance < DARK_IRRADIANCE
        return slot.back_off.allows_sweep(now, hinted_dark=hinted_dark)

    def _sweep(self, slot: _Slot) -> Measured:
        now = self._context.clock.monotonic()
        slot.overloads.require_rested(now)
        try:
            measured = self._measure(slot.module.id)
        except Unsuitable as error:
            slot.limits.fail(now, str(error))
            raise
        except Overload as error:
            slot.overloads.note_overload(now, str(error))
            raise
        except SelfProtection as error:
            if self._load and self._load.is_lit:
                slot.note_missed(now, str(error))
                self._load.due = now  # which raises the tracer's alarm
            raise
        except DeviceError as error:
            self._note_failure(error, "sweeping")
            slot.note_missed(now, str(error))
            raise
        self._log_cautions(measured.capture.details)
        defect = measured.defect
        if measured.overload:
            slot.overloads.note_overload(now, measured.overload)
        elif defect is None:
            slot.overloads.note_safe_sweep(now)
        if defect is Quality.CORRUPT:
            damage = DeviceError("its sweeps arrive damaged: check the cable and its shielding")
            self._note_failure(damage, "sweeping")
            slot.note_missed(now, str(damage))
        else:
            self._note_success(slot, now, was_dark=defect is Quality.DARK)
        return measured

    def _measure(self, module: str) -> Measured:
        try:
            return self._context.rig.measure(module)
        except DeviceError as error:
            if error.operated_relay:
                self._context.emit(RelayOperated(self._id))
            raise

    def _note_success(self, slot: _Slot, now: float, *, was_dark: bool) -> None:
        self._failed_in = None
        self._link.succeed()
        slot.missing.succeed()
        slot.back_off.note_sweep(now, was_dark=was_dark)
        if not was_dark:
            slot.dark.succeed()
        elif not self._context.sun.is_below(HIGH_SUN):
            slot.dark.fail(
                now,
                f'module "{slot.module.id}" gives no current: check for snow or a cover, then its '
                "leads and their polarity, the fuse and the tracer's relay",
            )

    def _note_failure(self, error: DeviceError, work: _Work) -> None:
        now = self._context.clock.monotonic()
        self._link.fail(now, f'tracer "{self._id}": {error}')
        self.is_connected = False
        self._failed_in = work
        step = min(self._link.failures, len(_RECONNECT_PAUSES)) - 1
        self._retry_at = now + _RECONNECT_PAUSES[step]
