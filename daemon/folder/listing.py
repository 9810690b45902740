"""Finding the modules' files in a folder, and remembering which of them have been dealt with."""

import hashlib
import logging
import math
import os
import re
import stat
from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..config.folder import glob_to_regex

log = logging.getLogger(__name__)


class CurveFile(NamedTuple):
    """One state of a file. `name` is its path within the folder, and `size` is in bytes.

    `modified` is its time in Unix nanoseconds. `arrived` is when it was last written or moved, in
    Unix seconds, which a copy that keeps its original's time does not hide.
    """

    module: str
    name: str
    size: int
    modified: int
    arrived: float

    @property
    def version(self) -> tuple[int, int]:
        return self.size, self.modified

    @property
    def shown_name(self) -> str:
        return printable(self.name)


class Folder:
    """`globs` holds each module's `files`. Names that begin with a dot are left out."""

    def __init__(self, path: Path, globs: Mapping[str, str]) -> None:
        self.path = path
        self._modules = list(globs)
        patterns = [glob_to_regex(glob) for glob in globs.values()]
        self._each = [re.compile(pattern) for pattern in patterns]
        self._any = re.compile("|".join(f"({pattern})" for pattern in patterns))
        self._depth = max(math.inf if "**" in glob else glob.count("/") for glob in globs.values())
        self._closed: set[str] = set()

    def files(self, skipped: "KnownFiles | None" = None, within: str = "") -> Iterator[CurveFile]:
        """Every file that a module's glob matches. Raises OSError if the folder cannot be read.

        The names among `skipped` are left out, which spares asking for their sizes and times.
        """
        with os.scandir(self.path / within) as entries:
            for entry in entries:
                name = within + entry.name
                if entry.name.startswith("."):
                    continue
                if entry.is_dir(follow_symlinks=False):
                    if name.count("/") < self._depth:
                        yield from self._files_of_subfolder(name, skipped)
                elif match := self._any.fullmatch(name):
                    module = self._modules[(match.lastindex or 1) - 1]
                    if skipped and skipped.has_name(module, printable(name)):
                        continue
                    if file := _regular(module, name, entry):
                        yield file

    def look_again(self, file: CurveFile) -> CurveFile | None:
        """The file as it is now. None if it is gone, or out of reach."""
        return _regular(file.module, file.name, self.path / file.name)

    def holds(self, module: str, shown_name: str) -> bool:
        """Whether the module still has this file. True too if escapes hide its real name."""
        is_there = "\\" in shown_name or _regular(module, shown_name, self.path / shown_name)
        return bool(is_there) and module in self.modules_of(shown_name)

    def modules_of(self, name: str) -> list[str]:
        pairs = zip(self._modules, self._each, strict=True)
        return [module for module, pattern in pairs if pattern.fullmatch(name)]

    def _files_of_subfolder(self, name: str, skipped: "KnownFiles | None") -> Iterator[CurveFile]:
        try:
            yield from self.files(skipped, f"{name}/")
        except FileNotFoundError:
            pass
        except PermissionError:
            if name not in self._closed:
                self._closed.add(name)
                log.warning("This user may not look into %s.", printable(str(self.path / name)))


class KnownFiles:
    """The version in which each file was dealt with, in 16 bytes a file.

    A dictionary of 100,000 names would take 25 MiB, so these are sorted arrays of hashes.
    """

    def __init__(self, files: Iterable[tuple[str, str, tuple[int, int]]] = ()) -> None:
        """Each of `files` is a module, a name as it is shown, and a version."""
        hashes = ((_key(module, name), hash(version)) for module, name, version in files)
        table = np.fromiter(hashes, dtype=(np.int64, 2))
        keys, versions = table[table[:, 0].argsort()].T
        self._keys, self._versions = array("q", keys.tobytes()), array("q", versions.tobytes())

    def __contains__(self, file: CurveFile) -> bool:
        at, is_found = self._find(_key(file.module, file.shown_name))
        return is_found and self._versions[at] == hash(file.version)

    def has_name(self, module: str, shown_name: str) -> bool:
        return self._find(_key(module, shown_name))[1]

    def add(self, file: CurveFile) -> None:
        at, is_found = self._find(key := _key(file.module, file.shown_name))
        if is_found:
            self._versions[at] = hash(file.version)
        else:
            self._keys.insert(at, key)
            self._versions.insert(at, hash(file.version))

    def discard(self, file: CurveFile) -> None:
        at, is_found = self._find(_key(file.module, file.shown_name))
        if is_found:
            del self._keys[at], self._versions[at]

    def _find(self, key: int) -> tuple[int, bool]:
        at = bisect_left(self._keys, key)
        return at, at < len(self._keys) and self._keys[at] == key


def printable(text: str) -> str:
    """With control characters, and a name's bytes that are not UTF-8, written as escapes."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _key(module: str, name: str) -> int:
    digest = hashlib.blake2b(f"{module}\n{name}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, signed=True)


def _regular(module: str, name: str, place: os.DirEntry[str] | Path) -> CurveFile | None:
    """None for a broken link, and for a pipe or a device, the reading of which might never end."""
    try:
        status = place.stat()
    except OSError:
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    modified = min(max(status.st_mtime_ns, 0), 2**63 - 1)  # what SQLite can hold
    return CurveFile(module, name, status.st_size, modified, status.st_ctime)
