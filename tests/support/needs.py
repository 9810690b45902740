"""Things a test may need from outside the checkout. A missing one skips, or fails under CI.

A contributor has no ../shared at all. Then its tests skip under CI too, and .ci/run lists them.
"""

import importlib.util
import os
import shutil
from pathlib import Path

import pytest

__tracebackhide__ = True  # so that pytest reports a skip at the caller's line

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def _missing(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(relative):
    """The path of a file or folder in ../shared."""
    path = SHARED / relative
    if not SHARED.is_dir():
        pytest.skip(f"needs ../shared/{relative}")
    if not path.exists():
        _missing(f"needs ../shared/{relative}")
    return path


def program(name, *folders):
    """The path of an installed program, which may also lie in one of `folders`."""
    places = [os.environ["PATH"], "/usr/sbin", "/sbin", *map(str, folders)]
    path = shutil.which(name, path=":".join(places))
    if path is None:
        _missing(f"needs the program {name}")
    return path


def python_module(name):
    if importlib.util.find_spec(name) is None:
        _missing(f"needs the Python module {name}")
