"""Putting the report together."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from .. import trend_text
from ..config.schema import Config
from ..overview import module_overview
from ..pipeline.analyst import Analyst
from ..records import SEVERITIES, Alarm, Record
from ..store.store import Store
from ..store.tables.results import Selection
from ..timestamps import to_timestamp
from . import panels
from .charts import Chart

_MOST_ALARMS_LISTED = 30
_URGENCY = {"critical": 0, "warning": 1}


@dataclass(frozen=True)
class ModuleSection:
    """`alarms` are the open ones, worst first; `past` the latest cleared ones."""

    overview: Record
    alarms: list[Alarm]
    past: list[Alarm]
    charts: list[Chart]


def module_section(config: Config, store: Store, module: str) -> ModuleSection:
    current = store.assessments.current(module)
    days = store.assessments.days(Selection(module))
    alarms = store.alarms.not_cleared_before(module, "")
    overview = module_overview(store, module)
    charts = [
        *panels.trend_charts(days, overview, alarms),
        *panels.curve_charts(store, Analyst(config), module, current.state),
        *panels.loss_chart(days, current.state),
        *panels.mismatch_chart(store, module, current.timestamp),
    ]
    open_alarms = [alarm for alarm in alarms if alarm.cleared_at is None]
    return ModuleSection(
        overview=overview,
        alarms=sorted(open_alarms, key=lambda alarm: -SEVERITIES.index(alarm.severity)),
        past=[alarm for alarm in reversed(alarms) if alarm.cleared_at][:_MOST_ALARMS_LISTED],
        charts=charts,
    )


def render(
    config: Config, sections: Sequence[ModuleSection], station_alarms: Sequence[Alarm], now: float
) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["minute"] = lambda timestamp: timestamp[:16].replace("T", " ")
    ordered = sorted(sections, key=lambda s: _URGENCY.get(s.overview["health"], len(_URGENCY)))
    return environment.get_template("report.html").render(
        trend_text=trend_text,
        station=config.station.id,
        written=to_timestamp(now),
        version=version("pvsweep"),
        sections=ordered,
        visits=[section for section in ordered if section.overview["health"] in _URGENCY],
        station_alarms=station_alarms,
        baseline_days=config.settings().baseline_days,
    )
