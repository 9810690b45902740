"""A member of the service's group may read its files, and write neither them nor their folder."""

import gzip
import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from multiprocessing import get_context
from pathlib import Path

import pytest

from pvsweep.daemon.clock import SimulatedClock
from support.commands import invoke, records
from support.stations import START, bench, column, write_config

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can become other users")

SERVICE, MEMBER = 4242, 4243
PROCESSES = get_context("fork")


@pytest.fixture
def config():
    """As the installer leaves it. pytest's own folders are closed to other users."""
    folder = Path(tempfile.mkdtemp())
    os.chown(folder, SERVICE, SERVICE)
    folder.chmod(0o750)
    yield write_config(folder)
    shutil.rmtree(folder)


def start_as(user, work):
    """(process, our end of a pipe). `work` gets the other end."""

    def become_user():
        os.setgroups([SERVICE])
        os.setgid(user)
        os.setuid(user)
        os.umask(0o027)
        work(theirs)

    ours, theirs = PROCESSES.Pipe()
    process = PROCESSES.Process(target=become_user, daemon=True)
    process.start()
    theirs.close()
    return process, ours


def as_member(work):
    process, pipe = start_as(MEMBER, lambda pipe: pipe.send(work()))
    answer = pipe.recv()
    process.join()
    return answer


def read_with_pvsweep(config):
    invoke("status", "-c", config)
    return [result["id"] for result in records("history", "-c", config)]


@pytest.fixture(scope="module", autouse=True)
def _everything_is_imported(tmp_path_factory):
    """Other users may not be able to read this Python's files."""
    config = write_config(tmp_path_factory.mktemp("warm"))
    with bench(config, SimulatedClock(START)) as station:
        station.sweep()
    read_with_pvsweep(config)


@pytest.mark.parametrize("state", ["running", "stopped", "killed"])
def test_any_client_can_read_whatever_the_daemon_is_doing(config, state):
    def serve(pipe):
        with bench(config, SimulatedClock(START)) as station:
            station.sweep()
            pipe.send("swept")
            pipe.recv()

    daemon, pipe = start_as(SERVICE, serve)
    pipe.recv()
    if state != "running":
        daemon.kill() if state == "killed" else pipe.send("stop")
        daemon.join()
    try:
        assert as_member(lambda: column(config, "SELECT id FROM sweeps")) == [1]
        assert as_member(lambda: read_with_pvsweep(config)) == [1]
    finally:
        daemon.kill()
        daemon.join()


@pytest.mark.parametrize("journal", ["wal", "delete"])
def test_commands_can_read_a_first_format_file_without_changing_it(config, journal):
    path = config.with_name("roof.db")
    path.write_bytes(gzip.decompress(Path(__file__).with_name("format_1.sqlite.gz").read_bytes()))
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA journal_mode = {journal}")
    os.chown(path, SERVICE, SERVICE)
    path.chmod(0o640)
    before = path.read_bytes()
    assert as_member(lambda: read_with_pvsweep(config)) == list(range(1, 45))
    assert path.read_bytes() == before
