"""The commands, with simulated OPET boards on a pty."""

import csv
import io
import json

import pytest
from click.testing import CliRunner

from pvsweep.daemon.cli import main
from pvsweep.simulator.devices import stock
from support.commands import invoke
from support.hardware import lamp, station

OPET = {"driver": "opet", "port": "/dev/ttyUSB0", "load": "mpp"}


def test_init_check_sweep_and_export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    power = (lamp().voltage * lamp().current).max()
    with stock.serve_opet(tmp_path / "bus", {0: lamp}, has_thermometer=True):
        invoke("init", "--driver", "opet", "--port", "bus", "--unit", 0, "--load", "mpp")
        assert "tracks maximum power" in invoke("check").stdout
        assert f"{power:.1f} W." in invoke("sweep", "--module", "module-1").stdout
    invoke("export", "-o", "curves.csv")
    row = next(csv.DictReader(io.StringIO((tmp_path / "curves.csv").read_text())))
    operating = float(row["operating_voltage"]) * float(row["operating_current"])
    assert operating == pytest.approx(power, rel=1e-4)
    result = json.loads(invoke("fit", "curves.csv", "--json").stdout)
    assert (result["quality"], result["temperature"]) == ("good", 25)
    assert result["p_mp"] == pytest.approx(power, rel=0.001)


def test_init_gives_no_load_unless_it_is_asked_for(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "load does not apply" in CliRunner().invoke(main, ["init", "--load", "mpp"]).stderr
    invoke("init", "--driver", "opet")
    assert 'load = "open"' in (tmp_path / "pvsweep.toml").read_text()


@pytest.mark.parametrize(
    ("tracers", "message"),
    [
        ([{"driver": "opet", "port": "/dev/ttyUSB0"}], "load is missing"),
        ([OPET | {"unit": 32}], "from 0 to 31"),
        ([OPET | {"baud": 9600}], "baud does not apply"),
        ([OPET | {"variant": "ssr"}], "variant does not apply"),
        ([OPET, OPET | {"id": "u"}], "give each its own unit"),
        ([OPET, {"id": "u", "driver": "modbus-rtu", "port": OPET["port"]}], "only with each other"),
    ],
)
def test_mistakes_in_the_configuration(tracers, message):
    with pytest.raises(ValueError, match=message):
        station(tracers)
