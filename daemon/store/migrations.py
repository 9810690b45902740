"""The stored format. Add a migration for each change; never edit or rename a released one."""

from importlib.resources import files

from .library import Database, Migrations

APPLICATION_ID = 0x50565357  # "PVSW"
FORMAT_VERSION = 3

migrations = Migrations("pvsweep")


def _run_script(db: Database, version: int) -> None:
    script = files(__package__).joinpath(f"format_{version}.sql")
    db.executescript(script.read_text(encoding="utf-8"))
    db.execute(f"PRAGMA user_version = {version}")


@migrations()
def format_1(db: Database) -> None:
    _run_script(db, 1)
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")


@migrations()
def format_2(db: Database) -> None:
    _run_script(db, 2)


@migrations()
def format_3(db: Database) -> None:
    _run_script(db, 3)
