"""Connecting to PostgreSQL, and bringing its tables up to date.

To change them, add a script to `_MIGRATIONS`. Never edit or rename a released one.
"""

import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from enum import IntEnum
from importlib.resources import files
from typing import Any, TypeVar

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.rows import dict_row

from ..config.fleet import FleetSection
from ..errors import Failure, InputError
from ..records import Record

_Result = TypeVar("_Result")

PATIENCE = 60.0  # s for any one statement; a batch takes well under one
_MIGRATIONS = ("1_tables.sql", "2_views.sql", "3_summaries.sql")
_OLDEST_SERVER = 15  # for NULLS NOT DISTINCT
_ENCODINGS = ("UTF8", "SQL_ASCII")  # the second stores any bytes
# So that a server that has vanished is given up. The URL may say otherwise.
_DEFAULTS = {
    "application_name": "pvsweep",
    "connect_timeout": "10",
    "keepalives_idle": "30",
    "tcp_user_timeout": "60000",
}
# Compiling a query takes longer than any of ours runs. The server gives up before we do, so that
# it can name the cause and does not go on working for nobody.
_SETTINGS = """
    SET TIME ZONE 'UTC'; SET DateStyle = ISO; SET jit = off; SET lock_timeout = '8s';
    SET statement_timeout = '50s'; SET idle_in_transaction_session_timeout = '60s'"""


class Connection(psycopg.Connection[Record]):
    """It is closed if an answer takes more than `patience` seconds.

    Neither TCP nor the server's own limits notice a server that is frozen.
    """

    patience = PATIENCE

    def wait(self, gen: Generator[Any, Any, _Result], *args: Any, **keys: Any) -> _Result:  # noqa: ANN401
        return super().wait(self._limited(gen), *args, **keys)

    def _limited(self, steps: Generator[Any, Any, _Result]) -> Generator[Any, Any, _Result]:
        deadline = time.monotonic() + self.patience
        try:
            waiting_for = next(steps)
            while time.monotonic() < deadline:
                waiting_for = steps.send((yield waiting_for))
        except StopIteration as end:
            result: _Result = end.value
            return result
        self.close()
        raise psycopg.OperationalError(f"no answer within {self.patience:.0f} s")


class Lock(IntEnum):
    """PostgreSQL's advisory locks. Each begins with "PVS" in ASCII."""

    MIGRATING = 0x50565301
    WRITING = 0x50565302
    COLLECTING = 0x50565303  # shared by the collectors, so that `status` can count them
    HEALING = 0x50565304


def open_migrated(config: FleetSection, patience: float = PATIENCE) -> Connection:
    """Creates or upgrades the tables. A database of another program or release is not touched."""
    db = _connect(config, patience)
    try:
        _check_server(db)
        _migrate(db)
    except BaseException:
        db.close()
        raise
    return db


def open_for_collecting(config: FleetSection) -> Connection:
    """The same, for the connection by which `status` counts the collectors."""
    db = open_migrated(config)
    db.execute("SELECT pg_advisory_lock_shared(%s)", [Lock.COLLECTING.value])
    return db


@contextmanager
def writing(config: FleetSection) -> Iterator[Connection]:
    """For a command. Each statement commits by itself, and an error becomes a Failure."""
    try:
        with _connect(config, PATIENCE) as db:
            if _pending(db):
                raise Failure(
                    "the fleet's database lacks this release's tables. Start `pvsweep collect`, "
                    "which makes them."
                )
            yield db
    except psycopg.Error as error:
        raise Failure(explain(error)) from None


@contextmanager
def reading(config: FleetSection) -> Iterator[Connection]:
    """One consistent view of the fleet."""
    with writing(config) as db:
        db.read_only, db.isolation_level = True, psycopg.IsolationLevel.REPEATABLE_READ
        with db.transaction():
            yield db


