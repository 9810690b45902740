"""Reading a file that its tracer may still be writing.

No file system tells, over a network, whether a writer has finished. So the last curve of a file
waits until the file has been left alone, and the longer the less finished it looks.
"""

import logging
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...model.sweep import Sweep
from ..clock import Stamp
from ..errors import InputError
from ..files import FileCurve, ReadLog, ReadOptions, read_curves
from ..pipeline.importing import EARLIEST_REAL_TIME, Incoming, Packed
from ..records import ClockStatus
from ..timestamps import DAY
from .listing import CurveFile, printable

log = logging.getLogger(__name__)

# Seconds for which a file must not change before its last curve is taken.
SETTLING_TIME = 3.0  # more than FAT's 2 s steps, within which a change may not show in the time
_WAIT_IF_DOUBTFUL = 10.0
_WAIT_IF_UNFINISHED = 60.0
_WAIT_FOR_NEXT_BUFFER = 3600.0  # a logger that keeps its file open writes only whole buffers

_NEAR_OPEN_CIRCUIT, _NEAR_SHORT_CIRCUIT = 0.1, 0.2  # of the highest current, and voltage
_BINARY_STARTS = (b"PK", b"\x1f\x8b", b"\xd0\xcf")  # xlsx, gzip and xls, which have no lines
_FLAG = re.compile(r"(?<!\S)--([a-z][a-z-]+)")
_MOST_AHEAD_OF_UNSET_CLOCK = 5 * 365 * DAY


class Reading:
    """One pass through a file. Its attributes hold once `finished_curves` has been exhausted.

    `last` is the last curve, which is not yielded. `problem` says why the file cannot be read to
    its end, and `is_passing` whether that may mend without a change of the file.
    """

    def __init__(self, path: Path, options: ReadOptions, read_log: ReadLog) -> None:
        self.last: FileCurve | None = None
        self.problem: str | None = None
        self.is_passing = False
        self._path = path
        self._options = options
        self._read_log = read_log
        self._points_before_last = 0
        self._is_empty = self._ends_in_mid_line = False

    def finished_curves(self) -> Iterator[FileCurve]:
        """Those that another curve follows."""
        try:
            self._look_at_the_end()
            for curve in read_curves(self._path, self._options, log=self._read_log):
                if self.last:
                    self._points_before_last = self.last.sweep.voltage.size
                    yield self.last
                self.last = curve
        except OSError as error:
            self._fail(f"{self._path}: {error.strerror}.", error)
        except InputError as error:
            self._fail(str(error), error)
        except Exception as error:  # a fault of the reader's must not end the watch
            log.debug("The reader failed.", exc_info=True)
            self._fail(f"{self._path}: the reader failed ({error!r}). Please report this.", error)

    def patience(self) -> float:
        """The seconds for which the file must have been left alone to be taken as it is."""
        if self.last is None:
            return _WAIT_IF_UNFINISHED if self._is_empty else _WAIT_IF_DOUBTFUL
        is_unfinished = not _has_both_ends(self.last.sweep)
        if self._ends_in_mid_line and self._points_before_last and (is_unfinished or self.problem):
            return _WAIT_FOR_NEXT_BUFFER
        if is_unfinished:
            return _WAIT_IF_UNFINISHED
        is_shorter = self.last.sweep.voltage.size < self._points_before_last
        return _WAIT_IF_DOUBTFUL if is_shorter or self._ends_in_mid_line or self.problem else 0.0

    def _look_at_the_end(self) -> None:
        with self._path.open("rb") as file:
            start = file.read(2)
            file.seek(max(file.seek(0, os.SEEK_END) - 2, 0))
            end = file.read()  # two bytes, for UTF-16
        self._is_empty = not start
        self._ends_in_mid_line = start not in _BINARY_STARTS and not set(end) & set(b"\r\n")

    def _fail(self, problem: str, error: BaseException | None) -> None:
        """The reader's advice names flags, which are keys here."""
        self.problem = printable(_FLAG.sub(lambda flag: flag[1].replace("-", "_"), problem))
        while error and not self.is_passing:
            self.is_passing = isinstance(error, OSError) and error.errno is not None
            error = error.__context__


def packed(curve: FileCurve, file: CurveFile, now: Stamp, *, file_times: bool) -> Packed:
    """The curve as it is stored, with the fingerprint that `import` would give it.

    A curve without a date has the file's, which is no part of its fingerprint: it changes as the
    file grows. One from the future feeds no trend, as it would make every later curve a late one.
    """
    own_time = curve.timestamp or 0.0
    is_dated = own_time > EARLIEST_REAL_TIME
    time = own_time if is_dated else file.modified / 1e9
    raw = Packed.of(Incoming(curve.sweep, time, is_dated)).raw
    if time > now.time + (DAY if now.synced else _MOST_AHEAD_OF_UNSET_CLOCK):
        return Packed(replace(raw, stamp=replace(raw.stamp, time=now.time)), ClockStatus.WRONG)
    is_usable = is_dated or (file_times and time > EARLIEST_REAL_TIME)
    return Packed(raw, ClockStatus.IMPORTED if is_usable else ClockStatus.WRONG)


def _has_both_ends(sweep: Sweep) -> bool:
    """Whether the samples come near short circuit and near open circuit."""
    is_number = np.isfinite(sweep.voltage) & np.isfinite(sweep.current)
    voltage, current = np.abs(sweep.voltage[is_number]), np.abs(sweep.current[is_number])
    if not voltage.size:
        return False
    # A transient begins at open circuit too, so only what follows the highest current counts.
    ending = current if sweep.time is None else current[current.argmax() :]
    return bool(
        voltage.min() <= _NEAR_SHORT_CIRCUIT * voltage.max()
        and ending.min() <= _NEAR_OPEN_CIRCUIT * current.max()
    )
