"""Reading curve files as `fit` and `import` both do: the flags, and the progress bar."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from ..files import FileCurve, ReadLog, ReadOptions, read_curves
from ..reading_flags import known_encoding, time_zone_named
from .output import progress


def read_with_progress(
    files: Sequence[Path], options: ReadOptions, label: str
) -> Iterator[tuple[Path, FileCurve]]:
    """Yield each file's curves, and say on standard error what was understood."""
    log = ReadLog(functools.partial(click.echo, err=True))
    with progress() as bar:
        task = bar.add_task(label, total=len(files))
        for done, path in enumerate(files):

            def show(share: float, done: int = done) -> None:
                bar.update(task, completed=done + share)

            yield from ((path, curve) for curve in read_curves(path, options, show, log))


def finite(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    """Return an option's value, but refuse NaN and infinity, which click's ranges let through."""
    if value is not None and not math.isfinite(value):
        raise click.BadParameter("give a finite number.")
    return value


def _scale(context: click.Context, parameter: click.Parameter, value: float) -> float:
    if not finite(context, parameter, value):
        raise click.BadParameter("give a factor other than 0.")
    return value


def _checked_by(check: Callable[[str], object]) -> Callable[..., object]:
    """Return an option's callback that reports the check's ValueError as a bad parameter."""

    def callback(_: click.Context, __: click.Parameter, text: str | None) -> object:
        try:
            return None if text is None else check(text)
        except ValueError as error:
            raise click.BadParameter(f"{error}.") from None

    return callback


_FLAGS = (
    click.option(
        "--columns",
        metavar="LIST",
        help="What the columns hold, in order (time,voltage,current; - skips one), "
        "or by heading or number (voltage=CH1,current=3,skip=4).",
    ),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark."),
    click.option(
        "--date-order",
        type=click.Choice(["day-first", "month-first"]),
        help="How to read 03/04/2026.",
    ),
    click.option(
        "--time-zone",
        metavar="ZONE",
        default="UTC",
        callback=_checked_by(time_zone_named),
        help="Of dates that name none, such as Europe/Rome. Default: UTC.",
    ),
    click.option(
        "--encoding", metavar="NAME", callback=_checked_by(known_encoding), help="Such as cp1250."
    ),
    click.option(
        "--voltage-scale",
        metavar="X",
        default=1.0,
        callback=_scale,
        help="Multiply the voltages, as for a probe's ratio.",
    ),
    click.option(
        "--current-scale",
        metavar="X",
        default=1.0,
        callback=_scale,
        help="Multiply the currents, as for a probe's or shunt's A/V.",
    ),
    click.option(
        "--skew",
        metavar="SECONDS",
        default=0.0,
        callback=finite,
        help="How far the current of a transient lags its voltage.",
    ),
)


def read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the reader's flags to a command, which gets them as one argument, `options`."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> None:  # noqa: ANN401
        flags = {field.name: arguments.pop(field.name) for field in fields(ReadOptions)}
        command(options=ReadOptions(**flags), **arguments)

    for flag in reversed(_FLAGS):
        gathered = flag(gathered)
    return gathered
