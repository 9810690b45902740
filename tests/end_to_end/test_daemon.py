"""`pvsweep simulate`, `pvsweep run` and mosquitto, each in a process of its own."""

import json
import os
import resource
import select
import signal
import socket
import subprocess
import sys
import time

import pytest

from support import needs
from support.mosquitto import Mosquitto, Subscriber
from support.processes import json_lines, pvsweep, running, wait_for
from support.stations import query, write_config
from support.trials import backlog_trial, busy_station, daemon, kill_trial, simulator


def test_mosquitto_sub_shows_the_rows_of_sweeps_and_sigterm_is_clean(tmp_path):
    folder = tmp_path / ("deep" * 30)  # deeper than a socket's path may be
    with Mosquitto(tmp_path / "broker") as broker, Subscriber(broker.port) as watcher:
        config = write_config(folder, port=broker.port)
        listen = ["-h", "127.0.0.1", "-p", broker.port, "-t", "pvsweep/roof/east/sweep"]
        command = [needs.program("mosquitto_sub"), *listen, "-C", 3, "-W", 60]
        with (
            running(*command, stdout=subprocess.PIPE) as listener,
            simulator(folder),
            daemon(config) as process,
        ):
            heard = [json.loads(line) for line in listener.stdout]
            (asked,) = json_lines("sweep", "-c", config, "--module", "east")
            (status,) = json_lines("status", "-c", config)
            assert "The running daemon holds it" in pvsweep("check", "-c", config).stdout
            second = pvsweep("run", "-c", config)
            process.send_signal(signal.SIGTERM)
            assert process.wait(30) == 0
        wait_for(lambda: watcher.texts("/status") == ["online", "offline"])

    rows = {row["id"]: row for row in query(config, "SELECT * FROM sweeps")}
    assert [result["quality"] for result in heard] == ["good"] * 3
    for result in [*heard, asked]:
        row = rows[result["id"]]
        assert result == row | {"step_details": json.loads(row["step_details"])}
    assert watcher.ids() == list(rows)
    assert (status["running"], status["broker"]["protocol"]) == (True, "5")
    assert (second.returncode, "already running" in second.stderr) == (1, True)
    assert query(config, "SELECT * FROM alarms") == []


def test_a_killed_simulators_link_leads_nowhere(tmp_path):
    with simulator(tmp_path) as process:
        process.kill()
    ptys = [os.openpty() for _ in range(4)]  # one of them takes over its number
    assert not (tmp_path / "tracer").exists()
    for descriptor in sum(ptys, ()):
        os.close(descriptor)


def test_the_will_reports_a_daemon_that_died(tmp_path):
    with (
        Mosquitto(tmp_path / "broker") as broker,
        Subscriber(broker.port) as watcher,
        daemon(write_config(tmp_path, port=broker.port)) as process,
    ):
        wait_for(lambda: watcher.texts("/status"))
        process.kill()
        wait_for(lambda: watcher.texts("/status") == ["online", "offline"])


def test_status_knows_of_a_full_disk_that_the_database_cannot(tmp_path):
    config = write_config(tmp_path)
    with simulator(tmp_path), daemon(config) as process:
        wait_for(lambda: json_lines("history", "-c", config))
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (100, resource.RLIM_INFINITY))
        wait_for(lambda: "storage" in pvsweep("status", "--check", "-c", config).stdout)
        assert query(config, "SELECT * FROM alarms") == []


def test_sigkills_lose_nothing(tmp_path):
    outcome = kill_trial(tmp_path, kills=5)
    assert outcome["sweeps"] > 0
    assert outcome["integrity"] == "ok"
    assert outcome["without a result"] == outcome["never heard"] == 0
    assert outcome["heard but not stored"] == 0


def test_a_backlog_drains_in_order_while_sweeps_go_on(tmp_path):
    assert backlog_trial(tmp_path, 2000)["complete and in order"]


HANGING_DAEMON = """
import sys, time
from pathlib import Path
if sys.argv[2] == "without":
    sys.modules["systemd"] = None
from pvsweep.daemon.cli import main
from pvsweep.daemon.service import station
from pvsweep.daemon.service.upkeep import Upkeep

def step(self, step=Upkeep.step):
    hang = Path(sys.argv[1]).with_name("hang")
    if hang.exists():
        print("hanging", flush=True)
    while hang.exists():
        time.sleep(0.02)
    return step(self)

Upkeep.step = step
station._MOST_SWEEPS_WAITING = 3
main(["run", "-c", sys.argv[1]])
"""


@pytest.mark.parametrize("extra", ["with", "without"])
def test_systemd_hears_readiness_and_pings_only_while_the_loop_runs(tmp_path, extra):
    if extra == "with":
        needs.python_module("systemd")
    name = f"pvsweep-test-{os.getpid()}-{extra}"
    environment = os.environ | {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "400000"}
    command = [sys.executable, "-c", HANGING_DAEMON, write_config(tmp_path), extra]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        with running(*command, env=environment, stdout=subprocess.PIPE) as process:
            assert systemd.recv(999) == b"READY=1"
            assert all(systemd.recv(999).startswith(b"WATCHDOG=1\nSTATUS=") for _ in range(3))
            (tmp_path / "hang").touch()
            assert process.stdout.readline() == "hanging\n"
            drain(systemd)
            time.sleep(1)  # ten pings' worth
            assert drain(systemd) == []
            (tmp_path / "hang").unlink()
            assert systemd.recv(999).startswith(b"WATCHDOG=1")
        assert b"STOPPING=1" in drain(systemd)


def test_a_tracer_waits_for_a_main_loop_that_has_fallen_behind(tmp_path):
    with busy_station(tmp_path, None, modules=20, interval=2) as config:
        (tmp_path / "hang").touch()
        command = [sys.executable, "-c", HANGING_DAEMON, config, "without"]
        with running(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            assert process.stdout.readline() == "hanging\n"
            before = len(query(config, "SELECT id FROM sweeps"))
            assert any("faster than they can be analysed" in line for line in process.stderr)
            time.sleep(1)  # ten more sweeps' worth
            released = time.time()
            (tmp_path / "hang").unlink()
            wait_for(lambda: len(query(config, "SELECT id FROM sweeps")) > before + 3)
    assert len(query(config, "SELECT id FROM raw_sweeps WHERE time < ?", [released])) == before + 3


def drain(receiver):
    messages = []
    while select.select([receiver], [], [], 0)[0]:
        messages.append(receiver.recv(999))
    return messages
