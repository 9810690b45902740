"""What `check`, `sweep` and the daemon say and count about the tracer itself."""

import pytest

from pvsweep.daemon.store.files import daemon_lock
from pvsweep.simulator.devices.iv_swinger import Board, SimulatedSwinger
from pvsweep.simulator.devices.serving import PtyServer
from support.commands import invoke, records
from support.hardware import DRIVERS, lamp, served
from support.processes import wait_for
from support.stations import column
from support.trials import daemon

CALIBRATED = Board(eeprom={0: 123456.789, 4: 13, 56: 1.1e6})


def configured(folder, **keys):
    keys = {"driver": "iv-swinger-2", "port": str(folder / "tty"), **keys}
    tracer = "".join(f"{key} = {value!r}\n" for key, value in keys.items())
    path = folder / "pvsweep.toml"
    path.write_text(
        f"[station]\nid = 'roof'\ndatabase = 'roof.db'\n[[tracer]]\nid = 't1'\n{tracer}"
        "[[module]]\nid = 'east'\ntracer = 't1'\ncells = 60\n"
    )
    return path


def said(config, outcome, exit_code=0):
    verdicts = records("check", "-c", config, exit_code=exit_code)
    return " ".join(v["message"] for v in verdicts if v["outcome"] == outcome)


def sweep(config, exit_code=0):
    return invoke("sweep", "-c", config, "--module", "east", exit_code=exit_code)


class Sketch138(SimulatedSwinger):
    def restart(self):
        return super().restart().replace(b"1.4.6", b"1.3.8")

    def answer(self, request):
        lines = super().answer(request).splitlines(keepends=True)
        return b"".join(line for line in lines if b"Bandgap" not in line)


def test_a_relay_board_at_13_amperes_fails_and_the_sweep_is_kept(tmp_path):
    with served("iv-swinger-2", tmp_path / "tty", [lambda: lamp(1400)]) as keys:
        config = configured(tmp_path, **keys)
        assert "limit of 10.0 A" in said(config, "failed", exit_code=1)
        assert "overloaded" in sweep(config, exit_code=1).stderr
    assert column(config, "SELECT i_sc FROM sweeps") == [pytest.approx(12.7, abs=0.4)]


def test_an_overload_fails_the_sweep_that_a_daemon_takes_too(tmp_path):
    light = [900]
    with served("iv-swinger-2", tmp_path / "tty", [lambda: lamp(*light)]) as keys:
        config = configured(tmp_path, **keys)
        with daemon(config):
            wait_for(lambda: records("history", "-c", config))
            light[0] = 1400
            assert "overloaded" in sweep(config, exit_code=1).stderr


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize(
    ("limit", "irradiance", "message"),
    [({"max_current": 7}, 900, "limit of 7.0 A"), ({"max_voltage": 42}, 1000, "limit of 42.0 V")],
)
def test_every_driver_is_held_to_what_it_measures(tmp_path, driver, limit, irradiance, message):
    with served(driver, tmp_path / "tty", [lambda: lamp(irradiance, -25)]) as keys:
        assert message in said(configured(tmp_path, **keys, **limit), "failed", exit_code=1)


def test_a_current_beyond_the_converter_is_an_overload(tmp_path):
    with served("iv-swinger-2", tmp_path / "tty", [lambda: lamp(1500, 60)]) as keys:
        config = configured(tmp_path, **keys, variant="fet", reference_voltage=4.9)
        assert "A or more" in said(config, "failed", exit_code=1)


@pytest.mark.parametrize(
    ("keys", "board", "warning"),
    [
        ({"variant": "ssr"}, Board(), "burn out an SSR"),
        ({}, Board(), "burn out an SSR"),
        ({"variant": "emr", "bandgap_voltage": 1.1}, Board(), "bandgap_voltage has no effect"),
        ({"variant": "emr"}, CALIBRATED, "EEPROM has no effect"),
    ],
)
def test_check_and_sweep_warn_of_an_old_sketch(tmp_path, keys, board, warning):
    config = configured(tmp_path, **keys)
    with PtyServer(Sketch138(lamp, board), tmp_path / "tty"):
        assert warning in said(config, "warning")
        assert warning in sweep(config).stderr
    with daemon_lock(tmp_path / "roof.db"):
        assert warning in said(config, "warning")


def test_a_sketch_of_unknown_age_shows_by_its_sweep_that_it_has_no_bandgap(tmp_path):
    config = configured(tmp_path, bandgap_voltage=1.1, timeout=1)
    with PtyServer(Sketch138(lamp, Board(resets_on_open=False)), tmp_path / "tty"):
        assert "has no effect" in said(config, "warning")


@pytest.mark.parametrize(
    ("device", "keys"),
    [
        (SimulatedSwinger, {"variant": "ssr"}),
        (Sketch138, {"variant": "emr", "reference_voltage": 5}),
    ],
)
def test_a_sound_set_up_gets_no_warning(tmp_path, device, keys):
    with PtyServer(device(lamp, CALIBRATED), tmp_path / "tty"):
        assert said(configured(tmp_path, **keys), "warning") == ""


def test_a_key_of_the_iv_swinger_board_on_another_tracer_gets_a_warning(tmp_path):
    with served("modbus-tcp", tmp_path / "tty") as keys:
        config = configured(tmp_path, **keys, reference_voltage=4.8)
        assert "reference_voltage is for an IV Swinger 2 board" in said(config, "warning")


class BrownOut(SimulatedSwinger):
    def answer(self, request):
        reply = super().answer(request)
        return reply.partition(b"Bandgap")[0] + self.restart() if b"Go" in request else reply


def test_the_daemon_counts_a_failed_sweep_as_wear(tmp_path):
    config, board = configured(tmp_path), BrownOut(lamp)
    with PtyServer(board, tmp_path / "tty"), daemon(config):
        wait_for(lambda: board.sweeps)
    assert column(config, "SELECT operations FROM relays") == [board.sweeps]


def test_trial_sweeps_and_failed_sweeps_count_as_wear(tmp_path):
    config = configured(tmp_path)
    with served("iv-swinger-2", tmp_path / "tty"):
        sweep(config)
        said(config, "ok")
    with PtyServer(BrownOut(lamp), tmp_path / "tty"):
        assert "reset itself" in sweep(config, exit_code=1).stderr
        assert "reset itself" in said(config, "failed", exit_code=1)
    assert column(config, "SELECT operations FROM relays") == [4]
