"""The stored format. Add a migration for each change; never edit or rename a released one."""

from importlib.resources import files

from .library import Database, Migrations

APPLICATION_ID = 0x50565357  # "PVSW"
FORMAT_VERSION = 1

migrations = Migrations("pvsweep")


@migrations()
def format_1(db: Database) -> None:
    db.executescript(files(__package__).joinpath("format_1.sql").read_text(encoding="utf-8"))
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute("PRAGMA user_version = 1")
