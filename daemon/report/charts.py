"""Drawing the report's charts. Each comes back as the data: URI of an SVG that suits a phone."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ...model.sweep import Floats
from ..local_time import LocalTime
from ..records import Alarm

Line = tuple[Floats, Floats]

_INK, _BLUE, _ORANGE, _GREEN, _GREY = "#1f2933", "#1f63b5", "#d97706", "#2f855a", "#7b8794"
_SEVERITY_COLOURS = {"info": _GREY, "warning": _ORANGE, "critical": "#c0262d"}
_MISMATCH_COLOURS = LinearSegmentedColormap.from_list("mismatch", ["#d7e6f7", "#c0262d"])
_CURVE_STYLES: dict[str, dict[str, Any]] = {
    "measured": {"color": _BLUE, "linestyle": "", "marker": ".", "markersize": 4},
    "fit": {"color": _ORANGE, "linewidth": 1},
    "baseline": {"color": _GREEN, "linestyle": "--", "linewidth": 1.2},
    "rated": {"color": _BLUE, "linewidth": 1.6},
    "datasheet": {"color": _GREEN, "linestyle": "--", "linewidth": 1.4},
    "before": {"color": _GREEN, "linewidth": 1.6},
    "after": {"color": _ORANGE, "linewidth": 1.6},
}
_MOST_MARKERS = 400  # more would run together
_LEAST_RANGE = 0.05  # of the baseline, each way, or a sound module's scatter would look dramatic
_LEAST_DAYS = 4  # on a date axis
# What stands under a date axis whose ticks are years, months, days, and finer.
_YEAR_BELOW = ["", "%Y", "%Y", "%d %b %Y", "%d %b %Y", "%d %b %Y"]


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    source: str  # a data: URI


def trend(
    values: Mapping[str, float],
    period: tuple[str, str],
    band: tuple[float, float] | None,
    alarms: Sequence[Alarm],
    local: LocalTime,
) -> str:
    """A chart of daily values by date, with the baseline's band and the periods of `alarms`.

    `period` is the first and last date shown. `band` is the baseline's centre and half-width.
    """
    axes = _axes()
    first, last = np.array(period, dtype="datetime64[D]")
    when = np.array(list(values), dtype="datetime64[D]")
    marker = "." if len(values) <= _MOST_MARKERS else ""
    axes.plot(when, list(values.values()), color=_BLUE, marker=marker, markersize=4, linewidth=0.8)
    if band:
        centre, width = band
        axes.axhspan(centre - width, centre + width, color=_GREEN, alpha=0.18, linewidth=0)
        axes.axhline(centre, color=_GREEN, linewidth=0.8)
        low, high = axes.get_ylim()
        margin = _LEAST_RANGE * abs(centre)
        axes.set_ylim(min(low, centre - margin), max(high, centre + margin))
    for alarm in alarms:
        start = np.datetime64(local.date(alarm.raised_at))
        end = np.datetime64(local.date(alarm.cleared_at)) if alarm.cleared_at else max(start, last)
        colour = _SEVERITY_COLOURS[alarm.severity]
        axes.axvspan(*dates.date2num([start, end]), color=colour, alpha=0.12, linewidth=0)
        axes.axvline(dates.date2num(start), color=colour, linewidth=1.2)
    axes.ticklabel_format(axis="y", useOffset=False)
    _date_axis(axes, first, last)
    return _svg(axes)


def curves(lines: Mapping[str, Line | None], *, as_power: bool, band: float = 0.0) -> str:
    """A chart of I-V curves, or of P-V curves. `lines` has the keys of `_CURVE_STYLES`.

    `band` is the share of the current that is shaded on each side of the rated curve.
    """
    axes = _axes()
    for label, line in lines.items():
        if line:
            voltage, current = line
            shown = voltage * current if as_power else current
            axes.plot(voltage, shown, label=label, **_CURVE_STYLES[label])
            if label == "rated":
                edges = shown * (1 - band), shown * (1 + band)
                axes.fill_between(voltage, *edges, color=_BLUE, alpha=0.15, linewidth=0)
    axes.set(xlabel="V", xlim=(0, None), ylim=(0, axes.get_ylim()[1] * 1.02))
    axes.legend(frameon=False, loc="upper left" if as_power else "lower left")
    return _svg(axes)


def residuals(points: Line, since: float, alarm: Alarm, zone: tzinfo) -> str:
    """A chart of values against Unix seconds, which marks when the alarm was raised.

    The points from `since` on are orange, and the earlier ones green.
    """
    seconds, values = points
    when, is_after = seconds.astype("datetime64[s]"), seconds >= since
    axes = _axes()
    for part, colour in ((~is_after, _GREEN), (is_after, _ORANGE)):
        axes.plot(when[part], values[part], ".", color=colour, markersize=3.5)
    raised = np.datetime64(alarm.raised_at.removesuffix("Z"))
    axes.axvline(dates.date2num(raised), color=_INK, linewidth=0.8)
    top = (dates.date2num(raised), 1)
    axes.text(*top, "raised ", transform=axes.get_xaxis_transform(), ha="right", va="top")
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.1 * (high - low))
    axes.ticklabel_format(axis="y", useOffset=False)
    _date_axis(axes, when[0], max(when[-1], raised), zone)
    return _svg(axes)


def losses(watts: Mapping[str, float], least_range: float) -> str:
    """A bar chart of the watts lost to each cause. Its axis spans at least `least_range` W."""
    axes = _axes(left=0.29)
    widths = list(watts.values())
    axes.barh(list(watts), widths, color=_BLUE, height=0.6)
    for row, value in enumerate(watts.values()):
        text, end = f"{value:z.1f}", (max(value, 0.0), row)
        axes.annotate(text, end, (4, 0), textcoords="offset points", va="center", color=_INK)
    axes.axvline(0, color=_GREY, linewidth=0.8)
    axes.set_xlim(1.1 * min(0, *widths), 1.2 * max(least_range, *widths))
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    return _svg(axes)


def mismatch(shares: Mapping[tuple[str, int], float], day_begins: datetime) -> str:
    """A heat map of the fraction of sweeps with a step, by date and time of day.

    `shares` is keyed by the date and by the hours since the local time `day_begins`.
    """
    when = np.array([date for date, _ in shares], dtype="datetime64[D]")
    hours = np.array([hour for _, hour in shares])
    columns = (when - when.min()).astype(int)
    grid = np.full((np.ptp(hours) + 1, columns.max() + 1), np.nan)
    grid[hours - hours.min(), columns] = list(shares.values())
    left = dates.date2num(when.min()) - 0.5
    axes = _axes()
    axes.imshow(
        grid,
        cmap=_MISMATCH_COLOURS,
        vmin=0,
        vmax=1,
        aspect="auto",
        origin="lower",
        interpolation="none",
        extent=(left, left + grid.shape[1], hours.min(), hours.max() + 1),
    )
    ticks = range(hours.min(), hours.max() + 2, 2 if np.ptp(hours) < 14 else 4)
    axes.set_yticks(ticks, [f"{day_begins + timedelta(hours=hour):%H:%M}" for hour in ticks])
    axes.grid(False)
    _date_axis(axes, when.min(), when.max())
    return _svg(axes)


def _axes(left: float = 0.14) -> Axes:
    axes = Figure(figsize=(4, 2.4)).add_axes((left, 0.19, 0.97 - left, 0.78))
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(_GREY)
    axes.tick_params(color=_GREY, labelcolor=_INK, labelsize=9.5)
    axes.grid(color="#e4e7eb", linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


def _date_axis(axes: Axes, first: np.datetime64, last: np.datetime64, zone: tzinfo = UTC) -> None:
    start, end = dates.date2num([first, last])
    margin = max(0.02 * (end - start), 0.5, (_LEAST_DAYS - (end - start)) / 2)
    axes.set_xlim(start - margin, end + margin)
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, zone, offset_formats=_YEAR_BELOW)
    )


def _svg(axes: Axes) -> str:
    drawn = io.BytesIO()
    figure = axes.get_figure(root=True)
    assert figure is not None
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "pvsweep"}):
        figure.savefig(drawn, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()
