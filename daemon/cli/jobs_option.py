"""`--jobs`, for the commands that analyse many sweeps."""

import functools
from collections.abc import Callable
from typing import Any

import click

from ..jobs import started_jobs, usual_jobs


def jobs_option(command: Callable[..., None]) -> Callable[..., None]:
    """Add --jobs to a command, which gets the started workers as its argument `jobs`."""

    @click.option(
        "-j",
        "--jobs",
        metavar="N",
        type=click.IntRange(1, 64),
        help="Analyse in this many processes. Default: one for each core, up to 8.",
    )
    @functools.wraps(command)
    def with_workers(jobs: int | None, **arguments: Any) -> None:  # noqa: ANN401
        with started_jobs(jobs or usual_jobs()) as started:
            command(jobs=started, **arguments)

    return with_workers
