import subprocess
from contextlib import closing

import pytest
from click.testing import CliRunner

from pvsweep.daemon.acquisition.rig import Rig
from pvsweep.daemon.cli import main
from support.hardware import DRIVERS, lamp, result_of, simulated_clock, station
from support.processes import PVSWEEP, running


@pytest.mark.parametrize("driver", DRIVERS)
def test_it_serves_until_it_is_stopped(tmp_path, driver):
    link = tmp_path / "tty"
    link.symlink_to("/dev/pts/99999")  # as a killed simulator leaves it
    where = ["--port", 0] if driver == "modbus-tcp" else ["--link", link]
    command = ["simulate", "--driver", driver, *where, "--irradiance", 900, "--ds18b20", tmp_path]
    with running(PVSWEEP, *command, stdout=subprocess.PIPE) as simulator:
        host, _, port = simulator.stdout.readline().split()[3].rstrip(".").partition(":")
        keys = {"host": host, "port": int(port)} if port else {"port": str(link)}
        probe = {"id": "back", "driver": "ds18b20", "path": str(tmp_path)}
        config = station([{"driver": driver, **keys}], [{"temperature_sensor": "back"}], [probe])
        with closing(Rig(config, simulated_clock())) as rig:
            result = result_of(rig.measure("m0").capture)
    assert (result.quality, result.temperature) == ("good", 25)
    assert result.i_sc == pytest.approx(lamp().current[0], rel=0.005)
    assert simulator.returncode == 0
    assert link.is_symlink() == (driver == "modbus-tcp")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--driver modbus-tcp", "takes --port"),
        ("--driver modbus-rtu --port 5020", "takes --link"),
        ("--driver modbus-rtu --link precious", "File exists"),
        ("--driver modbus-rtu --link no/folder", "No such file"),
        ("--driver modbus-rtu --link tty --scenario absent.toml", "absent.toml"),
        ("--driver modbus-rtu --link tty --irradiance nan", "--irradiance"),
    ],
)
def test_bad_usage(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "precious").write_text("data")
    done = CliRunner().invoke(main, ["simulate", *arguments.split()])
    assert done.exit_code == 2
    assert message in done.stderr
    assert (tmp_path / "precious").read_text() == "data"
