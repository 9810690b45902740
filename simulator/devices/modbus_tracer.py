"""A tracer with the register map of docs/modbus.md. It doubles as a model for firmware."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...firmware_bridge.modbus.codec import (
    MAGIC,
    MAP_VERSION,
    ExceptionCode,
    FaultCode,
    State,
    page_stamp,
)
from ..circuit import STOCK_CIRCUIT, Circuit, Converter, Transient, record
from ..scene import Scene
from .modbus import Refusal, read_from

_IDENTITY, _CHANNEL, _TRIGGER, _STATUS, _FIRST_PAGE = 0, 16, 17, 32, 256
_PAGE_STEP, _PER_PAGE = 128, 60
_FIRMWARE = 1
_NO_VOLTAGE = 0.5  # V; below this Voc the switch stays open
_FULL = 0.95  # of Voc; a charge that ends lower is unfinished


@dataclass(frozen=True)
class Design:
    """How the tracer is built, in V, A and s. Its converter is biased to read below zero."""

    circuit: Circuit = STOCK_CIRCUIT
    converter: Converter = Converter(  # noqa: RUF009 (frozen)
        voltage_range=85.0, current_range=16.0, voltage_offset=16, current_offset=16
    )
    max_voltage: float = 80.0
    max_current: float = 15.0
    rest_time: float = 0.5
    samples: int = 360
    pre_trigger: int = 20


STANDARD_DESIGN = Design()


class SimulatedTracer:
    """One scene for each channel. Unless `real_time`, a sweep is done the moment it starts."""

    def __init__(
        self,
        scenes: Sequence[Callable[[], Scene]],
        design: Design = STANDARD_DESIGN,
        rng: np.random.Generator | None = None,
        *,
        real_time: bool = False,
    ) -> None:
        self.sweeps = 0
        self._scenes = scenes
        self._design = design
        self._rng = rng or np.random.default_rng(0)
        self._real_time = real_time
        self.restart()

    def restart(self) -> None:
        design = self._design
        self._memory: dict[int, int] = {_CHANNEL: 0, _TRIGGER: 0}
        self._ends_at = -design.rest_time
        limits = 10 * design.max_voltage, 100 * design.max_current, 1000 * design.rest_time
        identity = [MAGIC, MAP_VERSION, _FIRMWARE, len(self._scenes), *map(round, limits)]
        self._store(_IDENTITY, identity)
        self._store_status(State.IDLE, FaultCode.NONE, None)

    def read(self, address: int, count: int) -> list[int]:
        words = read_from(self._memory, address, count)
        if self._is_busy and address == _STATUS:
            words[0] = State.BUSY
        elif self._is_busy and address >= _FIRST_PAGE:
            raise Refusal(ExceptionCode.BUSY)
        return words

    def write(self, address: int, words: Sequence[int]) -> None:
        if not _CHANNEL <= address <= _TRIGGER + 1 - len(words):
            raise Refusal(ExceptionCode.ILLEGAL_ADDRESS)
        for at, word in enumerate(words, address):
            if at == _CHANNEL:
                self._select(word)
            else:
                self._trigger(word)

    @property
    def _is_busy(self) -> bool:
        return self._real_time and time.monotonic() < self._ends_at

    def _select(self, channel: int) -> None:
        if channel >= len(self._scenes):
            raise Refusal(ExceptionCode.ILLEGAL_VALUE)
        self._memory[_CHANNEL] = channel

    def _trigger(self, sequence: int) -> None:
        if sequence == 0:
            raise Refusal(ExceptionCode.ILLEGAL_VALUE)
        if sequence == self._memory[_TRIGGER]:
            return  # the host did not hear our reply, and has asked again
        if self._is_busy:
            raise Refusal(ExceptionCode.BUSY)
        self.sweeps += 1
        self._memory = {at: word for at, word in self._memory.items() if at < _FIRST_PAGE}
        self._memory[_TRIGGER] = sequence
        fault, transient = self._sweep(self._scenes[self._memory[_CHANNEL]]())
        self._store_status(State.FAULT if fault else State.DONE, fault, transient)
        if transient is not None:
            self._store_pages(sequence, transient)
            start = max(time.monotonic(), self._ends_at + self._design.rest_time)
            self._ends_at = start + float(transient.time[-1])

    def _sweep(self, scene: Scene) -> tuple[FaultCode, Transient | None]:
        design = self._design
        if scene.voltage[-1] < _NO_VOLTAGE:
            return FaultCode.NO_VOLTAGE, None
        if scene.voltage[-1] > design.max_voltage:
            return FaultCode.OVER_VOLTAGE, None
        if scene.current[0] > design.max_current:
            return FaultCode.OVER_CURRENT, None
        transient = record(
            scene,
            self._rng,
            design.circuit,
            design.converter,
            samples=design.samples,
            pre_trigger=design.pre_trigger,
        )
        is_full = transient.voltage[-1] >= _FULL * transient.voltage[0]
        return FaultCode.NONE if is_full else FaultCode.UNFINISHED, transient

    def _store_status(self, state: State, fault: FaultCode, transient: Transient | None) -> None:
        converter = self._design.converter
        count, pre_trigger, period = 0, 0, 0.0
        if transient is not None:
            count, pre_trigger = transient.time.size, self._design.pre_trigger
            period = transient.time[1] - transient.time[0]
        billionths = (period, converter.volts_per_count, converter.amps_per_count)
        self._store(
            _STATUS,
            [
                *(state, fault, self._memory[_TRIGGER], self._memory[_CHANNEL], count, pre_trigger),
                *(word for value in billionths for word in divmod(round(value * 1e9), 0x10000)),
                *map(round, (converter.voltage_offset, converter.current_offset)),
                converter.full_scale,
            ],
        )

    def _store_pages(self, sequence: int, transient: Transient) -> None:
        words = np.column_stack((transient.voltage, transient.current)).ravel().tolist()
        for page, first in enumerate(range(0, len(words), 2 * _PER_PAGE)):
            samples = words[first : first + 2 * _PER_PAGE]
            padding = [0] * (2 * _PER_PAGE - len(samples))
            content = page_stamp(sequence, page, samples) + samples + padding
            self._store(_FIRST_PAGE + page * _PAGE_STEP, content)

    def _store(self, address: int, words: Sequence[int]) -> None:
        self._memory.update(enumerate(words, address))
