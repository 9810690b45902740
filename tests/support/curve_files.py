"""Small curve files, and what the reader makes of them."""

import math
import shlex

import pytest

from pvsweep.daemon.errors import InputError
from pvsweep.daemon.files import ReadLog, ReadOptions, read_curves

VOLTS = [float(volts) for volts in range(40)]
AMPS = [round(8.4 * (1 - math.exp((volts - 39) / 2.2)) - volts / 400, 4) for volts in VOLTS]


def body(form):
    """A row for each point. `form` is the text of an f-string in v, i and the row's number n."""
    points = enumerate(zip(VOLTS, AMPS, strict=True))
    return "".join(eval(f'f"{form}\\n"', {"n": n, "v": v, "i": i}) for n, (v, i) in points)


def listed(values, separator=";"):
    return separator.join(map(str, values))


def assert_is_the_curve(curve, share=1.0):
    assert curve.sweep.voltage.tolist() == pytest.approx(VOLTS)
    assert curve.sweep.current.tolist() == pytest.approx([share * i for i in AMPS], abs=1e-4)


class Reader:
    """Call it with a file's content. `said` is then what the user was told."""

    def __init__(self, folder):
        self.folder = folder
        self.said = ""

    def __call__(self, content, name="curve.csv", **options):
        path, lines = self.folder / name, []
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        curves = list(read_curves(path, ReadOptions(**options), log=ReadLog(lines.append)))
        self.said = "\n".join(lines)
        return curves

    def as_hinted(self, content):
        """The curves, once the file has been refused and the flag that was named is given."""
        with pytest.raises(InputError, match="--columns") as refusal:
            self(content)
        return self(content, columns=shlex.split(str(refusal.value).split("--columns")[1])[0])
