import os
import signal
import subprocess
from pathlib import Path

import pytest

from pvsweep.daemon.errors import Failure
from pvsweep.daemon.jobs import started_jobs
from support.commands import invoke, records
from support.processes import PVSWEEP, running, wait_for
from support.stations import QUICK_BASELINE, column, query, write_config, write_history


def stored(config):
    tables = ("raw_sweeps", "sweeps", "daily", "alarms")
    return [query(config, f"SELECT * FROM {table}") for table in tables]


def test_any_number_of_jobs_gives_the_same(tmp_path):
    """The baseline is learned on the way, which outdates what the workers had been told."""
    sound = write_history(tmp_path / "sound.csv", range(1, 9))
    files = [sound, sound, write_history(tmp_path / "faulty.csv", range(9, 14), 0.1)]
    outcomes = []
    for jobs in (1, 3):
        config = write_config(tmp_path / str(jobs), rest=QUICK_BASELINE)
        summary = records("import", "-c", config, "--module", "east", *files, "--jobs", jobs)
        imported = stored(config)
        invoke("reanalyse", "-c", config, "--jobs", jobs)
        assert stored(config)[1] == imported[1]
        outcomes.append((summary, imported, stored(config), records("fit", sound, "-j", jobs)))
    assert outcomes[0] == outcomes[1]
    assert summary[0]["repeated"] == 48


def test_only_a_little_is_read_ahead_and_a_failure_comes_in_its_turn():
    def numbers():
        yield from source
        raise KeyError

    source, seen = iter(range(-1000, 0)), []
    with started_jobs(2) as jobs, pytest.raises(KeyError):
        for outcome in jobs.map(abs, numbers()):
            assert seen or source.__length_hint__() > 800
            seen.append(outcome)
    assert seen == list(range(1000, 0, -1))


def test_a_worker_that_dies_is_reported():
    with pytest.raises(Failure, match="--jobs 1"), started_jobs(2) as jobs:
        list(jobs.map(os._exit, [1]))


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("stop", ["Ctrl-C", "kill"])
def test_a_stopped_import_leaves_no_worker_and_can_be_finished(tmp_path, stop):
    config, file = write_config(tmp_path), write_history(tmp_path / "long.csv", range(1, 61))
    invoke("import", "-c", config, "--module", "east", write_history(tmp_path / "a.csv", [0]))
    command = ["import", "-c", config, "--module", "east", file, "--jobs", 2]
    # A shell's background job ignores SIGINT, and hands that down.
    as_in_a_terminal = {
        "start_new_session": True,
        "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    }
    with running(PVSWEEP, *command, stderr=subprocess.PIPE, **as_in_a_terminal) as process:
        wait_for(lambda: len(column(config, "SELECT id FROM sweeps")) > 6)
        workers = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        if stop == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        assert process.wait() != 0
        assert len(workers) == 2
        wait_for(lambda: not any(map(is_alive, workers)), timeout=10)
        assert "Traceback" not in process.stderr.read()
    invoke(*command)
    assert len(column(config, "SELECT id FROM sweeps")) == 61 * 6
