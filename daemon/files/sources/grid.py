"""A block of lines that all have as many cells, cut up in one go and read by row or by column."""

from collections.abc import Iterator
from typing import Self


class Grid:
    """Its rows are used up as they are read or skipped."""

    def __init__(self, cells: list[str], width: int, first_line: int) -> None:
        self._cells, self._width, self._first_line = cells, width, first_line
        self._stride = width + 1  # a line's end is a cell too
        self._size = len(cells) // self._stride
        self._used = 0

    @classmethod
    def of(cls, block: str, delimiter: str, first_line: int) -> Self | None:
        """None if the lines differ, or have spaces to trim."""
        lines = block.count("\n")
        marked = block.replace("\n", f"{delimiter}\n{delimiter}")
        if not block.endswith("\n") or block.startswith(" ") or f"{delimiter} " in marked:
            return None
        cells = marked.split(delimiter)
        width = cells.index("\n")
        is_regular = cells[width :: width + 1] == ["\n"] * lines
        return cls(cells, width, first_line) if is_regular else None

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        while (used := self._used) < self._size:
            self._used += 1
            row = self._cells[used * self._stride : used * self._stride + self._width]
            if any(row):
                yield self._first_line + used, row

    @property
    def rows_left(self) -> int:
        return self._size - self._used

    def column(self, count: int, index: int) -> list[str]:
        """Of the next rows."""
        start, stride = self._used * self._stride + index, self._stride
        return self._cells[start : start + count * stride : stride] if index < self._width else []

    def skip(self, count: int) -> None:
        self._used += count
