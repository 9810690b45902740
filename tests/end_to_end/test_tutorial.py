"""The tutorial, command by command, with only its tracer's link moved."""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack

import pytest

from support.needs import ROOT
from support.processes import PVSWEEP, running, wait_for

NUMBER = r"[-+]?\d+(?:\.\d+)?"


def wording(text):
    return " ".join(re.sub(NUMBER, "0", text).split())


def with_noise(number):
    """A figure with decimals may be off by five in its last digit. Whole numbers are exact."""
    decimals = len(number.partition(".")[2])
    return pytest.approx(float(number), abs=5.5 * 10**-decimals if decimals else 0)


def is_shown(line, printed):
    """Whether a printed line has the same words, and the same figures but for noise."""
    expected = [with_noise(number) for number in re.findall(NUMBER, line)]
    alike = [each for each in printed.splitlines() if wording(each) == wording(line)]
    return any(list(map(float, re.findall(NUMBER, each))) == expected for each in alike)


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows(tmp_path):
    link, folder, printed = tmp_path / "tracer", tmp_path, ""
    text = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8").replace("/tmp/tracer", str(link))
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    programs = {"pvsweep": PVSWEEP, "python": sys.executable}
    with ExitStack() as terminals:
        for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
            if language == "toml":
                (folder / "story.toml").write_text(block)
            elif language == "text":
                missing = [line for line in block.splitlines() if not is_shown(line, printed)]
                assert missing == [], printed
            else:
                printed = ""
                for program, *arguments in map(shlex.split, block.splitlines()):
                    command = [programs.get(program, program), *arguments]
                    if program == "cd":
                        folder /= arguments[0]
                    elif arguments[0] == "simulate":
                        terminals.enter_context(running(*command))
                        wait_for(link.exists)
                    else:
                        printed += subprocess.check_output(command, cwd=folder, text=True)
    assert "replaced the plus connector" in printed
    assert "Added series resistance" in (folder / "report.html").read_text(encoding="utf-8")
