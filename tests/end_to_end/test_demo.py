"""The demo from a built wheel, outside the checkout, and its report in a real browser."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest

from support import needs
from support.browser import assert_loads_cleanly
from support.commands import invoke, records


@pytest.fixture
def installed(tmp_path):
    """A command that runs the wheel's files, with this environment's dependencies."""
    source = tmp_path / "source"
    shutil.copytree(needs.ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info"))
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.partition("/")[0].partition("-")[0] for name in wheel.namelist()} == {
            "pvsweep"
        }
        wheel.extractall(tmp_path / "site")
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])

    def run(*arguments):
        # -S leaves out the hook of the editable install.
        command = [sys.executable, "-S", "-m", "pvsweep.daemon", *arguments]
        environment = os.environ | {"PYTHONPATH": path}
        return subprocess.run(
            command, capture_output=True, text=True, cwd=tmp_path, env=environment
        )

    return run


@pytest.mark.slow
def test_the_demo_flags_the_right_modules(tmp_path, installed):
    done = installed("demo")
    assert (done.returncode, done.stderr) == (0, "")
    folder = tmp_path / "pvsweep-demo"
    assert str(folder / "demo.db") in done.stdout
    assert "1960 sweep" in done.stdout
    assert "pvsweep/demo/corroding/alarm/series_resistance: warning" in done.stdout
    alarms = records("alarms", "-c", folder / "pvsweep.toml", "--all")
    assert sorted((alarm["module"], alarm["kind"]) for alarm in alarms) == [
        ("corroding", "series_resistance"),
        ("cracked", "hot_spot"),
        ("loose", "series_resistance"),
        ("shaded", "shading"),
    ]
    causes = {alarm["module"]: alarm["evidence"]["cause"] for alarm in alarms}
    assert (causes["corroding"], causes["loose"]) == ("drift", "intermittent")
    assert installed("init").returncode == 0
    report = assert_loads_cleanly(folder / "report.html")
    assert "3 of 5 modules need a visit" in report
    assert (report.count("I-V curve before and after"), report.count("Mismatch by hour")) == (4, 2)
    assert " a year" not in report


def test_the_demo_leaves_other_files_alone(tmp_path):
    (tmp_path / "pvsweep.toml").write_text("mine")
    assert "--dir" in invoke("demo", "--dir", tmp_path, exit_code=2).stderr
    assert (tmp_path / "pvsweep.toml").read_text() == "mine"
