"""Spreading the analysis of many sweeps over the cores, with the results in order."""

import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from .errors import Failure

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")

_MOST_USUAL_JOBS = 8  # one process reads and stores, and cannot feed more
_CHUNK_ITEMS = 24  # a tenth of a second's work, against a millisecond to hand it over
_CHUNK_BYTES = 1_000_000
_CHUNKS_AHEAD = 3  # for each worker, so that it has work while a day is being assessed
_WORKER_NICENESS = 10  # the process that feeds them, and a running daemon, come first


class Jobs:
    """Maps a function over items in this process. `started_jobs` gives one that uses workers."""

    def map(self, work: Callable[[_Item], _Outcome], items: Iterable[_Item]) -> Iterator[_Outcome]:
        """Yield `work(item)` for each item, in order.

        If `items` raises, the outcomes of the items before are yielded first.
        """
        return map(work, items)


ONE_JOB = Jobs()


def usual_jobs() -> int:
    """The default number of workers: one for each core that this process may use, up to 8."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_USUAL_JOBS)


@contextmanager
def started_jobs(count: int) -> Iterator[Jobs]:
    """Yield Jobs with `count` worker processes, or with none if `count` is 1 or none can start.

    Enter it before a database or a progress bar is open, because the workers are forked at once.
    """
    if count == 1:
        yield ONE_JOB
        return
    # Imported here to save memory in the daemon, which has no workers.
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
    from multiprocessing import get_context

    try:
        pool = ProcessPoolExecutor(count, get_context("fork"), initializer=_become_worker)
    except (OSError, NotImplementedError):  # no shared memory for its locks, as in some containers
        yield ONE_JOB
        return
    try:
        _fork_workers(pool)
        yield _Pool(pool, count)
    except BrokenExecutor:
        raise Failure(
            "a worker was killed, perhaps for want of memory. Repeat the command with --jobs 1."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


class _Pool(Jobs):
    """Jobs on worker processes. Few chunks are under way at a time, so memory stays bounded."""

    def __init__(self, pool: "Executor", count: int) -> None:
        self._pool, self._most_ahead = pool, _CHUNKS_AHEAD * count

    def map(self, work: Callable[[_Item], _Outcome], items: Iterable[_Item]) -> Iterator[_Outcome]:
        ahead: deque[Future[list[_Outcome]]] = deque()
        failures: list[Exception] = []
        for chunk in _chunks(items, failures.append):
            ahead.append(self._pool.submit(_work_through, work, chunk))
            if len(ahead) >= self._most_ahead:
                yield from ahead.popleft().result()
        while ahead:
            yield from ahead.popleft().result()
        if failures:
            raise failures[0]


def _chunks(
    items: Iterable[object], on_failure: Callable[[Exception], None]
) -> Iterator[list[bytes]]:
    """Yield the pickled items in small lists. An error of `items` goes to `on_failure`."""
    chunk: list[bytes] = []
    try:
        for item in items:
            chunk.append(pickle.dumps(item))
            if len(chunk) == _CHUNK_ITEMS or sum(map(len, chunk)) > _CHUNK_BYTES:
                yield chunk
                chunk = []
    except Exception as error:
        on_failure(error)
    if chunk:
        yield chunk


def _work_through(work: Callable[[_Item], _Outcome], chunk: list[bytes]) -> list[_Outcome]:
    return [work(pickle.loads(item)) for item in chunk]


def _fork_workers(pool: "Executor") -> None:
    """Start the workers with Ctrl-C blocked, so that only this process responds to it."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        pool.submit(int)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _become_worker() -> None:
    os.nice(_WORKER_NICENESS)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """Wait for the parent to end, then exit. A parent that is killed cannot stop its workers."""
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
        os._exit(1)
