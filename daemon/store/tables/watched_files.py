"""The files of watched folders that have been read, so that a restart need not read them again."""

from collections.abc import Iterable, Iterator

from .rows import Tables

_ONE_FILE = "module = ? AND file = ?"
_SAMPLE_SIZE = 200  # of each module


class WatchedFiles(Tables):
    """A file is named by its module and its path in the folder. Its version is size and time."""

    def done(self, modules: Iterable[str]) -> Iterator[tuple[str, str, tuple[int, int]]]:
        """Module, file and version of each that was read to its end."""
        for module in modules:
            for row in self._rows("watched_files", "module = ? AND problem IS NULL", [module]):
                yield module, row["file"], (row["size"], row["modified"])

    def unreadable(self, module: str, limit: int) -> list[tuple[str, str]]:
        """Each such file and its problem, the newest first."""
        where = "module = ? AND problem IS NOT NULL ORDER BY modified DESC"
        rows = self._rows("watched_files", where, [module], limit)
        return [(row["file"], row["problem"]) for row in rows]

    def sample(self, modules: Iterable[str]) -> list[tuple[str, str]]:
        """Module and file of the unreadable ones, or of a random choice if there are very many."""
        where = f"module = ? AND problem IS NOT NULL ORDER BY random() LIMIT {_SAMPLE_SIZE}"
        rows = (row for module in modules for row in self._rows("watched_files", where, [module]))
        return [(row["module"], row["file"]) for row in rows]

    def count_unreadable(self, module: str) -> int:
        sql = "SELECT count(*) FROM watched_files WHERE module = ? AND problem IS NOT NULL"
        return int(self._value(sql, [module]))

    def last_curve(self, module: str, file: str) -> int | None:
        """The fingerprint of the curve that was last stored from the file."""
        row = self._row("watched_files", _ONE_FILE, [module, file])
        return row["last_curve"] if row else None

    def note_curve(self, module: str, file: str, fingerprint: int | None) -> None:
        self._db.execute(
            """INSERT INTO watched_files (module, file, last_curve) VALUES (?, ?, ?)
               ON CONFLICT DO UPDATE SET last_curve = excluded.last_curve""",
            [module, file, fingerprint],
        )

    def finish(self, module: str, file: str, version: tuple[int, int], problem: str | None) -> bool:
        """Note how far a file could be read. True if it has a problem, and had none before."""
        old = self._row("watched_files", _ONE_FILE, [module, file]) or {}
        size, modified = version
        row = {"module": module, "file": file, "size": size, "modified": modified}
        self._put("watched_files", old | row | {"problem": problem})
        return bool(problem) and not old.get("problem")

    def forget(self, module: str, file: str) -> None:
        self._db.execute(f"DELETE FROM watched_files WHERE {_ONE_FILE}", [module, file])
