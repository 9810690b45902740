import re

import pytest

from pvsweep.daemon.config.reader import load_config
from pvsweep.simulator.devices.stock import serve_iv_swinger
from pvsweep.simulator.scenario import Scenario
from support.commands import invoke, records
from support.mosquitto import Mosquitto
from support.processes import free_port
from support.stations import column, query, write_config


@pytest.fixture
def tracer(tmp_path):
    with serve_iv_swinger(tmp_path / "tracer", lambda: Scenario().steady_scene(900)) as server:
        yield server.link


def complaints(config, exit_code=1):
    verdicts = records("check", "-c", config, exit_code=exit_code)
    return " ".join(v["message"] for v in verdicts if v["outcome"] != "ok")


def test_init_then_check_then_sweep(tmp_path, tracer, broker):
    config = tmp_path / "new.toml"
    invoke("init", "-c", config, "--port", tracer, "--broker", f"127.0.0.1:{broker.port}")
    verdicts = {v["subject"]: v["outcome"] for v in records("check", "-c", config)}
    subjects = ["configuration", "database", "clock", "tracer t1", "module module-1", "broker"]
    assert verdicts == dict.fromkeys(subjects, "ok")
    assert not (tmp_path / "pvsweep.db").exists()
    (result,) = records("sweep", "-c", config, "--module", "module-1")
    assert result["quality"] == "good"
    assert records("history", "-c", config) == [result]


def test_a_live_sweep_survives_export_and_import(tmp_path, tracer):
    config, other = write_config(tmp_path), write_config(tmp_path / "other")
    (result,) = records("sweep", "-c", config, "--module", "east")
    assert column(config, "SELECT operations FROM relays") == [1]
    invoke("export", "-c", config, "-o", tmp_path / "out.csv")
    for target in (config, other):
        invoke("import", "-c", target, "--module", "east", tmp_path / "out.csv")
    assert records("history", "-c", config) == [result]
    assert records("history", "-c", other) == [result | {"clock": "imported"}]


def test_reanalysis_applies_a_corrected_calibration_to_the_stored_counts(tmp_path, tracer):
    config = write_config(tmp_path)
    (old,) = records("sweep", "-c", config, "--module", "east")
    raw = query(config, "SELECT * FROM raw_sweeps")
    config.write_text(config.read_text().replace("driver =", "lead_resistance = 0.05\ndriver ="))
    invoke("reanalyse", "-c", config)
    (new,) = records("history", "-c", config)
    assert old["resistance_series"] - new["resistance_series"] == pytest.approx(0.05, abs=0.005)
    assert query(config, "SELECT * FROM raw_sweeps") == raw


def test_init_replaces_nothing_and_each_commented_key_is_valid(tmp_path):
    config = tmp_path / "new.toml"
    invoke("init", "-c", config, "--driver", "modbus-tcp", "--port", "127.0.0.1:5020")
    text = config.read_text()
    invoke("init", "-c", config, exit_code=2)
    assert config.read_text() == text
    config.write_text(re.sub(r"^# (\[.*\]$|\w+ = )", r"\1", text, flags=re.MULTILINE))
    loaded = load_config(config)
    assert (loaded.tracers[0].port, loaded.modules[0].v_oc, len(loaded.sensors)) == (5020, 38, 1)


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ("cells = 120", "set cells = 60"),
        ("cells = 120\nv_oc = 38", "set cells = 60"),
        ("cells = 36", "check cells"),
        ("cells = 60\nalpha_sc = 0.05", "alpha_sc = 0.05 does not look like A/K"),
        ("cells = 60\nbeta_voc = -0.31", "beta_voc = -0.31 does not look like V/K"),
        ("cells = 60\nbeta_voc = -0.0031", "does not look like V/K"),
    ],
)
def test_check_catches_likely_mistakes(tmp_path, tracer, new, expected):
    config = write_config(tmp_path)
    config.write_text(config.read_text().replace("cells = 60", new))
    assert expected in complaints(config)


def test_check_notices_a_renamed_module(tmp_path, tracer):
    invoke("sweep", "-c", write_config(tmp_path), "--module", "east")
    assert "pvsweep rename" in complaints(write_config(tmp_path, modules=["west"]), exit_code=0)


def test_check_names_a_wrong_port_and_an_absent_broker(tmp_path):
    text = complaints(write_config(tmp_path, port=free_port()))
    assert str(tmp_path / "tracer") in text
    assert "Cannot reach the broker" in text


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("allow_anonymous false", "refused the login"),
        ("allow_anonymous true\nacl_file {acl}", "Allow pvsweep/roof/#"),
    ],
)
def test_check_names_what_the_broker_refuses(tmp_path, tracer, settings, expected):
    (tmp_path / "acl").write_text("topic read #\n")
    with Mosquitto(tmp_path / "broker", settings.format(acl=tmp_path / "acl")) as broker:
        assert expected in complaints(write_config(tmp_path, port=broker.port))
