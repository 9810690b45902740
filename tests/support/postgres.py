"""Debian's PostgreSQL on a loopback port, with its files in a temporary folder."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
from psycopg.rows import dict_row

from . import needs
from .processes import free_port, wait_for

# It refuses to run as root.
_AS_USER = {"user": "nobody", "cwd": "/"} if os.geteuid() == 0 else {}


class Postgres:
    """A context manager. `settings` are as in postgresql.conf."""

    def __init__(self, **settings):
        self.port = free_port()
        loopback = {"listen_addresses": "127.0.0.1", "unix_socket_directories": ""}
        self._settings = loopback | {"port": self.port} | settings
        self._numbers = itertools.count()

    def __enter__(self):
        initdb = needs.program("initdb", *Path("/usr/lib/postgresql").glob("*/bin"))
        self._server = Path(initdb).resolve().with_name("postgres")
        self.folder = Path(tempfile.mkdtemp(prefix="pvsweep-postgres-"))
        if _AS_USER:
            shutil.chown(self.folder, _AS_USER["user"])
        options = [
            "--username=pvsweep",
            "--auth=trust",
            "--encoding=UTF8",
            "--no-locale",
            "--no-sync",
        ]
        command = [initdb, *options, self.folder / "data"]
        subprocess.run(command, check=True, capture_output=True, **_AS_USER)
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self.folder)

    def start(self):
        options = [f"--{name}={value}" for name, value in self._settings.items()]
        command = [self._server, "-D", self.folder / "data", *options]
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, **_AS_USER)
        wait_for(self._answers)

    def stop(self, number=signal.SIGINT):
        self._process.send_signal(number)
        self._process.wait(120)

    def crash(self):
        """Without a checkpoint, so that the next start has to recover from the log."""
        self.stop(signal.SIGQUIT)

    def url(self, name="postgres"):
        return f"postgresql://pvsweep@127.0.0.1:{self.port}/{name}"

    def new_database(self, options=""):
        name = f"fleet_{next(self._numbers)}"
        select(self.url(), f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def _answers(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()
        try:
            return select(self.url(), "SELECT 1")
        except psycopg.OperationalError:
            return False


def select(url, sql, parameters=None):
    with psycopg.connect(url, autocommit=True, row_factory=dict_row) as db:
        cursor = db.execute(sql, parameters)
        return cursor.fetchall() if cursor.description else []


def values(url, sql):
    return [tuple(row.values()) for row in select(url, sql)]
