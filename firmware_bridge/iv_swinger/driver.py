"""The driver for an unmodified IV Swinger 2.

It sends only the settings below, DUMP_EEPROM, `Ready` and `Go`. It never holds the relay, shorts
the module or writes the EEPROM.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

from ..device import Capture, DeviceError, TracerInfo
from ..link import Link
from .calibration import FULL_SCALE, PYRANOMETER_GAIN, Calibration
from .codec import FIRST_WITH_BANDGAP, Kind, Line, version_number
from .conversation import Conversation, OldSketch, Restarted
from .conversion import POINT_BUDGET
from .output import SweepOutput

# Each sweep adds the noise floor to this threshold, so it is sent again before every one.
_ISC_THRESHOLD = "MIN_ISC_ADC 100"
# The IV Swinger 2 application's defaults. All are sent, since a board that did not reset keeps
# whatever another program gave it.
_SETTINGS = (
    "CLK_DIV 5",
    f"MAX_IV_POINTS {POINT_BUDGET}",
    _ISC_THRESHOLD,
    "MAX_ISC_POLL 5000",
    "ISC_STABLE_ADC 5",
    "MAX_DISCARDS 300",
    "ASPECT_HEIGHT 2",
    "ASPECT_WIDTH 3",
)
_TRIES = 3
_SWEEP_TIMEOUTS = 7  # the board is silent while it sweeps and reads its sensors

# The V and A that the board's design allows with each kind of switch. The converter's range is
# usually the lower limit: it ends at 13.15 A unless the board has been rescaled.
_LIMITS = {"emr": (60.0, 10.0), "ssr": (80.0, 30.0), "fet": (80.0, 23.0)}
# The board rests until its bleed resistor has shed the capacitors' energy at its rated power.
_STOCK_CAPACITANCE = 2000e-6  # F
_BLEED_POWER = 5.0  # W
_SHORTEST_REST = 1.0  # s, as the IV Swinger 2 application allows


@dataclass(frozen=True)
class Options:
    """The board's settings.

    `timeout` (s) is the wait for a reply, which must also cover the bootloader's two seconds.
    `capacitance` (F) is None for the stock capacitors.
    """

    variant: str = "emr"
    timeout: float = 3.0
    pyranometer_gain: float = PYRANOMETER_GAIN
    capacitance: float | None = None


STOCK = Options()


class IvSwinger:
    """An IV Swinger 2 that runs its stock sketch."""

    def __init__(
        self, link: Link, options: Options = STOCK, monotonic: Callable[[], float] = time.monotonic
    ) -> None:
        self._link = link
        self._options = options
        self._monotonic = monotonic
        self._board = Conversation(link, monotonic)
        self._calibration: Calibration | None = None  # known while connected
        self._expects_bandgap = False
        self._takes_config = False
        self._is_too_old = False

    def connect(self) -> TracerInfo:
        calibration = self._connected()
        max_voltage, max_current = _LIMITS[self._options.variant]
        max_voltage = min(max_voltage, FULL_SCALE * calibration.voltage.gain)
        current_range = math.floor(100 * FULL_SCALE * calibration.current.gain) / 100
        capacitance = self._options.capacitance or _STOCK_CAPACITANCE
        return TracerInfo(
            f"IV Swinger 2, sketch {self._board.version or '1.3.3 or later'}",
            max_voltage,
            min(max_current, current_range),
            rest_time=max(_SHORTEST_REST, capacitance * max_voltage**2 / 2 / _BLEED_POWER),
            details={"sketch": self._board.version, "bandgap": calibration.bandgap},
        )

    def sweep(self, channel: int) -> Capture:
        if channel != 0:
            raise DeviceError("an IV Swinger 2 has only channel 0: remove the module's channel")
        # A reset that is noticed before the relay closes need not cost the sweep.
        with suppress(Restarted):
            return self._sweep()
        return self._sweep()

    def close(self) -> None:
        self._calibration = None
        self._link.close()

    @contextmanager
    def _closing_on_failure(self) -> Iterator[None]:
        try:
            yield
        except DeviceError as error:
            self._is_too_old |= isinstance(error, OldSketch)
            self.close()
            raise

    def _connected(self) -> Calibration:
        if self._calibration is None:
            with self._closing_on_failure():
                self._open()
                self._calibration = self._set_up_after_any_boot()
            self._is_too_old = False
            self._expects_bandgap = version_number(self._board.version or "") >= FIRST_WITH_BANDGAP
        return self._calibration

    def _open(self) -> None:
        """Open the port and await the greeting. A board that did not reset stays silent."""
        self._link.open()
        self._board = Conversation(self._link, self._monotonic)
        self._takes_config = False
        for line in self._board.lines(self._options.timeout):
            if line.kind in (Kind.READY, Kind.PROMPT):
                return
        if self._is_too_old:
            raise OldSketch(self._board.version)  # asking again would work its relay again

    def _set_up_after_any_boot(self) -> Calibration:
        with suppress(Restarted):
            return self._set_up()
        return self._set_up()

    def _set_up(self) -> Calibration:
        """Send the settings, end any handshake, and return the board's calibration."""
        for setting in _SETTINGS:
            self._configure(setting)
        calibration = Calibration.from_eeprom(self._read_eeprom())
        if self._board.in_handshake:
            self._end_handshake()
        return calibration

    def _read_eeprom(self) -> dict[int, float]:
        """The EEPROM's values by address. Two dumps must agree, as every sweep rests on them."""
        dumps: list[dict[int, float]] = []
        for _ in range(_TRIES + 1):
            entries = [ln.fields for ln in self._configure("DUMP_EEPROM") if ln.kind is Kind.EEPROM]
            dump = {int(address): float(value) for address, value in entries}
            if dump in dumps:
                return dump
            dumps.append(dump)
        raise DeviceError(f"the EEPROM reads differently each time: {self._check_the_cable}")

    def _end_handshake(self) -> None:
        self._board.send("Ready")
        for line in self._board.lines(self._options.timeout):
            if line.kind is Kind.PROMPT:
                return
            if line.kind is Kind.BANNER:
                raise self._restarted()
            # A prompt cut short looks like the old one, so a known version overrules it.
            if line.kind is Kind.OLD_PROMPT and self._board.version is None:
                raise OldSketch(None)
        raise DeviceError(f"the board did not finish its handshake: {self._check_the_cable}")

    def _configure(self, setting: str) -> list[Line]:
        """Send one config message, again if need be, and return the lines of its reply."""
        for _ in range(_TRIES):
            reply = self._exchange(f"Config: {setting}")
            if reply is not None:
                self._takes_config = True
                return reply
            if not self._board.has_spoken:
                raise DeviceError(
                    f"nothing answers on {self._link.name}: check that an IV Swinger 2 is there"
                )
        raise DeviceError(f"the board did not accept {setting}: {self._check_the_cable}")

    def _exchange(self, message: str) -> list[Line] | None:
        self._board.send(message)
        # The echo marks the start of the reply. What comes before it is stale.
        if Line(Kind.ECHO, (message,)) not in self._unless_restarted(self._options.timeout):
            return None
        # An unknown board may be an old one, which has just taken our message for `Go`.
        is_unknown = not (self._takes_config or self._board.version or self._board.in_handshake)
        wait = self._options.timeout * (_SWEEP_TIMEOUTS if is_unknown else 1)
        reply: list[Line] = []
        for line in self._unless_restarted(wait):
            if line.kind in (Kind.ACCEPTED, Kind.REJECTED):
                return reply if line.kind is Kind.ACCEPTED else None
            if is_unknown and line.kind in (Kind.ISC, Kind.OLD_PROMPT):
                refusal = OldSketch(None)
                refusal.operated_relay = True
                raise refusal
            reply.append(line)
        return None

    def _unless_restarted(self, seconds: float) -> Iterator[Line]:
        for line in self._board.lines(seconds):
            if line.kind is Kind.BANNER:
                raise self._restarted()
            yield line

    def _sweep(self) -> Capture:
        calibration = self._connected()
        with self._closing_on_failure():
            self._configure(_ISC_THRESHOLD)
        output = SweepOutput()
        try:
            with self._closing_on_failure():
                self._board.send("Go")
                self._gather(output)
        except DeviceError as error:
            if not output.has_begun:
                error.operated_relay = not isinstance(error, Restarted)
                raise
        self._expects_bandgap |= output.has(Kind.BANDGAP)
        capture = output.capture(
            calibration,
            expects_bandgap=self._expects_bandgap,
            pyranometer_gain=self._options.pyranometer_gain,
        )
        if self._board.version is None:
            return capture
        return replace(capture, details={**capture.details, "sketch": self._board.version})

    def _gather(self, output: SweepOutput) -> None:
        """Add the board's lines to `output` until it ends. The board is silent while it sweeps."""
        for waits in range(1, 2 * _SWEEP_TIMEOUTS):
            heard_before = output.line_count
            for line in self._board.lines(self._options.timeout):
                if self._board.in_handshake:
                    raise self._restarted(during_sweep=output.has(Kind.ECHO))
                output.add(line)
                if output.has_ended:
                    return
            is_sweeping = output.line_count > 0 and not output.has_begun and waits < _SWEEP_TIMEOUTS
            if output.line_count == heard_before and not is_sweeping:
                break
        raise DeviceError(f"the board did not finish its sweep: {self._check_the_cable}")

    def _restarted(self, *, during_sweep: bool = False) -> DeviceError:
        kind = DeviceError if during_sweep else Restarted
        return kind(f"the board on {self._link.name} reset itself: check its USB power")

    @property
    def _check_the_cable(self) -> str:
        return f"check the USB cable of {self._link.name}"
