"""Noticing new and changed files, at little cost however many old ones the folder holds.

It polls, because a network mount tells nobody of what another machine writes.
"""

import heapq
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..clock import Clock
from .listing import CurveFile, Folder, KnownFiles

# The pause after a walk through the whole folder, in multiples of the time that it took.
_PAUSE_IF_CHANGED, _PAUSE_IF_UNCHANGED = 5, 100
_LONGEST_PAUSE = 600.0  # s
_FOLLOWED = 3  # of each module's newest files; one of these is where a logger appends
_URGENT = 20  # of the latest arrivals, which need not wait behind a backlog


class Changes:
    """Each `look` checks the newest files and their folders. It walks all files only if one of
    those folders has changed, and otherwise rarely."""

    def __init__(self, folder: Folder, known: KnownFiles, clock: Clock) -> None:
        self.has_backlog = False
        self._folder = folder
        self._known = known
        self._clock = clock
        self._followed: list[CurveFile] = []
        self._folder_times: dict[Path, int] = {}
        self._walked_at = -math.inf
        self._walk_time = 0.0

    def look(self, room: int, *, wants_more: bool) -> tuple[list[CurveFile], list[CurveFile]]:
        """Files that are not known in their present version: the latest, and the `room` oldest.

        `wants_more` asks for the next part of a backlog. Raises OSError if the folder is not there.
        """
        times = self._times_of_folders()
        factor = _PAUSE_IF_UNCHANGED if times == self._folder_times else _PAUSE_IF_CHANGED
        is_due = self._clock.monotonic() - self._walked_at >= min(
            factor * self._walk_time, _LONGEST_PAUSE
        )
        if not (is_due or (wants_more and self.has_backlog)):
            followed = filter(None, map(self._folder.look_again, self._followed))
            return [file for file in followed if file not in self._known], []
        began = self._clock.monotonic()
        found = self._walk(room)
        self._folder_times, self._walked_at = times, self._clock.monotonic()
        self._walk_time = self._walked_at - began
        return found

    def _walk(self, room: int) -> tuple[list[CurveFile], list[CurveFile]]:
        newest: dict[str, list[tuple[float, CurveFile]]] = {}
        latest: list[tuple[float, CurveFile]] = []

        def changed() -> Iterator[CurveFile]:
            for file in self._folder.files():
                _keep_highest(newest.setdefault(file.module, []), file, _FOLLOWED)
                if file not in self._known:
                    _keep_highest(latest, file, _URGENT)
                    yield file

        oldest = heapq.nsmallest(room + 1, changed(), key=lambda file: (file.modified, file.name))
        self._followed = [file for heap in newest.values() for _, file in heap]
        self.has_backlog = len(oldest) > room
        return [file for _, file in latest] if self.has_backlog else [], oldest[:room]

    def _times_of_folders(self) -> dict[Path, int]:
        root = self._folder.path
        times = {root: root.stat().st_mtime_ns}
        for folder in {root / each for file in self._followed for each in Path(file.name).parents}:
            with suppress(OSError):
                times[folder] = folder.stat().st_mtime_ns
        return times


def _keep_highest(heap: list[tuple[float, CurveFile]], file: CurveFile, count: int) -> None:
    """Keep the `count` files that arrived last."""
    if len(heap) < count:
        heapq.heappush(heap, (file.arrived, file))
    elif file.arrived > heap[0][0]:
        heapq.heapreplace(heap, (file.arrived, file))
