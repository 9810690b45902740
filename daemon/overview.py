"""A module at a glance: the MQTT state, a line of `status`, and a row of the report."""

from collections.abc import Iterable
from dataclasses import asdict

from ..model.diagnosis import Baseline, Trend
from .config.schema import Config
from .records import RESULT_FIELDS, Alarm, Record
from .store.store import Store
from .timestamps import to_timestamp

_NO_RESULT = dict.fromkeys(("id", "module", "timestamp", *RESULT_FIELDS, "clock"))


def module_ids(config: Config, store: Store) -> list[str]:
    """The ids of the configured modules, followed by those that only have stored results."""
    return list(dict.fromkeys([*(m.id for m in config.modules), *store.results.modules()]))


def module_overview(store: Store, module: str) -> Record:
    """The latest result's keys, with health, open alarm kinds, baseline and trends beside them."""
    state = store.assessments.summary(module)
    alarms = store.alarms.open_for(module)
    return (store.results.latest(module) or _NO_RESULT) | {
        "module": module,
        "health": worst_trouble(alarms) or ("ok" if state.baseline else "learning"),
        "alarms": sorted(alarm.kind for alarm in alarms),
        "baseline_days": state.learned_days,
        "baseline": state.baseline and _baseline_record(state.baseline),
        "trends": {name: _trend_record(trend) for name, trend in state.trends.items()},
        "blind_spots": list(state.blind_spots),
    }


def worst_trouble(alarms: Iterable[Alarm]) -> str | None:
    """`critical` or `warning`, whichever is the worst among the alarms. None if neither is."""
    severities = {alarm.severity for alarm in alarms}
    return next((worst for worst in ("critical", "warning") if worst in severities), None)


def _baseline_record(baseline: Baseline) -> Record:
    return {
        "starts": to_timestamp(baseline.starts),
        "ends": to_timestamp(baseline.ends),
        "values": dict(baseline.values),
        "scatter": dict(baseline.scatter),
    }


def _trend_record(trend: Trend) -> Record:
    step_time = None if trend.step_time is None else to_timestamp(trend.step_time)
    return asdict(trend) | {"step_time": step_time}
