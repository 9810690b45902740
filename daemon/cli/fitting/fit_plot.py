"""`fit --plot`: the points, the fitted curve, the datasheet's curve and the residuals."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ....model import Result, Sweep, conditioned_points, current_at, parameters_of
from ....model.diode.datasheet import curve_through
from ....model.diode.translation import RatedPoints
from ....model.sweep import Floats
from ...errors import Failure, InputError
from ...records import Record
from ..extras import require_extra
from .fit_table import curve_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = (".png", ".svg", ".pdf")
_MOST_CURVES = 12
_PER_ROW = 3
_LONGEST_NAME = 50  # characters that fit above a panel
_POINTS, _FIT, _EXPECTED, _MARK = "#0072b2", "#d55e00", "#009e73", "#333333"


@dataclass(frozen=True)
class _Panel:
    name: str
    voltage: Floats
    current: Floats
    result: Result
    expected: RatedPoints | None


class Plot:
    """The figure of `fit --plot`. Of many curves it keeps at most twelve, evenly spread."""

    def __init__(self, path: Path, *, names_files: bool) -> None:
        if path.suffix.lower() not in _FORMATS:
            raise InputError(f"--plot {path}: end the name with one of {', '.join(_FORMATS)}.")
        if not path.parent.is_dir():
            raise InputError(f"--plot {path}: there is no folder {path.parent}. Create it first.")
        require_extra("report", "matplotlib")
        self._path = path
        self._names_files = names_files
        self._panels: list[_Panel] = []
        self._seen = 0
        self._stride = 1

    def add(self, record: Record, sweep: Sweep, result: Result) -> None:
        if self._seen % self._stride == 0:
            name = curve_name(record, with_file=self._names_files)
            promised = record.get("datasheet", {}).get("expected")
            expected = RatedPoints(*map(promised.get, RatedPoints._fields)) if promised else None
            self._panels.append(_Panel(name, *conditioned_points(sweep), result, expected))
        self._seen += 1
        if len(self._panels) > _MOST_CURVES:
            self._panels, self._stride = self._panels[::2], 2 * self._stride

    def save(self) -> str:
        """Write the file, and return a sentence that says so."""
        from matplotlib.figure import Figure

        across = max(min(len(self._panels), _PER_ROW), 1)
        down = max(math.ceil(len(self._panels) / across), 1)
        figure = Figure(figsize=(6.4 * across, 5.2 * down), layout="constrained")
        places = figure.add_gridspec(2 * down, across, height_ratios=[3, 1] * down)
        for index, panel in enumerate(self._panels):
            row, column = divmod(index, across)
            above = figure.add_subplot(places[2 * row, column])
            _draw(panel, above, figure.add_subplot(places[2 * row + 1, column], sharex=above))
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Glyph")  # a label in a script the font lacks
                figure.savefig(self._path, dpi=110)
        except OSError as error:
            raise Failure(f"Cannot write {self._path}: {error.strerror}.") from error
        if self._stride == 1:
            return f"Wrote {self._path}."
        return f"Wrote {self._path}, with one curve in every {self._stride}."


def _draw(panel: _Panel, above: "Axes", below: "Axes") -> None:
    result = panel.result
    heading = f"{panel.name[-_LONGEST_NAME:]}: {result.quality}"
    title = "\n".join(filter(None, (heading, result.reason)))
    above.set_title(title, loc="left", fontsize=10, parse_math=False)
    above.plot(panel.voltage, panel.current, ".", color=_POINTS, markersize=4, label="measured")
    if (parameters := parameters_of(result)) and panel.voltage.size:
        voltage = np.linspace(min(panel.voltage.min(), 0), panel.voltage.max(), 300)
        label = (
            f"fit: Rs {parameters.resistance_series:.3g} Ω, Rsh {parameters.resistance_shunt:.4g} Ω"
        )
        above.plot(voltage, current_at(voltage, parameters), color=_FIT, linewidth=1, label=label)
        residual = panel.current - current_at(panel.voltage, parameters)
        below.plot(panel.voltage, 1000 * residual, ".", color=_POINTS, markersize=4)
    if panel.expected:
        label = f"datasheet in these conditions, {panel.expected.p_mp:.4g} W"
        above.plot(*curve_through(panel.expected), "--", color=_EXPECTED, label=label)
    if result.v_mp and result.i_mp:
        label = f"maximum power, {result.p_mp:.4g} W"
        above.plot(result.v_mp, result.i_mp, "o", color=_MARK, fillstyle="none", label=label)
    for step in result.step_details:
        above.axvline(step.voltage, color=_MARK, linestyle=":", label=f"step of {step.depth:.0%}")
    above.legend(loc="lower left", frameon=False)
    above.tick_params(labelbottom=False)
    above.set_ylabel("Current (A)")
    below.axhline(0, color=_FIT, linewidth=1)
    below.set(xlabel="Voltage (V)", ylabel="Residual (mA)")
    for axes in (above, below):
        axes.grid(alpha=0.25)
