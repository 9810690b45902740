"""Real programs on the rig's pty."""

import re
import subprocess
import sys

import pytest

from support import needs
from support.processes import json_lines, running, wait_for
from support.stations import column, query
from support.trials import daemon

from .rig.board import VARIANTS, Board
from .rig.hosts import on_pty
from .rig.master import BUSY, DONE, sweep_points
from .rig.module import Module


def configured(folder, keys=""):
    path = folder / "pvsweep.toml"
    path.write_text(
        "[station]\nid = 'roof'\ndatabase = 'roof.db'\n"
        f"[[tracer]]\nid = 't1'\ndriver = 'modbus-rtu'\nport = '{folder / 'tty'}'\n{keys}\n"
        "[[module]]\nid = 'east'\ntracer = 't1'\ncells = 60\ninterval = 2\n"
    )
    return path


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_daemon_sweeps_and_counts_each_operation(tmp_path, variant):
    board, config = Board(variant), configured(tmp_path, f"variant = '{variant}'")
    with on_pty(board, tmp_path / "tty"), daemon(config) as process:
        wait_for(lambda: board.log.closings >= 3)
        process.terminate()
        assert process.wait(30) == 0
    rows = query(config, "SELECT quality, p_mp, capacitance FROM sweeps")
    assert len(rows) >= 2
    for row in rows:
        assert row["quality"] == "good"
        assert row["p_mp"] == pytest.approx(board.module.truth["p_mp"], rel=0.003)
        assert row["capacitance"] == pytest.approx(2000e-6, rel=0.02)
    assert column(config, "SELECT operations FROM relays") == [board.log.closings]
    assert (query(config, "SELECT * FROM alarms"), board.forbidden_states()) == ([], [])


def test_a_daemon_killed_with_the_switch_on_leaves_the_board_at_rest(tmp_path):
    board = Board("ssr", Module(10))  # so that the charge takes over a second
    with on_pty(board, tmp_path / "tty"), daemon(configured(tmp_path)) as process:
        wait_for(lambda: board.log.closings)
        process.kill()
    board.run(2.4)
    assert board.log.last_unbled_at < board.now() and board.forbidden_states() == []


def test_check_names_the_firmware_and_asks_for_the_variant(tmp_path):
    def said(keys):
        verdicts = json_lines("check", "-c", configured(tmp_path, keys))
        return [(v["outcome"], v["message"]) for v in verdicts if v["subject"] == "tracer t1"]

    with on_pty(Board("ssr"), tmp_path / "tty"):
        identity, (outcome, advice) = said("")
        assert "(variant unknown), pvsweep firmware 2, up to 60 V and 10 A" in identity[1]
        assert outcome == "warning" and "Set variant" in advice
        assert said("variant = 'ssr'") == [
            ("ok", "IV Swinger 2 (ssr), pvsweep firmware 2, up to 80 V and 13.02 A.")
        ]


def test_check_warns_of_a_too_fast_sweep_until_larger_capacitors_are_fitted_and_named(tmp_path):
    def warnings(keys):
        verdicts = json_lines("check", "-c", configured(tmp_path, f"variant = 'fet'\n{keys}"))
        ours = (v for v in verdicts if v["subject"] in ("tracer t1", "module east"))
        return [v["message"] for v in ours if v["outcome"] != "ok"]

    board = Board("fet", Module(1400, saturation_current=8e-12, lifetime=0.5e-3))
    with on_pty(board, tmp_path / "tty", None):
        (too_fast,) = warnings("")
        board.parts.capacitance = 0.015
        (unnamed,) = warnings("")
        assert warnings("capacitance = 0.015") == []
    assert "too fast for this module's own capacitance" in too_fast
    assert "Set capacitance = 0.015." in unnamed


@pytest.mark.parametrize("variant", VARIANTS)
def test_mbpoll_takes_a_sweep_by_the_published_map(tmp_path, variant):
    link = tmp_path / "tty"
    mbpoll = [needs.program("mbpoll"), "-m", "rtu", "-P", "none", "-0", "-1", "-o", "10"]

    def run(*arguments):
        return subprocess.check_output([*mbpoll, *map(str, arguments)], text=True)

    def read(address, count):
        output = run("-r", address, "-c", count, "-t", "4:hex", link)
        return [int(word, 16) for word in re.findall(r"\]:\s+0x(\w+)", output)]

    rig = [sys.executable, "-m", "firmware.rig", "--link", link, "--variant", variant]
    with running(*rig, cwd=needs.ROOT / "tests"):
        wait_for(link.exists)
        run("-r", 65, link, 1 + VARIANTS.index(variant))
        assert read(0, 5) == [0x5056, 1, 0x5302, 1, 600 if variant == "emr" else 800]
        run("-r", 16, link, 0, 7)
        wait_for(lambda: read(32, 1) != [BUSY])
        status = read(32, 15)
        points = sweep_points(read, status)
    assert status[:3] == [DONE, 0, 7]
    assert max(v * i for v, i in points) == pytest.approx(Module(900).truth["p_mp"], rel=0.005)
