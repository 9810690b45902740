"""How commands print: JSON Lines, tables and progress. Rich is loaded only for the last two."""

import json
import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from rich.progress import Progress

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON Lines.")

_PIPE_WIDTH = 250
_USUAL_WIDTH = 80


def screen_width() -> int:
    """The terminal's width in columns. In a pipe it is wide enough that rows do not wrap."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else _PIPE_WIDTH


def reading_width() -> int:
    """The terminal's width in columns, or 80 in a pipe, for output that may go into a mail."""
    return screen_width() if sys.stdout.isatty() else _USUAL_WIDTH


def progress(*, hidden: bool = False) -> "Progress":
    """A progress bar on standard error, shown only on a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    return Progress(
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=hidden or not sys.stderr.isatty(),
    )


@contextmanager
def working(description: str) -> Iterator[None]:
    """Show a moving bar during work of unknown length. Nothing may be printed meanwhile."""
    with progress() as bar:
        bar.add_task(description, total=None)
        yield


def print_json(record: Mapping[str, object]) -> None:
    sys.stdout.write(json.dumps(record, allow_nan=False) + "\n")


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], width: int | None = None
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*row)
    # With markup off, users' text stays text.
    screen = Console(markup=False, highlight=False, emoji=False, width=width or screen_width())
    with screen.capture() as drawn:
        screen.print(table)
    click.echo("\n".join(line.rstrip() for line in drawn.get().splitlines()))


def printable(text: str) -> str:
    """The text with spaces for its control characters, which could command the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def number(value: float | None, spec: str) -> str:
    return "–" if value is None else format(value, spec)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
