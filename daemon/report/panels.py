"""Choosing what each of a module's charts shows."""

import math
import statistics
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from ...model import Parameters, Result, Source, conditioned_points, current_at, parameters_of
from ...model.diagnosis import ModuleState, reference_datasheet
from ...model.diagnosis.solar_day import zone_name
from ...model.diode.datasheet import curve_through
from ...model.diode.equation import thermal_voltage
from ...model.diode.translation import STC_TEMPERATURE, rated_points
from ...model.sweep import Datasheet
from .. import trend_text
from ..local_time import LocalTime
from ..pipeline.analyser import SweepAnalyser
from ..rating import ModuleRating
from ..records import Alarm, Record
from ..store.store import Store
from ..store.tables.results import to_result
from ..timestamps import DAY, to_seconds, to_timestamp
from . import charts
from .charts import Chart, Line

_RELATED_ALARMS = {
    "resistance_series": ("series_resistance",),
    "ideality": ("ideality",),
    "ideality_apparent": ("hot_spot",),
    "p_mp": ("power_loss", "bypass_diode", "shunt", "hot_spot"),
    "p_mp_against_group": ("power_loss",),
}
_LOSSES = ("current", "recombination", "series", "shunt", "mismatch")
_BAND_DEVIATIONS = 2  # standard deviations, on each side of the baseline
_ALIKE_PERCENT = 1.0  # dirt leaves sound neighbours this far apart
_FEWEST_DAYS = 2  # for a chart over time
_LOSS_DAYS = 7
_LEAST_LOSS = 0.005  # of the power; the seasons move it this much
_LEAST_LOSS_AXIS = 0.02  # of the power, so that a small loss has a short bar
_SWEEPS_SEARCHED = 1000  # for the latest bright one
_BRIGHT_SHARE = 0.7  # of the highest Isc among those
_MISMATCH_DAYS = 120


def trend_charts(
    days: Sequence[Record], overview: Record, alarms: Sequence[Alarm], local: LocalTime
) -> Iterator[Chart]:
    """Yield a chart over time for each of the main daily values that has enough days."""
    baseline = overview["baseline"]
    for name, kinds in _RELATED_ALARMS.items():
        known = {day["date"]: day[name] for day in days if day[name] is not None}
        if len(known) < _FEWEST_DAYS:
            continue
        band = None
        if baseline and name in baseline["values"]:
            band = baseline["values"][name], _BAND_DEVIATIONS * baseline["scatter"].get(name, 0)
        elif name == "p_mp_against_group":
            band = 0.0, _ALIKE_PERCENT
        related = [alarm for alarm in alarms if alarm.kind in kinds]
        source = charts.trend(known, (days[0]["date"], days[-1]["date"]), band, related, local)
        trend = trend_text.trend_of(overview, name)
        caption = _trend_caption(trend, local) if baseline else "No baseline yet."
        yield Chart(trend_text.label(name), caption, source)


def loss_chart(days: Sequence[Record], state: ModuleState) -> Iterator[Chart]:
    """Yield a chart of the recent loss of power by cause, unless the loss is negligible."""
    recent = [day for day in days if any(day[f"loss_{part}"] is not None for part in _LOSSES)]
    recent = recent[-_LOSS_DAYS:]
    if not recent or state.baseline is None:
        return
    medians = {}
    for part in _LOSSES:
        watts = [day[f"loss_{part}"] for day in recent if day[f"loss_{part}"] is not None]
        if watts:
            medians[part] = statistics.median(watts)
    power = state.baseline.values.get("p_mp", 1)
    if max(medians.values()) < _LEAST_LOSS * power:
        return
    caption = f"Against the baseline; the median of the last {len(recent)} bright days."
    yield Chart("Power lost, W", caption, charts.losses(medians, _LEAST_LOSS_AXIS * power))


def curve_charts(
    store: Store, analyser: SweepAnalyser, module: str, state: ModuleState, local: LocalTime
) -> Iterator[Chart]:
    """Yield the I-V and P-V charts of the latest bright sweep, if its samples are stored."""
    record = _latest_bright(store, module)
    raw = store.raw.get(record["id"]) if record else None
    if record is None or raw is None:
        return
    result = to_result(record)
    expected = _baseline_model(
        state, reference_datasheet(state, analyser.datasheet(module)), result
    )
    lines = {
        "measured": conditioned_points(analyser.sweep(raw)),
        "fit": _line(parameters_of(result)),
        "baseline": _line(expected),
    }
    caption = f"The latest bright sweep: {local.minute(record['timestamp'])}, "
    caption += f"{result.quality.replace('_', ' ')}."
    yield Chart("I-V curve, A", caption, charts.curves(lines, as_power=False))
    caption = f"Maximum {result.p_mp:.1f} W."
    caption += " The baseline is drawn for the same light and temperature." if expected else ""
    yield Chart("P-V curve, W", caption, charts.curves(lines, as_power=True))


