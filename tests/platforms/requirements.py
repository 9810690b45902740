"""Print pvsweep's requirements with those of the named extras, for pip on another platform."""

import sys
import tomllib
from pathlib import Path

pyproject = Path(__file__).resolve().parents[2] / "pyproject.toml"
project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
extras = (name for extra in sys.argv[1:] for name in project["optional-dependencies"][extra])
print(*project["dependencies"], *extras, sep="\n")
