"""The README's tour, command by command, with only its port and its link moved."""

import re
import shlex
import subprocess
from contextlib import ExitStack

from support import needs
from support.processes import PVSWEEP, free_port, running, wait_for


def test_the_tour_runs(tmp_path):
    tour = (needs.ROOT / "README.md").read_text(encoding="utf-8").partition("## Try a station")[2]
    tour = tour.replace("18830", str(free_port())).replace("/tmp/tracer", str(tmp_path / "tracer"))
    _install, *blocks = re.findall(r"```sh\n(.*?)```", tour, re.DOTALL)
    printed = {}
    with ExitStack() as terminals:
        for line in "".join(blocks).splitlines():
            program, *arguments = shlex.split(line)
            name = arguments[0] if program == "pvsweep" else program.rpartition("/")[2]
            command = [PVSWEEP if program == "pvsweep" else needs.program(name), *arguments]
            if name in ("simulate", "mosquitto", "run"):
                terminals.enter_context(running(*command, cwd=tmp_path))
                wait_for((tmp_path / "tracer").exists)
            else:
                printed[name] = subprocess.check_output(
                    command, cwd=tmp_path, text=True, timeout=90
                )
    assert "A good sweep" in printed["check"]
    assert printed["mosquitto_sub"].count("pvsweep/roof/module-1/sweep {") == 2
    assert "connected, MQTT 5" in printed["status"]
    assert "good" in printed["history"]
    assert "module-1" in (tmp_path / "report.html").read_text(encoding="utf-8")