def collectors_connected(db: Connection) -> int:
    sql = """SELECT count(*) FROM pg_locks JOIN pg_database ON pg_database.oid = database
             WHERE locktype = 'advisory' AND objid = %s AND datname = current_database()"""
    return int(db.execute(sql, [Lock.COLLECTING.value]).fetchall()[0]["count"])


def cause(error: psycopg.Error) -> str:
    """In one line, and without the data that PostgreSQL may quote after it."""
    return error.diag.message_primary or " ".join(str(error).partition("\n")[0].split())


def explain(error: psycopg.Error) -> str:
    fix = "Check that PostgreSQL is running and has room, and [fleet] database."
    if isinstance(error, psycopg.errors.InsufficientPrivilege):
        fix = "Log in as the database's owner, or have that user grant what is missing."
    if isinstance(error, psycopg.errors.LockNotAvailable):
        fix = "Another session holds a lock. Find it in pg_stat_activity, and end it."
    return f"cannot use the fleet's database ({cause(error)}). {fix}"


def _connect(config: FleetSection, patience: float) -> Connection:
    # A prepared plan would date from when the tables were small.
    db = Connection.connect(
        psycopg.conninfo.make_conninfo(**_parameters(config), client_encoding="utf8"),
        autocommit=True,
        prepare_threshold=None,
        row_factory=dict_row,
    )
    db.patience = patience
    db.execute(_SETTINGS)
    return db


def _parameters(config: FleetSection) -> Record:
    """libpq's own complaints quote the URL, or take a part of its password for the host."""
    url = config.database.get_secret_value()
    try:
        given = conninfo_to_dict(url)
    except (psycopg.Error, UnicodeError):
        given = None
    if given is None or _is_cut_wrongly(given):
        raise InputError(
            "[fleet] database is not a valid URL. Write it as postgresql://USER:PASSWORD@HOST/NAME,"
            " with any @, / or % in the password as %40, %2F or %25."
        )
    given.pop("client_encoding", None)
    return _DEFAULTS | given


def _is_cut_wrongly(given: Record) -> bool:
    has_stray_at = any("@" in given.get(key, "") for key in ("host", "dbname"))
    ports = given.get("port", "").replace(",", "")
    return has_stray_at or "?" in given.get("user", "") or bool(ports and not ports.isdigit())


def _check_server(db: Connection) -> None:
    if db.info.server_version < _OLDEST_SERVER * 10_000:
        raise InputError(f"the fleet needs PostgreSQL {_OLDEST_SERVER} or later. Upgrade it.")
    if (encoding := db.info.parameter_status("server_encoding")) not in _ENCODINGS:
        raise InputError(
            f"the fleet's database is in {encoding}, which cannot hold every name and message. "
            "Make one with createdb --encoding UTF8 --template template0."
        )


def _migrate(db: Connection) -> None:
    try:
        with db.transaction():
            db.execute("SELECT pg_advisory_xact_lock(%s)", [Lock.MIGRATING.value])
            for name in _pending(db):
                db.execute("CREATE TABLE IF NOT EXISTS pvsweep_migrations (name text PRIMARY KEY)")
                db.execute(files(__package__).joinpath(name).read_bytes())
                db.execute("INSERT INTO pvsweep_migrations VALUES (%s)", [name])
    except (psycopg.errors.DuplicateTable, psycopg.errors.DuplicateFunction) as error:
        raise InputError(
            f"the fleet's database is in other use ({cause(error)}), and has been left untouched. "
            "Set [fleet] database to an empty one."
        ) from None


def _pending(db: Connection) -> list[str]:
    applied = set()
    if db.execute("SELECT WHERE to_regclass('pvsweep_migrations') IS NOT NULL").rowcount:
        applied = {row["name"] for row in db.execute("SELECT name FROM pvsweep_migrations")}
    if not applied.issubset(_MIGRATIONS):
        raise InputError(
            "the fleet's database was written by a newer pvsweep and has been left untouched. "
            "Upgrade pvsweep."
        )
    return [name for name in _MIGRATIONS if name not in applied]
