"""The manual's charts, as small SVG files that are the same at every run."""

import re
from collections.abc import Mapping
from io import StringIO
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvsweep.simulator.scenario import Scenario, parse_scenario
from pvsweep.simulator.scene import Scene

GREEN, ORANGE, BLUE, GREY = "#2a7f5f", "#d9730d", "#1565c0", "#55606b"
matplotlib.rcParams.update(
    {
        "svg.fonttype": "none",
        "svg.hashsalt": "pvsweep",
        "font.size": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 10,
        "axes.titlelocation": "left",
        "legend.frameon": False,
    }
)


def comparison(
    path: Path,
    healthy: Scene,
    faulty: Scene,
    hour: float,
    lost_by_hour: Mapping[float, float],
) -> None:
    """Two curves at one hour, beside the percent of the power that is lost through the day."""
    hours, lost_percent = list(lost_by_hour), list(lost_by_hour.values())
    figure = Figure(figsize=(7.2, 2.5))
    figure.subplots_adjust(left=0.07, right=0.98, bottom=0.19, top=0.89, wspace=0.25)
    curves, day = figure.subplots(1, 2, width_ratios=(3, 2))
    curves.plot(healthy.voltage, healthy.current, color=GREEN, lw=3, alpha=0.6, label="healthy")
    curves.plot(faulty.voltage, faulty.current, color=ORANGE, lw=1.6, label="this module")
    _label_curve(curves, f"The curve at {int(hour)}:{round(hour % 1 * 60):02}")
    curves.legend(loc="best" if faulty.current.max() < healthy.current.max() / 2 else "lower left")
    day.axhline(0, color=GREEN, lw=3, alpha=0.6)
    day.plot(hours, lost_percent, ".", color=ORANGE)
    day.set(title="Power lost through that day, %", xlabel="Hour", xticks=range(8, 17, 2))
    day.set_ylim(min(-0.5, 1.15 * min(lost_percent)), max(5, 1.15 * max(lost_percent)))
    _save(figure, path)


def key_points(path: Path) -> None:
    """A healthy curve, with the names of its parts."""
    scene = Scenario().steady_scene(1000)
    volts, amps = scene.voltage, scene.current
    peak = int(np.argmax(volts * amps))
    figure = Figure(figsize=(7.2, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.fill_between([0, volts[peak]], amps[peak], color=GREEN, alpha=0.1, lw=0)
    axes.plot(volts, amps, color=GREEN, lw=2)
    points = ([0, volts[peak], volts.max()], [amps.max(), amps[peak], 0])
    axes.plot(*points, "o", color=BLUE, clip_on=False, zorder=3)
    axes.text(0.5, amps.max() + 0.35, "Isc", color=BLUE)
    axes.text(volts[peak] + 0.6, amps[peak] + 0.25, "The knee: Vmp, Imp", color=BLUE)
    axes.text(volts.max() + 0.6, 0.3, "Voc", color=BLUE)
    axes.text(15, 4, "This area is the maximum power,\nPmp = Vmp × Imp", ha="center", color=GREEN)
    axes.text(15, amps.max() + 0.35, "Leakage (a low Rsh) tilts the top", ha="center", color=GREY)
    axes.text(37, 4, "Series resistance\n(Rs) makes this\nside less steep", color=GREY)
    _label_curve(axes, "A healthy 60-cell module in full sun")
    axes.set(xlim=(0, 47), ylim=(0, 10.3))
    _save(figure, path)


def three_faults(path: Path) -> None:
    """Three faults, each beside the healthy curve."""
    faults = {
        "A bad connector": {"kind": "connector", "ohms": 0.5},
        "A cracked cell": {"kind": "cracked-cell", "percent": 30},
        "A shorted bypass diode": {"kind": "shorted-diode"},
    }
    healthy = Scenario().steady_scene(1000)
    figure = Figure(figsize=(8, 2.1), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for axes, (title, fault) in zip(panels, faults.items(), strict=True):
        faulty = parse_scenario({"fault": [fault]}).steady_scene(1000)
        axes.plot(healthy.voltage, healthy.current, color=GREEN, lw=3, alpha=0.6, label="healthy")
        axes.plot(faulty.voltage, faulty.current, color=ORANGE, lw=1.6, label="faulty")
        _label_curve(axes, title)
        axes.label_outer()
    panels[0].legend(loc="lower left")
    _save(figure, path)


def _label_curve(axes: Axes, title: str) -> None:
    axes.set(title=title, xlabel="Voltage, V", ylabel="Current, A", xlim=0, ylim=0)


def _save(figure: Figure, path: Path) -> None:
    """Write the SVG without its date, its indentation and the digits that no screen shows."""
    text = StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
    )
    svg = re.sub(r"(\.\d\d)\d+", r"\1", text.getvalue())
    svg = re.sub(r"font-family: [^;\"]*", "font-family: 'DejaVu Sans', sans-serif", svg)
    path.write_text(re.sub(r"\s*\n\s*", " ", svg).strip() + "\n", encoding="utf-8")
