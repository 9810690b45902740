"""Trends in words, the same on the terminal and in the report."""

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
# In percent a year. An interval that holds zero is worth showing only if it lies within this, and
# so rules out a drift that matters. The power's is the default of `power_loss_rate`.
_STEADY, _STEADY_POWER = 5.0, 2.0
_OF_POWER = ("p_mp", "p_mp_against_group", "fill_factor")


def label(name: str) -> str:
    return _LABELS[name]


def trend_of(overview: Record, name: str) -> Record:
    """The overview's trend of one daily value, with a `rate` of None if the rate says nothing.

    It is empty if there is no such trend.
    """
    trend, baseline = dict(overview["trends"].get(name, {})), overview["baseline"]
    if not (trend and baseline and overview["timestamp"]):
        return trend
    history = to_seconds(overview["timestamp"]) - to_seconds(baseline["starts"])
    is_shown = history >= LEAST_HISTORY and _is_informative(name, trend)
    return trend if is_shown else trend | {"rate": None}


def _is_informative(name: str, trend: Record) -> bool:
    """True if the rate's interval shows a drift, or shows that there is almost none."""
    interval = _interval(trend)
    # The apparent ideality passes through zero as Rs grows, so it has no percent a year.
    if interval is None or name == "ideality_apparent":
        return False
    low, high = interval
    steady = _STEADY_POWER if name in _OF_POWER else _STEADY
    return low > -100 and (low * high > 0 or max(-low, high) <= steady)


def _interval(trend: Record) -> tuple[float, float] | None:
    """The rate's 95 % interval in percent a year, or None if there is no rate."""
    if not trend.get("rate") or trend["rate_percent"] is None:
        return None
    to_percent = trend["rate_percent"] / trend["rate"]
    low, high = sorted(to_percent * trend[end] for end in ("rate_low", "rate_high"))
    return low, high


def change(trend: Record) -> str:
    """The change from the baseline as text in percent, or a dash if it is unknown."""
    return _percent(trend.get("change_percent"))


def clear_rate(trend: Record) -> str:
    """The rate as text in percent a year, or a dash unless its interval excludes zero."""
    is_clear = trend.get("rate") is not None and trend["rate_low"] * trend["rate_high"] > 0
    return _percent(trend["rate_percent"] if is_clear else None)


def rate_with_interval(trend: Record) -> str:
    """The rate as text in percent a year with its 95 % interval, or a dash if there is none."""
    if (interval := _interval(trend)) is None:
        return UNKNOWN
    return f"{_percent(trend['rate_percent'])} ({interval[0]:+.1f} to {interval[1]:+.1f})"


def step(trend: Record, local: LocalTime) -> str:
    """The size and local date of the trend's sudden change, or a dash if it had none."""
    if not trend.get("step_time"):
        return UNKNOWN
    return f"{trend['step_size']:+.3g} on {local.date(trend['step_time'])}"


def _percent(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:+z.1f}\N{NO-BREAK SPACE}%"
