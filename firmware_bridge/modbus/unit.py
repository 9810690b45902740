"""One Modbus device, as the drivers see it: registers to read and write."""

from collections.abc import Sequence
from typing import Literal, Protocol

from ..device import DeviceError
from .codec import LONGEST_READ

Table = Literal["holding", "input"]


class Refused(DeviceError):
    """The device answered, with a Modbus exception."""


class Unit(Protocol):
    """One device on a bus. Its methods fail with DeviceError alone."""

    def read(self, table: Table, address: int, count: int) -> list[int]: ...

    def write(self, address: int, words: Sequence[int]) -> None: ...

    def close(self) -> None: ...


def read_runs(unit: Unit, table: Table, runs: Sequence[range]) -> list[list[int]]:
    """Return the registers of each run, read in as few requests as possible.

    No request spans a gap between runs, because a device may refuse the addresses in it.
    """
    merged: list[range] = []
    for run in sorted(runs, key=lambda run: run.start):
        if merged and run.start <= merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, run.stop))
        else:
            merged.append(run)
    blocks = {block: _read_block(unit, table, block) for block in merged}
    return [
        words[run.start - block.start : run.stop - block.start]
        for run in runs
        for block, words in blocks.items()
        if run.start in block
    ]


def _read_block(unit: Unit, table: Table, block: range) -> list[int]:
    words: list[int] = []
    for start in block[::LONGEST_READ]:
        words += unit.read(table, start, min(LONGEST_READ, block.stop - start))
    return words
