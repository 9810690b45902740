import ast
import shutil
import subprocess
import sys
import zipfile
from importlib.util import resolve_name
from itertools import chain

import pytest

from pvsweep.model.diagnosis.explain.signatures import REDUNDANT_WITH, SIGNATURES
from support.commands import invoke
from support.needs import ROOT
from support.stations import write_config, write_history

PACKAGES = ("model", "firmware_bridge", "simulator", "daemon")
MODEL_TYPES = ("pvsweep.model.sweep",)
BRIDGE_CODECS = ("thinning", "codec", "registers", "calibration", "profile", "device")
SIMULATOR_USERS = ("daemon/demo/", "daemon/cli/station/demo.py", "daemon/cli/station/simulate.py")
IMPURE = {"io", "os", "pathlib", "random", "socket", "sqlite3", "subprocess", "time", "logging"}


def imports_of(package):
    """(file, imported name) for each import, with relative ones resolved."""
    for path in sorted((ROOT / package).rglob("*.py")):
        file = path.relative_to(ROOT)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((str(file), alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                here = ".".join(("pvsweep", *file.parent.parts))
                base = resolve_name("." * node.level + (node.module or ""), here)
                yield from ((str(file), f"{base}.{alias.name}") for alias in node.names)


def is_allowed(package, file, name):
    top = name.split(".")[0]
    if name.startswith(f"pvsweep.{package}."):
        return not name.startswith("pvsweep.daemon.demo") or file.startswith(SIMULATOR_USERS)
    if package == "model":
        return top in {"numpy", "scipy", *sys.stdlib_module_names} - IMPURE
    if top != "pvsweep":
        return top not in ("pvlib", "pandas")
    if package == "daemon":
        return not name.startswith("pvsweep.simulator") or file.startswith(SIMULATOR_USERS)
    is_codec = name.startswith("pvsweep.firmware_bridge") and set(name.split(".")) & {
        *BRIDGE_CODECS
    }
    return name.startswith(MODEL_TYPES) or bool(is_codec)


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_point_the_way_the_design_says(package):
    found = list(imports_of(package))
    assert found
    assert [pair for pair in found if not is_allowed(package, *pair)] == []


@pytest.mark.parametrize(
    "wrong",
    [
        ("model", "model/x.py", "pvsweep.daemon.clock.Clock"),
        ("model", "model/x.py", "time"),
        ("firmware_bridge", "firmware_bridge/x.py", "pvsweep.model.analysis.analyse"),
        ("simulator", "simulator/x.py", "pvsweep.model.diode.equation.current_at"),
        ("daemon", "daemon/cli/station/run.py", "pvsweep.simulator.scene.Scene"),
    ],
)
def test_the_rule_catches_wrong_imports(wrong):
    assert not is_allowed(*wrong)


def test_every_file_of_the_diagnosis_imports_only_from_earlier_stages():
    stages = """records settings statistics solar_day measure expect detect assess memory explain
        learning stages unjudged outputs energy alarms state urgent diagnose __init__""".split()  # noqa: SIM905
    folder = ROOT / "model/diagnosis"
    assert {
        path.relative_to(folder).parts[0].removesuffix(".py") for path in folder.rglob("*.py")
    } == set(stages)
    pairs = {
        (file.removesuffix(".py").split("/")[2], name.split(".")[3])
        for file, name in imports_of("model/diagnosis")
        if name.startswith("pvsweep.model.diagnosis.")
    }
    assert ("explain", "detect") in pairs
    assert {
        (user, used) for user, used in pairs if stages.index(used) > stages.index(user)
    } == set()


def test_no_signature_calls_another():
    names = {signature.name for signature in SIGNATURES}
    for path in (ROOT / "model/diagnosis/explain").glob("*.py"):
        calls = (n.func for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.Call))
        assert not names & {getattr(f, "id", getattr(f, "attr", None)) for f in calls}, path
    assert names >= {*REDUNDANT_WITH, *chain(*REDUNDANT_WITH.values())}


def test_the_wheel_holds_every_source_file(tmp_path):
    for name in PACKAGES:
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(build, cwd=tmp_path, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("dist/*.whl")
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if name.endswith(".py")}
    sources = {path for name in PACKAGES for path in (ROOT / name).rglob("*.py")}
    assert packed == {f"pvsweep/{path.relative_to(ROOT)}" for path in sources}


def modules_loaded_by(*arguments):
    script = (
        "import sys\nfrom pvsweep.daemon.cli import main\n"
        f"main({list(arguments)}, standalone_mode=False)\nprint(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split())


def test_help_loads_neither_numpy_nor_scipy():
    assert not modules_loaded_by("--help") & {"numpy", "scipy"}


def test_the_daemon_loads_nothing_heavy():
    loaded = modules_loaded_by("run", "--help")
    assert "numpy" in loaded
    assert not loaded & {"pandas", "pvlib", "matplotlib", "scipy.optimize", "pvsweep.simulator"}
    assert not loaded & {"numpy.f2py.crackfortran", "unittest", "multiprocessing"}


@pytest.mark.parametrize("command", ["status", "alarms", "history"])
def test_showing_what_is_stored_needs_no_scipy(command, tmp_path):
    config = write_config(tmp_path)
    invoke("import", "-c", config, "--module", "east", write_history(tmp_path / "a.csv", [1, 2]))
    loaded = modules_loaded_by(command, "-c", str(config))
    assert not loaded & {"scipy", "rich.progress", "pvsweep.model.diagnosis.state"}
