import re
import shutil
import subprocess

import pytest

from pvsweep.daemon.clock import SimulatedClock
from support import needs
from support.commands import invoke
from support.mosquitto import Mosquitto, Subscriber, add_user, make_certificate
from support.processes import PVSWEEP, free_port, wait_for
from support.stations import START, bench, write_config
from support.trials import backlog

DEPLOY = needs.ROOT / "deploy"


@pytest.fixture(params=["pvsweep.service", "pvsweep-collect.service", "pvsweep-report.service"])
def unit(request, tmp_path):
    text = (DEPLOY / request.param).read_text()
    (tmp_path / request.param).write_text(re.sub(r"/opt/\S+/bin/pvsweep", PVSWEEP, text))
    return tmp_path / request.param


def analyse_unit(unit, *arguments):
    command = [needs.program("systemd-analyze"), *arguments, unit]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_unit_is_valid(unit):
    done = analyse_unit(unit, "verify", "--man=no")
    assert (done.returncode, unit.name in done.stderr) == (0, False), done.stderr


def test_the_unit_is_hardened(unit):
    report = analyse_unit(unit, "security", "--offline=true").stdout
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) <= 2.5


@pytest.mark.parametrize("unit", ["pvsweep-report.service"], indirect=True)
def test_the_timer_is_valid_and_its_command_writes_the_page(unit, aged, tmp_path):
    timer = shutil.copy(DEPLOY / "pvsweep-report.timer", tmp_path)
    done = analyse_unit(timer, "verify", "--man=no")
    assert (done.returncode, "pvsweep-report" in done.stderr) == (0, False), done.stderr
    command = re.search(r"^ExecStart=\S+ (.*)", unit.read_text(), re.MULTILINE)[1]
    command = command.replace("/etc/pvsweep", str(aged.parent))
    invoke(*command.replace("/var/lib/pvsweep-report", str(tmp_path)).split())
    assert "east" in (tmp_path / "index.html").read_text()


PLATFORM_SCRIPTS = sorted(
    str(path.relative_to(needs.ROOT)) for path in needs.ROOT.glob("tests/platforms/**/*.sh")
)


@pytest.mark.parametrize("script", ["deploy/install.sh", ".ci/run", *PLATFORM_SCRIPTS])
def test_scripts_pass_shellcheck(script):
    command = [needs.program("shellcheck"), needs.ROOT / script]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def example(name, replacements):
    text = (DEPLOY / "mosquitto" / name).read_text()
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


@pytest.fixture
def central(tmp_path):
    pem, key = make_certificate(tmp_path, "central")
    for user in ("north", "south", "operator"):
        add_user(tmp_path / "passwords", user, "change-me")
    port = free_port()
    settings = {
        "listener 8883": f"listener {port} 127.0.0.1",
        "/etc/mosquitto/certs/server.pem": pem,
        "/etc/mosquitto/certs/server.key": key,
        "/etc/mosquitto/passwords": tmp_path / "passwords",
        "/etc/mosquitto/stations.acl": DEPLOY / "mosquitto/stations.acl",
    }
    text = example("central.conf", settings)
    with Mosquitto(tmp_path / "central", text, persistent=True, port=port) as broker:
        yield broker


def station_broker(tmp_path, name, central):
    port = free_port()
    settings = {
        "listener 1883": f"listener {port}",
        "central.example.org:8883": f"127.0.0.1:{central.port}",
        "/etc/mosquitto/certs/ca.pem": tmp_path / "central.pem",
        "roof": name,
    }
    text = example("bridge.conf", settings)
    return Mosquitto(tmp_path / f"{name}-broker", text, persistent=True, port=port)


def sweep_and_deliver(config, count):
    with bench(config, SimulatedClock(START)) as station:
        for _ in range(count):
            station.sweep()
        station.until(lambda: backlog(config) == 0)


def test_the_example_bridge_carries_two_stations_across_an_outage(tmp_path, central):
    login = {"login": ("operator", "change-me"), "ca_file": tmp_path / "central.pem"}
    with (
        Subscriber(central.port, "pvsweep/#", session="operator", **login) as operator,
        station_broker(tmp_path, "north", central) as north,
        station_broker(tmp_path, "south", central) as south,
    ):
        brokers = {"north": north, "south": south}
        configs = [write_config(tmp_path / id, port=b.port, id=id) for id, b in brokers.items()]
        # QoS 1 may deliver a message twice, so each station is asked for by name.
        wait_for(lambda: all("1" in operator.texts(f"{id}/bridge") for id in brokers))
        for config in configs:
            sweep_and_deliver(config, 2)
        wait_for(lambda: all(2 in operator.ids(f"{id}/east/sweep") for id in brokers))
        central.stop()
        for config in configs:
            sweep_and_deliver(config, 30)
        north.restart()
        central.start()
        wait_for(lambda: all(32 in operator.ids(f"{id}/east/sweep") for id in brokers))
    for id in brokers:
        assert list(dict.fromkeys(operator.ids(f"{id}/east/sweep"))) == list(range(1, 33))


def test_the_example_access_list_keeps_a_station_to_its_own_topics(tmp_path, central):
    mqtt = f'username = "north"\npassword = "change-me"\nca_file = "{tmp_path / "central.pem"}"'
    sweep_and_deliver(write_config(tmp_path / "own", port=central.port, id="north", mqtt=mqtt), 1)
    config = write_config(tmp_path / "other", port=central.port, id="south", mqtt=mqtt)
    with bench(config, SimulatedClock(START)) as station:
        station.sweep()
        station.until(lambda: "denies" in station.station.summary())
    assert backlog(config) == 1
