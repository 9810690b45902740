"""One emulated board, in emulated time. The structures mirror those of the C files."""

import ctypes
import random
import struct
import subprocess
from ctypes import c_bool, c_char_p, c_double, c_int, c_void_p
from functools import cache

import numpy as np

from support import needs

from .module import CURVE_POINTS, Module

BUILD = needs.ROOT / "build/firmware"
IMAGE = BUILD / "pvsweep-iv-swinger-2.hex"
MAIN, BLEED, SHORT = range(3)
VARIANTS = ("emr", "ssr", "fet")

_EEPROM_SIZE = 1024
_BAUD_TOLERANCE = 0.03
_PARITY_BITS = {"N": 0, "E": 2, "O": 3}
# Slow for their kind, in s. The relay's coil takes 30 mV off the reference.
_SWITCHES = {
    "emr": {"on_delay": 7e-3, "off_delay": 5e-3, "droop": 0.03, "is_relay": 1},
    "ssr": {"on_delay": 5e-3, "ramp": 2.5e-3, "off_delay": 1e-3, "droop": 0.005},
    "fet": {"on_delay": 20e-6, "off_delay": 20e-6},
}


def _doubles(names, **arrays):
    fields = [(name, c_double) for name in names.split()] + list(arrays.items())
    return type("Structure", (ctypes.Structure,), {"_fields_": fields})


_Parts = _doubles(
    "capacitance esr bleed_resistance switch_resistance on_delay off_delay ramp droop is_relay "
    "lead_inductance module_resistance is_new_module",
    stuck_on=c_double * 3,
    stuck_off=c_double * 3,
    gaps=c_double * 2 * 8,
    curve=c_double * 3 * CURVE_POINTS,
)
_Log = _doubles(
    "closings main_with_bleed highest_shorted_voltage longest_main longest_short shortest_rest "
    "last_active_at last_unbled_at over_current_time capacitor_voltage highest_broken_current"
)
_Analog = _doubles(
    "supply bandgap volts_per_volt volts_per_ampere voltage_offset current_offset noise hum "
    "mains_frequency"
)
_Wiring = _doubles("main_is_active_high short_pin has_jumper static_ram")
_ChipLog = _doubles("time resets stack fastest_spi spare_pin_faults longest_sampling_interval")
_Line = _doubles(
    "has_echo baud parity_bits is_driven direction_faults longest_pause longest_hold "
    "shortest_turnaround"
)


@cache
def _library():
    needs.program("avr-gcc")
    needs.program("simavr")
    for folder in ("firmware_bridge/firmware", "tests/firmware/rig"):
        subprocess.run(["make", "--silent", "-C", needs.ROOT / folder], check=True)
    library = ctypes.CDLL(str(BUILD / "rig.so"))
    library.rig_make.restype = library.rig_eeprom.restype = c_void_p
    return library


@cache
def image_sizes():
    """Bytes of flash and of static RAM."""
    _library()
    table = subprocess.check_output(["avr-size", IMAGE.with_suffix(".elf")], text=True)
    text, data, bss = map(int, table.splitlines()[1].split()[:3])
    return text + data, data + bss


def stock_eeprom(values):
    """As the stock software stores a calibration: `values` maps addresses to what differs."""
    stock = [150e3, 7.5e3, 75e3, 1e3, 5e3, 1e6, 1e6, 0, 0, 0, 0, 0, 0]
    entries = {0: 123456.789, 4: 13} | {8 + 4 * k: value for k, value in enumerate(stock)} | values
    return struct.pack("<15f", *entries.values())


class Board:
    """It has just been powered. `parts`, `analog` and `wiring` may be changed at any time."""

    def __init__(self, variant="emr", module=None, *, eeprom=b"", noise=1.0, seed=0, **wiring):
        self.host_format = 19200, "N"
        self.line = _Line(shortest_turnaround=np.inf)
        self.parts = _Parts(2000e-6, 0.0665, 47, 0.02, lead_inductance=3e-6, **_SWITCHES[variant])
        self.analog = _Analog(5.0, 1.1, 7.5 / 157.5, 0.005 * 76, noise=noise, mains_frequency=50)
        self.wiring = _Wiring(
            short_pin=9 if variant == "fet" else 7, static_ram=image_sizes()[1], **wiring
        )
        self.log, self.chip = _Log(shortest_rest=np.inf), _ChipLog()
        self.connect(module or Module())
        self._random = random.Random(seed)
        self.new_bounce()
        shared = (self.wiring, self.parts, self.analog, self.log, self.chip, self.line)
        self._rig = c_void_p(_library().rig_make(bytes(IMAGE), *map(ctypes.byref, shared), seed))
        self.eeprom = (ctypes.c_ubyte * _EEPROM_SIZE).from_address(_library().rig_eeprom(self._rig))
        self.eeprom[: len(eeprom)] = eeprom
        self._received = ctypes.create_string_buffer(4096)

    def __del__(self):
        if hasattr(self, "_rig"):
            _library().rig_free(self._rig)

    def connect(self, module):
        self.module = module
        np.ctypeslib.as_array(self.parts.curve)[:] = module.junction_curve
        self.parts.module_resistance, self.parts.is_new_module = module.resistance_series, 1

    def new_bounce(self):
        """For a relay, three gaps of up to 0.15 ms within the first millisecond."""
        for k in range(3 * int(self.parts.is_relay)):
            self.parts.gaps[k][:] = self._random.uniform(0, 1e-3), self._random.uniform(0, 150e-6)

    def now(self):
        return self.chip.time

    def run(self, seconds):
        _library().rig_run(self._rig, c_double(seconds))

    def reset(self, bootloader_time=0.0):
        _library().rig_reset(self._rig, c_double(bootloader_time))

    def hang(self, *, with_interrupts):
        _library().rig_hang(self._rig, c_bool(with_interrupts))

    def send(self, data, *, is_damaged=False):
        baud, parity = self.host_format
        is_damaged |= abs(self.line.baud / baud - 1) > _BAUD_TOLERANCE
        is_damaged |= self.line.parity_bits != _PARITY_BITS[parity]
        byte_time = c_double((10 if parity == "N" else 11) / baud)
        _library().rig_send(self._rig, c_char_p(data), c_int(len(data)), byte_time, is_damaged)

    def receive(self, timeout):
        """A whole reply, or nothing if none has begun in time."""
        deadline = self.now() + timeout
        while not (size := _library().rig_receive(self._rig, self._received)):
            if self.now() >= deadline and not self.line.is_driven:
                break
            self.run(0.002)
        return self._received.raw[:size]

    def exchange(self, frame, timeout=0.1):
        self.send(frame)
        return self.receive(timeout)

    def forbidden_states(self):
        """The names of all that the pins must never do, and have done."""
        log, chip = self.log, self.chip
        rules = {
            "main and bleed on together": log.main_with_bleed > 0,
            "a charged capacitor shorted": log.highest_shorted_voltage > 1,
            "main on for over 2.4 s": log.longest_main > 2.4,
            "short on for over 0.12 s": log.longest_short > 0.12,
            "a closing without 1.28 s of bleeding": log.shortest_rest < 1.28,
            "a relay opened above 0.5 A": log.highest_broken_current > 0.5,
            "a pin of another variant driven": chip.spare_pin_faults,
            "SPI beyond the MCP3202's 1.8 MHz": chip.fastest_spi > 1.8e6,
            "RS-485 driver off in a byte": self.line.direction_faults,
        }
        return [name for name, is_broken in rules.items() if is_broken]
