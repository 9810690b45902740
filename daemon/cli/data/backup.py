"""`pvsweep backup`."""

import sqlite3
from contextlib import closing
from pathlib import Path

import click

from ...config.schema import Config
from ...errors import Failure, InputError
from ...store.opening import reading
from ..options import config_option
from ..output import working
from ..saving import output_option, replacing


@click.command("backup")
@config_option
@click.argument("file", required=False, type=click.Path(dir_okay=False, path_type=Path))
@output_option("The same as FILE.")
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def command(config: Config, file: Path | None, output: Path | None, force: bool) -> None:
    """Copy the database to FILE, whole and checked, even while the daemon runs.

    Example: pvsweep backup -c roof.toml /media/usb/roof.db
    """
    database, target = config.station.database, file or output
    if target is None:
        raise click.UsageError("Name the FILE to write.")
    if not database.exists():
        raise InputError(f"{database} does not exist yet, so there is nothing to copy.")
    if target.exists() and not force:
        raise InputError(f"{target} exists. Name another file, or replace it with --force.")
    with reading(database) as store, replacing(target, config) as temporary:
        try:
            with closing(sqlite3.connect(temporary)) as copy, working("Copying and checking"):
                store.db.conn.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")  # one file, readable anywhere
                (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
        except sqlite3.OperationalError as error:
            raise Failure(f"cannot write {target} ({error}). Check the free space.") from None
        if verdict != "ok":
            raise Failure(f"{database} is damaged ({verdict}), so {target} was not written.")
    click.echo(f"Copied {database} to {target} ({target.stat().st_size / 1e6:.1f} MB).")
