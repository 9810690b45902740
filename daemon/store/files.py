"""The small files beside the database: its locks, and the last id given out."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import Failure
from ..records import LARGEST_ID

_LOCK_TRIES, _LOCK_PAUSE = 20, 0.05  # a second in all, since `status` holds it for an instant


def beside(database: Path, suffix: str) -> Path:
    """The database's real path with `suffix` added to its name."""
    real = database.resolve()
    return real.with_name(real.name + suffix)


def nearest_existing_parent(database: Path) -> Path:
    """The database's folder or, if that has not been made yet, its nearest existing parent."""
    return next(parent for parent in database.parents if parent.exists())


def open_or_create(path: Path, flags: int) -> int:
    """Returns a descriptor. A file that root creates is given to the folder's owner.

    Otherwise a command run with `sudo` would lock the daemon out.
    """
    try:
        return os.open(path, flags)
    except FileNotFoundError:
        descriptor = os.open(path, flags | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    if os.geteuid() == 0:
        folder = path.parent.stat()
        with suppress(OSError):  # FAT has no owners
            os.fchown(descriptor, folder.st_uid, folder.st_gid)
    return descriptor


@contextmanager
def daemon_lock(database: Path) -> Iterator[None]:
    """Hold the lock that only one daemon can have. It is released however the process ends."""
    try:
        database.parent.mkdir(parents=True, exist_ok=True)
        descriptor = open_or_create(beside(database, ".lock"), os.O_RDONLY)
    except OSError as error:
        raise Failure(
            f"cannot write beside {database} ({error.strerror}). Give this user that folder, or "
            "set [station] database to another place."
        ) from None
    try:
        for _ in range(_LOCK_TRIES):
            if _try_lock(descriptor, fcntl.LOCK_EX):
                break
            time.sleep(_LOCK_PAUSE)
        else:
            raise Failure(
                f"another pvsweep daemon is already running on {database}. Stop it first, or "
                "give this one its own [station] database."
            )
        yield
    finally:
        os.close(descriptor)


def daemon_is_running(database: Path) -> bool:
    try:
        with beside(database, ".lock").open("rb") as file:
            return not _try_lock(file.fileno(), fcntl.LOCK_SH)
    except OSError:
        return False


@contextmanager
def migration_lock(database: Path) -> Iterator[None]:
    """Lock the folder, so that two commands that start at once do not both migrate the file."""
    descriptor = os.open(database.parent, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class LastId:
    """The highest sweep id ever given out, so that none is reused after a restore or a loss.

    Subscribers drop a result whose id they have seen. The file has a fixed size and is rewritten
    in place, which works on a full disk too.
    """

    def __init__(self, database: Path) -> None:
        self._path = beside(database, ".last-id")

    def read(self) -> int | None:
        try:
            id = int(self._path.read_bytes())
        except (OSError, ValueError):
            return None
        return id if 0 <= id < LARGEST_ID else None

    def raise_to(self, id: int) -> None:
        if id <= (self.read() or 0):
            return
        with suppress(OSError):  # the database holds the id too, and reports its own failures
            descriptor = open_or_create(self._path, os.O_WRONLY)
            try:
                os.write(descriptor, b"%020d\n" % id)
            finally:
                os.close(descriptor)
