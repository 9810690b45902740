"""Noticing new and changed files, at little cost however many old ones the folder holds.

It polls, because a network mount tells nobody of what another machine writes.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from ..clock import Clock
from .listing import CurveFile, Folder, KnownFiles

_FOLLOWED = 3  # of each module's newest files; one of these is where a logger appends
_URGENT = 20  # of the latest arrivals, which need not wait behind a backlog


class _Pace:
    """Spaces out a kind of walk through the folder by `factor` times what the last one took."""

    def __init__(self, factor: float, longest_pause: float) -> None:
        self.due = -math.inf
        self._factor = factor
        self._longest_pause = longest_pause

    def note_walk(self, began: float, ended: float) -> None:
        self.due = ended + min(self._factor * (ended - began), self._longest_pause)


class Changes:
    """Each `look` checks the newest files and their folders.

    If one of those folders has changed, it lists all names for new ones. Only rarely does it ask
    for the size and time of every file.
    """

    def __init__(self, folder: Folder, known: KnownFiles, clock: Clock) -> None:
        self.has_backlog = False
        self._folder = folder
        self._known = known
        self._clock = clock
        self._followed: list[CurveFile] = []
        self._folder_times: dict[Path, int] = {}
        self._listing = _Pace(factor=4, longest_pause=30.0)
        self._full_walk = _Pace(factor=100, longest_pause=600.0)

    def look(self, room: int, *, wants_more: bool) -> tuple[list[CurveFile], list[CurveFile]]:
        """Files that are not known in their present version: the latest, and the `room` oldest.

        `wants_more` asks for the next part of a backlog. Raises OSError if the folder is not there.
        """
        began, times = self._clock.monotonic(), self._times_of_folders()
        followed = list(filter(None, map(self._folder.look_again, self._followed)))
        has_changed = times != self._folder_times and began >= self._listing.due
        if began >= self._full_walk.due:
            pace, files = self._full_walk, self._folder.files()
        elif has_changed or (wants_more and self.has_backlog):
            old = [file for file in followed if self._known.has_name(file.module, file.shown_name)]
            pace, files = self._listing, chain(old, self._folder.files(self._known))
        else:
            return [file for file in followed if file not in self._known], []
        found = self._select(files, room)
        self._folder_times = times
        pace.note_walk(began, self._clock.monotonic())
        return found

    def _select(
        self, files: Iterable[CurveFile], room: int
    ) -> tuple[list[CurveFile], list[CurveFile]]:
        newest: dict[str, list[tuple[float, CurveFile]]] = {}
        latest: list[tuple[float, CurveFile]] = []

        def changed() -> Iterator[CurveFile]:
            for file in files:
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
