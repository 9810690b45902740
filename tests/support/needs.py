"""Things a test may need from outside the checkout. A missing one skips, or fails under CI.

A contributor has no ../shared at all. Then its tests skip under CI too, and pytest lists them.
"""

import importlib.util
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def _missing(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(relative):
    path = SHARED / relative
    if not SHARED.is_dir():
        pytest.skip("needs the reference data in ../shared, which is not there")
    if not path.exists():
        _missing(f"needs ../shared/{relative}")
    return path


def program(name, *folders):
    places = [os.environ["PATH"], "/usr/sbin", "/sbin", *map(str, folders)]
    path = shutil.which(name, path=":".join(places))
    if path is None:
        _missing(f"needs the program {name}")
    return path


def python_module(name):
    if importlib.util.find_spec(name) is None:
        _missing(f"needs the Python module {name}")
