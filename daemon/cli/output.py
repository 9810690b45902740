"""How commands print: JSON Lines, tables and progress."""

import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence

import click
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON Lines.")

_PIPE_WIDTH = 250


def console() -> Console:
    """Standard output, with markup off so that users' text stays text."""
    width = None if sys.stdout.isatty() else _PIPE_WIDTH
    return Console(markup=False, highlight=False, emoji=False, width=width)


def progress() -> Progress:
    """A progress bar on standard error, shown only on a terminal."""
    return Progress(
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    )


def print_json(record: Mapping[str, object]) -> None:
    sys.stdout.write(json.dumps(record, allow_nan=False) + "\n")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*row)
    screen = console()
    with screen.capture() as drawn:
        screen.print(table)
    click.echo("\n".join(line.rstrip() for line in drawn.get().splitlines()))


def printable(text: str) -> str:
    """Without the control characters by which another machine's text could drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def number(value: float | None, spec: str) -> str:
    return "–" if value is None else format(value, spec)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