def rating_chart(rated: ModuleRating) -> Iterator[Chart]:
    """Yield a chart of the curve at STC, with the datasheet's if that has four key points."""
    measured, stated = rated.rating.points, rated_points(rated.datasheet)
    if not (measured.i_mp < measured.i_sc and measured.v_mp < measured.v_oc):
        return
    lines = {"rated": curve_through(measured), "datasheet": stated and curve_through(stated)}
    caption = "Drawn through the key points, so it shows no steps. The band is the 95 % interval."
    source = charts.curves(lines, as_power=False, band=rated.rating.p_mp.budget.total)
    yield Chart("I-V curve at 1000 W/m² and 25 °C, A", caption, source)


def mismatch_chart(
    store: Store, module: str, closed_until: str, local: LocalTime
) -> Iterator[Chart]:
    """Yield a heat map of the hours at which curves had steps, if several days had any.

    `closed_until` is the timestamp at which the last assessed day ended.
    """
    latest = store.results.latest(module)
    if latest is None:
        return
    since = to_timestamp(to_seconds(latest["timestamp"]) - _MISMATCH_DAYS * DAY)
    first_hour = int(closed_until[11:13] or 0)  # so that no day's light is cut in two
    shares = store.results.mismatch_by_hour(module, since, first_hour)
    if len({date for (date, _), share in shares.items() if share}) < _FEWEST_DAYS:
        return
    # Today's offset for all days, so that summer time puts no kink in a shadow's hours.
    today = local.moment(latest["timestamp"])
    begins = datetime(2000, 1, 1, first_hour, tzinfo=UTC) + (today.utcoffset() or timedelta())
    caption = "Red sweeps have a step. Shade keeps its hours; damage fills the whole day."
    title = f"Mismatch by hour ({zone_name(today)}) and day"
    yield Chart(title, caption, charts.mismatch(shares, begins))


def _trend_caption(trend: Record, local: LocalTime) -> str:
    if not trend:
        return ""
    caption = f"{trend_text.change(trend)} from the baseline."
    if trend_text.clear_rate(trend) != trend_text.UNKNOWN:
        caption += f" It drifts by {trend_text.rate_with_interval(trend)} a year."
    if trend["step_time"]:
        caption += f" A step of {trend_text.step(trend, local)}."
    return caption


def _latest_bright(store: Store, module: str) -> Record | None:
    recent = store.results.newest_first(module, _SWEEPS_SEARCHED)
    whole = [r for r in recent if r["i_sc"] and r["v_oc"] and r["p_mp"] and r["quality"] != "dark"]
    brightest = max((record["i_sc"] for record in whole), default=0)
    return next((record for record in whole if record["i_sc"] >= _BRIGHT_SHARE * brightest), None)


def _baseline_model(state: ModuleState, reference: Datasheet, sweep: Result) -> Parameters | None:
    """The baseline's single-diode model in the light and temperature of `sweep`, or None.

    It takes the sweep's Isc. It takes its Voc too, unless the temperature was measured.
    """
    if state.baseline is None or not (sweep.i_sc and sweep.v_oc):
        return None
    new = state.baseline.parameters
    temperature = STC_TEMPERATURE if sweep.temperature is None else sweep.temperature
    a = new.nNsVth * thermal_voltage(temperature) / thermal_voltage(STC_TEMPERATURE)
    v_oc = sweep.v_oc
    if sweep.temperature_source == Source.MEASURED and reference.v_oc and reference.beta_voc:
        v_oc = reference.v_oc + reference.beta_voc * (temperature - STC_TEMPERATURE)
        v_oc += a * math.log(sweep.i_sc / new.photocurrent)
    photocurrent = sweep.i_sc * (1 + new.resistance_series / new.resistance_shunt)
    saturation = (photocurrent - v_oc / new.resistance_shunt) * math.exp(-v_oc / a)
    if saturation <= 0:
        return None
    return Parameters(photocurrent, saturation, new.resistance_series, new.resistance_shunt, a)


def _line(model: Parameters | None) -> Line | None:
    """The voltages and currents of a model's curve, for drawing."""
    if model is None:
        return None
    ideal_v_oc = model.nNsVth * math.log1p(model.photocurrent / model.saturation_current)
    voltage = np.linspace(0, ideal_v_oc, 200)
    return voltage, current_at(voltage, model)
