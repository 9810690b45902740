"""Writing a command's output file whole, or not at all."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import click

from ..config.schema import Config
from ..errors import Failure, InputError

_Command = TypeVar("_Command", bound=Callable[..., None])


def output_option(help: str, default: str | None = None) -> Callable[[_Command], _Command]:
    path = click.Path(dir_okay=False, path_type=Path, readable=False)
    return click.option("-o", "--output", type=path, default=default, help=help)


@contextmanager
def replacing(target: Path, config: Config | None) -> Iterator[Path]:
    """Yield a temporary path, which replaces `target` once the block has succeeded.

    Raises InputError if the target is the station's database or is named like a configuration.
    """
    real, database = target.resolve(), config and config.station.database.resolve()
    if database and str(real) in (f"{database}{suffix}" for suffix in ("", "-wal", "-shm")):
        raise InputError(f"{target} is the station's database. Name another file.")
    if real.suffix == ".toml":
        raise InputError(f"{target} is named like a configuration. Name another file.")
    if not real.parent.is_dir():
        raise InputError(f"the folder {target.parent} does not exist. Create it first.")
    if target.exists() and not target.is_file():  # such as /dev/stdout, which must stay what it is
        yield target
        return
    temporary = real.with_name(f".{real.name}.{os.getpid()}.part")
    try:
        yield temporary
        with temporary.open("rb") as written:
            os.fsync(written.fileno())
        temporary.replace(real)
    except OSError as error:
        raise Failure(
            f"cannot write {target} ({error.strerror}). Check its folder and the free space."
        ) from None
    finally:
        with suppress(OSError):
            temporary.unlink()
