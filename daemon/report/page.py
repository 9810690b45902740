"""Putting the report together."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...model.rating.sweeps import NoRating
from .. import rating_text, trend_text
from ..config.schema import Config
from ..overview import module_overview
from ..pipeline.analyser import SweepAnalyser
from ..pipeline.diagnosis_runner import is_diagnosed
from ..rating import ModuleRating, rate_module
from ..records import SEVERITIES, Alarm, Record
from ..store.store import Store
from ..store.tables.results import Selection
from ..timestamps import to_timestamp
from . import panels
from .charts import Chart
from .evidence import Evidence
from .templates import load_template

_MOST_ALARMS_LISTED = 30
_MOST_PAST_SHOWN = 3  # with their evidence
_URGENCY = {"critical": 0, "warning": 1}


@dataclass(frozen=True)
class ModuleSection:
    """All that the report shows of one module.

    `alarms` are the open ones, worst first, and `past` the latest cleared ones. `evidence` holds
    each alarm's charts under its id. If the module cannot be rated, `rating` is the reason.
    """

    overview: Record
    alarms: list[Alarm]
    past: list[Alarm]
    evidence: dict[int | None, list[Chart]]
    charts: list[Chart]
    rating: ModuleRating | str
    rating_charts: list[Chart]


def module_section(config: Config, store: Store, module: str) -> ModuleSection:
    current = store.assessments.current(module)
    days = store.assessments.days(Selection(module))
    alarms = store.alarms.not_cleared_before(module, "")
    overview = module_overview(store, module)
    analyser, local = SweepAnalyser(config), config.station.local_time()
    charts = [
        *panels.trend_charts(days, overview, alarms, local),
        *panels.curve_charts(store, analyser, module, current.state, local),
        *panels.loss_chart(days, current.state),
        *panels.mismatch_chart(store, module, current.timestamp, local),
    ]
    open_alarms = [alarm for alarm in alarms if alarm.cleared_at is None]
    past = [alarm for alarm in reversed(alarms) if alarm.cleared_at][:_MOST_ALARMS_LISTED]
    # An alarm from before the present baseline was about another module, or one since repaired.
    baseline = overview["baseline"]
    recent = [a for a in past if is_diagnosed(a) and baseline and a.raised_at >= baseline["starts"]]
    shown = [*filter(is_diagnosed, open_alarms), *recent[:_MOST_PAST_SHOWN]]
    evidence = Evidence(store, analyser, local, module, current.state)
    rating: ModuleRating | str
    try:
        rating = rate_module(config, store, module)
    except NoRating as reason:
        rating = str(reason)
    return ModuleSection(
        overview=overview,
        alarms=sorted(open_alarms, key=lambda alarm: -SEVERITIES.index(alarm.severity)),
        past=past,
        evidence={alarm.id: evidence.charts(alarm) for alarm in shown},
        charts=charts,
        rating=rating,
        rating_charts=[] if isinstance(rating, str) else list(panels.rating_chart(rating)),
    )


def render(
    config: Config, sections: Sequence[ModuleSection], station_alarms: Sequence[Alarm], now: float
) -> str:
    """The report's HTML, with the modules that need a visit first. `now` is in Unix seconds."""
    local = config.station.local_time()
    ordered = sorted(sections, key=lambda s: _URGENCY.get(s.overview["health"], len(_URGENCY)))
    return load_template(__package__, "report.html", minute=local.minute, date=local.date).render(
        trend_text=trend_text,
        rating_text=rating_text,
        local=local,
        station=config.station.id,
        written=to_timestamp(now),
        sections=ordered,
        visits=[section for section in ordered if section.overview["health"] in _URGENCY],
        station_alarms=station_alarms,
        baseline_days=config.settings().baseline_days,
    )
