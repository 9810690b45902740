"""Trends in words, the same on the terminal and in the report. They take an overview's trend."""

from .local_time import LocalTime
from .records import Record
from .timestamps import DAY, to_seconds

_LABELS = {
    "resistance_series": "Series resistance, Ω",
    "ideality": "Fitted ideality",
    "ideality_apparent": "Apparent ideality",
    "shunt_conductance": "Shunt conductance, S",
    "fill_factor": "Fill factor",
    "p_mp": "Power, W",
    "p_mp_against_group": "Power against the group, %",
}
TRENDED = tuple(_LABELS)
UNKNOWN = "–"
LEAST_HISTORY = 183 * DAY  # a year's rate from less would be mostly extrapolation


def label(name: str) -> str:
    return _LABELS[name]


def trend_of(overview: Record, name: str) -> Record:
    """Empty if there is none, and without its rate where that would mean nothing.

    The apparent ideality passes through zero as Rs grows, so it has no percent a year.
    """
    trend, baseline = dict(overview["trends"].get(name, {})), overview["baseline"]
    if not (trend and baseline and overview["timestamp"]):
        return trend
    history = to_seconds(overview["timestamp"]) - to_seconds(baseline["starts"])
    is_possible = name != "ideality_apparent" and (trend["rate_percent"] or 0) > -100
    return trend if history >= LEAST_HISTORY and is_possible else trend | {"rate": None}


def change(trend: Record) -> str:
    return _percent(trend.get("change_percent"))


def clear_rate(trend: Record) -> str:
    """The rate per year, but only if its interval leaves out zero."""
    is_clear = trend.get("rate") is not None and trend["rate_low"] * trend["rate_high"] > 0
    return _percent(trend["rate_percent"] if is_clear else None)


def rate_with_interval(trend: Record) -> str:
    if not trend.get("rate") or trend["rate_percent"] is None:
        return UNKNOWN
    to_percent = trend["rate_percent"] / trend["rate"]
    low, high = sorted(to_percent * trend[end] for end in ("rate_low", "rate_high"))
    return f"{_percent(trend['rate_percent'])} ({low:+.1f} to {high:+.1f})"


def step(trend: Record, local: LocalTime) -> str:
    if not trend.get("step_time"):
        return UNKNOWN
    return f"{trend['step_size']:+.3g} on {local.date(trend['step_time'])}"


def _percent(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:+z.1f}\N{NO-BREAK SPACE}%"
