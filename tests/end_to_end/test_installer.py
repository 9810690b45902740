"""The installer's own decisions, with a stand-in for pip. `make test-systemd` runs all of it."""

import os
import platform
import subprocess
import tomllib

import pytest

from support.needs import ROOT
from support.processes import PVSWEEP

PYTHON = f"""
[ "$1" = -m ] || exit 0
for release; do :; done
mkdir "$release/bin"
ln -s "$(dirname "$0")/pip" {PVSWEEP} "$release/bin"
"""


def install(root, pip="", bits=64):
    tools = root / "tools"
    tools.mkdir(parents=True, exist_ok=True)
    for name, script in {"python3": PYTHON, "pip": pip, "getconf": f"echo {bits}"}.items():
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)
    path = f"{tools}:{os.environ['PATH']}"
    environment = os.environ | {"DESTDIR": str(root), "PATH": path, "PYTHON": f"{tools}/python3"}
    command = [ROOT / "deploy/install.sh"]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def station_id(root):
    done = install(root)
    assert done.returncode == 0, done.stderr
    return tomllib.loads((root / "etc/pvsweep/pvsweep.toml").read_text())["station"]["id"]


def test_two_boards_of_one_name_get_different_ids_and_an_upgrade_keeps_its_own(tmp_path):
    first = station_id(tmp_path / "first")
    assert first.startswith(f"{platform.node()[:40]}-")
    assert station_id(tmp_path / "second") != first
    assert station_id(tmp_path / "first") == first


def test_apprise_is_installed_only_for_a_station_that_notifies(tmp_path):
    pip, asked = f'echo "$*" >> {tmp_path}/asked', tmp_path / "asked"
    assert install(tmp_path, pip).returncode == 0
    assert "notify]" not in asked.read_text()
    with (tmp_path / "etc/pvsweep/pvsweep.toml").open("a") as config:
        config.write('[[notify]]\nurl_file = "mail.url"\n')
    assert install(tmp_path, pip).returncode == 0
    assert "[report,notify]" in asked.read_text()


def test_a_32_bit_system_is_told_what_it_needs_and_compiles_nothing(tmp_path):
    pip = f'case "$*" in *--only-binary=:all:*) exit 1;; esac; touch {tmp_path}/compiled'
    done = install(tmp_path, pip, bits=32)
    assert done.returncode == 1
    assert "32-bit system" in done.stderr
    assert "apt install python3-numpy python3-scipy" in done.stderr
    assert not (tmp_path / "compiled").exists()
    assert not any((tmp_path / "opt/pvsweep").iterdir())


@pytest.mark.parametrize(("bits", "advice"), [(32, "python3-numpy"), (64, "does not start")])
def test_a_release_that_cannot_start_leaves_the_old_one(tmp_path, bits, advice):
    """As with a wheel that needs a system library."""
    assert install(tmp_path).returncode == 0
    before = sorted((tmp_path / "opt/pvsweep").iterdir())
    done = install(tmp_path, 'ln -sfn /bin/false "$(dirname "$0")/pvsweep"', bits)
    assert done.returncode == 1
    assert advice in done.stderr
    assert sorted((tmp_path / "opt/pvsweep").iterdir()) == before
