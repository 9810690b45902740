"""The fleet's report: whom to visit. It stays one short page, however large the fleet."""

from collections import Counter
from dataclasses import dataclass

from .. import trend_text
from ..records import Record
from ..report.templates import load_template
from ..timestamps import DAY, to_timestamp
from . import overview
from .database import Connection

_VISITS_IN_FULL = 10
_ROWS_UNFOLDED = 10
_MOST_ROWS = 500  # of any table; SQL has the rest
_DAYS_DRAWN = 365
_WIDTH, _HEIGHT = 260, 64
_SMALLEST_SPAN = 4.0  # %; a smaller one would make the scatter of a sound module look dramatic

_HISTORY = """
    SELECT date, p_mp_change FROM daily
    WHERE station = %s AND module = %s AND p_mp_change IS NOT NULL ORDER BY date DESC LIMIT %s"""
# Only a rate whose whole interval is a loss, and that `trend_text.trend_of` would keep.
_FASTEST_LOSSES = """
    SELECT *, rate_low::numeric * scale AS low, rate_high::numeric * scale AS high
    FROM rates, LATERAL (SELECT rate_percent::numeric / nullif(rate, 0)::numeric AS scale) percent
    WHERE quantity = 'p_mp' AND rate_high < 0 AND rate_percent < 0 AND rate_percent > -100
        AND days >= %s AND station = coalesce(%s, station)
    ORDER BY rate_percent, station, module LIMIT %s"""
_MODULES = "SELECT * FROM module_health WHERE station = coalesce(%s, station) ORDER BY 1, 2"


@dataclass(frozen=True)
class Sparkline:
    """A module's power against its baseline, in the units of an SVG `viewBox`."""

    points: str
    baseline: float
    first_date: str
    last_date: str
    last_change: float


def render(db: Connection, now: float, station: str | None = None) -> str:
    """The page, of the whole fleet or of one station."""
    status = overview.status(db, station)
    visits = status["visits"]
    fleet_size = sum(status["modules"].values())
    least_days = trend_text.LEAST_HISTORY / DAY
    template = load_template(
        __package__,
        "fleet.html",
        minute=lambda timestamp: timestamp[:16].replace("T", " "),
        grouped=lambda number: f"{number:z,.0f}",
        percent=lambda value: trend_text.change({"change_percent": value}),
    )
    return template.render(
        status,
        written=to_timestamp(now),
        only_station=station,
        fleet_size=fleet_size,
        first_visits=[(visit, _sparkline(db, visit)) for visit in visits[:_VISITS_IN_FULL]],
        stations_to_visit=_by_station(visits),
        fastest_losses=overview.records(db, _FASTEST_LOSSES, [least_days, station, _ROWS_UNFOLDED]),
        every_module=overview.records(db, _MODULES, [station]) if fleet_size <= _MOST_ROWS else [],
        rows_unfolded=_ROWS_UNFOLDED,
        most_rows=_MOST_ROWS,
        size=(_WIDTH, _HEIGHT),
    )


def _by_station(visits: list[Record]) -> list[Record]:
    """A drive goes to a station. They come in the order of their most urgent visit."""
    stations: dict[str, Record] = {}
    counts = Counter(visit["station"] for visit in visits)
    for visit in visits:
        name = visit["station"]
        first = {"station": name, "severity": visit["severity"], "visits": counts[name]}
        station = stations.setdefault(name, first | {"loss_watts": None})
        if visit["loss_watts"] is not None:
            station["loss_watts"] = (station["loss_watts"] or 0) + visit["loss_watts"]
    return list(stations.values())


def _sparkline(db: Connection, visit: Record) -> Sparkline | None:
    days = overview.records(db, _HISTORY, [visit["station"], visit["module"], _DAYS_DRAWN])[::-1]
    if not days or not (length := (days[-1]["date"] - days[0]["date"]).days):
        return None
    changes = [day["p_mp_change"] for day in days]
    top = max(0, *changes)
    span = max(top - min(0, *changes), _SMALLEST_SPAN)

    def height(change: float) -> float:
        return round(float(_HEIGHT * (0.05 + 0.9 * (top - change) / span)), 1)

    first, last = days[0]["date"], days[-1]["date"]
    across = (_WIDTH * (day["date"] - first).days / length for day in days)
    points = " ".join(f"{x:.1f},{height(y)}" for x, y in zip(across, changes, strict=True))
    return Sparkline(points, height(0), str(first), str(last), changes[-1])
