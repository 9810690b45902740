"""The evidence for an alarm: a curve before and after, and the residual that raised it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...model import conditioned_points
from ...model.diagnosis import Kind, ModuleState, Observation
from ...model.diagnosis.expect.day import Day
from ...model.diagnosis.measure import HARMLESS_DEPTH, Mask, measure
from ...model.diagnosis.stages import prepare_day
from ...model.sweep import Floats
from ..local_time import LocalTime
from ..pipeline.analyser import SweepAnalyser
from ..records import Alarm
from ..store.store import Store
from ..store.tables.results import Selection
from ..timestamps import DAY, to_seconds, to_timestamp
from . import charts
from .charts import Chart, Line
from .residuals import FILL_FACTOR, Residual, residual_of

_LEAST_BEFORE = 21 * DAY  # shown before the onset
_RECENT = 7 * DAY  # the curve with the fault is from its last days
_SWEEPS_A_SIDE = 600  # of the onset, nights included
_INTERMITTENT_CAUSES = ("intermittent", "shadow")
_SIMILAR_LIGHT = 0.2  # logarithm of the ratio; scaled further, a curve would change its shape
_LIGHT_PER_KELVIN = 0.01  # a kelvin spoils a comparison about as much as 1 % of light
_CURVES_TRIED = 20  # to find one whose samples are still stored


@dataclass(frozen=True)
class _Curve:
    timestamp: str
    points: Line
    i_sc: float
    v_oc: float


class Evidence:
    def __init__(
        self,
        store: Store,
        analyser: SweepAnalyser,
        local: LocalTime,
        module: str,
        state: ModuleState,
    ) -> None:
        self._store = store
        self._analyser = analyser
        self._local = local
        self._module = module
        self._state = state

    def charts(self, alarm: Alarm) -> list[Chart]:
        """As many as the stored sweeps allow."""
        since = _onset(alarm)
        with np.errstate(all="ignore"):  # NaN stands for what a sweep does not tell
            readings = measure(self._observations(alarm, since))
            datasheet = self._analyser.datasheet(self._module)
            day = prepare_day(self._state.memory, readings, datasheet) if readings else None
            return [] if day is None else list(self._charts(alarm, since, day))

    def _observations(self, alarm: Alarm, since: float) -> Iterator[Observation]:
        """From as long before the onset as it has lasted, but not before the baseline."""
        latest = self._store.results.latest(self._module)
        until = to_seconds(alarm.cleared_at or (latest["timestamp"] if latest else alarm.raised_at))
        start = since - max(_LEAST_BEFORE, until - since)
        if (baseline := self._state.baseline) and baseline.starts < since:
            start = max(start, baseline.starts)
        for ends in ((start, since), (since, until + 1)):
            first, last = map(to_timestamp, ends)
            yield from self._store.results.thinned(self._module, first, last, _SWEEPS_A_SIDE)

    def _charts(self, alarm: Alarm, since: float, day: Day) -> Iterator[Chart]:
        for residual in (residual_of(alarm), FILL_FACTOR):
            values = np.where(_comparable(day, residual), residual.of(day), np.nan)
            if np.isfinite(values[day.measured.time >= since]).any():
                break
        else:
            return
        if alarm.kind not in (Kind.SENSOR, Kind.TRACER, Kind.NO_DATA):
            yield from self._curve_charts(alarm, since, day, values, residual)
        known = np.isfinite(values)
        points = day.measured.time[known], values[known]
        source = charts.residuals(points, since, alarm, self._local.zone)
        yield Chart(residual.title, f"{residual.meaning} A dot is a bright sweep.", source)

    def _curve_charts(
        self, alarm: Alarm, since: float, day: Day, values: Floats, residual: Residual
    ) -> Iterator[Chart]:
        found = self._first_stored(day, _typical_after(alarm, since, day, values))
        if found is None:
            return
        index, after = found
        is_before = _comparable(day, residual) & self._without_fault(alarm, since, day)
        if alarm.evidence.get("cause") == "open":  # it takes the same shadow to show
            is_before &= np.isfinite(values)
        elif residual.is_shape:
            is_before &= day.measured.depth <= _usual_depth(day)
        match = self._first_stored(day, _most_similar(day, index, is_before))
        before = match[1] if match else None
        line = None
        caption = f"After: {self._local.minute(after.timestamp)}. "
        if before:
            line = _scaled_to(before, after) if residual.is_shape else before.points
            caption += f"Before: {self._local.minute(before.timestamp)}"
            caption += ", scaled to the same Isc and Voc." if residual.is_shape else "."
        else:
            caption += "No earlier curve in similar light is stored."
        title = "before and after" if before else "with the fault"
        lines = {"before": line, "after": after.points}
        yield Chart(f"I-V curve {title}, A", caption, charts.curves(lines, as_power=False))
        caption = f"Maximum {_peak(after.points):.1f} W"
        caption += f", against {_peak(line):.1f} W before." if line else "."
        if line and not residual.is_shape:
            caption += " Light and heat are only roughly the same."
        yield Chart(f"P-V curve {title}, W", caption, charts.curves(lines, as_power=True))

    def _without_fault(self, alarm: Alarm, since: float, day: Day) -> Mask:
        """The sweeps before the onset, less those of earlier alarms of this kind."""
        time = day.measured.time
        is_sound = time < since
        for other in self._store.alarms.not_cleared_before(self._module, ""):
            if other.kind == alarm.kind and other.cleared_at:
                is_sound &= (time < _onset(other)) | (time > to_seconds(other.cleared_at))
        return is_sound

    def _first_stored(self, day: Day, indices: list[int]) -> tuple[int, _Curve] | None:
        """Raw curves expire, so the best sweep may not have one."""
        for index in indices[:_CURVES_TRIED]:
            reading = day.features[index]
            second = Selection(self._module, *map(to_timestamp, (reading.time, reading.time + 1)))
            for record in self._store.results.select(second):
                if reading.v_oc and (raw := self._store.raw.get(record["id"])):
                    points = conditioned_points(self._analyser.sweep(raw))
                    if points[0].size:
                        return index, _Curve(
                            record["timestamp"], points, reading.i_sc, reading.v_oc
                        )
        return None


def _raised(alarm: Alarm) -> float:
    return to_seconds(alarm.raised_at)


def _onset(alarm: Alarm) -> float:
    with suppress(KeyError, TypeError, ValueError):  # its evidence may have been damaged
        return max(0.0, min(to_seconds(alarm.evidence["since"]), _raised(alarm)))
    return _raised(alarm)


def _usual_depth(day: Day) -> float:
    return HARMLESS_DEPTH / 2 + (day.model.depth if day.model else 0.0)


def _comparable(day: Day, residual: Residual) -> Mask:
    """The sweeps in which this residual means something."""
    is_smooth = day.measured.depth <= _usual_depth(day)
    return day.bright & (is_smooth | (not residual.needs_smooth_curve))


def _typical_after(alarm: Alarm, since: float, day: Day, values: Floats) -> list[int]:
    """Recent sweeps in good light that show the fault, the most ordinary first."""
    time, suns = day.measured.time, day.sample.suns
    chosen = np.isfinite(values) & (time >= since)
    if alarm.cleared_at and (chosen & (time <= _raised(alarm))).any():
        chosen &= time <= _raised(alarm)  # its last days were sound ones
    if alarm.evidence.get("cause") in _INTERMITTENT_CAUSES:
        worst = values[chosen].max()
        chosen &= values >= min(worst, worst / 2)  # the sweeps that show it; `worst` may be < 0
    chosen &= time > time[chosen].max() - _RECENT
    chosen &= suns >= np.median(suns[chosen])
    return _ranked(np.abs(values - np.median(values[chosen])), chosen)


def _most_similar(day: Day, index: int, candidates: Mask) -> list[int]:
    """By the sensors where there are any, since the fault may have moved Isc or Voc."""
    sweeps = day.measured
    light = sweeps.irradiance if np.isfinite(sweeps.irradiance[index]) else sweeps.i_sc
    heat = sweeps.temperature if np.isfinite(sweeps.temperature[index]) else day.sample.temperature
    apart = np.abs(np.log(light / light[index]))
    distance = apart + _LIGHT_PER_KELVIN * np.abs(np.nan_to_num(heat - heat[index]))
    return _ranked(distance, candidates & (apart < _SIMILAR_LIGHT))


def _ranked(distance: Floats, chosen: Mask) -> list[int]:
    return sorted(np.flatnonzero(chosen).tolist(), key=lambda index: distance[index])


def _scaled_to(curve: _Curve, onto: _Curve) -> Line:
    voltage, current = curve.points
    return voltage + onto.v_oc - curve.v_oc, current * onto.i_sc / curve.i_sc


def _peak(line: Line) -> float:
    return float((line[0] * line[1]).max())
