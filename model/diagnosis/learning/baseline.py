"""Learning what the module was like at first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...diode.equation import Parameters, maximum_power_point
from ...sweep import Datasheet, Floats
from ..day.readings import Reading, compact, evenly
from .response import Channel, Response, Summary, summarise
from .scale import BRIGHT, Scale, find_scale
from .standard import Standard

QUALIFYING_SWEEPS = 5

_KEPT_READINGS = 170  # over all the days of learning
_LEAST_SERIES = 0.025  # Voc/Isc; a smaller fitted Rs is no base for a percentage
_MAD_TO_SIGMA = 1.4826

Lessons = tuple[tuple[Reading, ...], ...]


@dataclass(frozen=True)
class Baseline:
    """The module as it was from `starts` to `ends` (Unix seconds), at standard conditions.

    `values` and `scatter` (one standard deviation between days) are keyed by the names of the
    daily values. The remaining fields are for the diagnosis itself.
    """

    starts: float
    ends: float
    days: int
    parameters: Parameters
    values: dict[str, float]
    scatter: dict[str, float]
    standard: Standard
    datasheet: Datasheet
    scale: Scale
    level: Summary
    bend: float

    def percent(self, name: str, change: float) -> float | None:
        """A change of the daily value `name`, as a percentage of its baseline."""
        base = abs(self.values.get(name, 0.0))
        if name == "resistance_series":
            base = max(base, _LEAST_SERIES * self.scale.v_oc / self.scale.i_sc)
        return 100 * change / base if base else None

    def changes(
        self, summaries: Sequence[Summary], response: Response, ignored: Sequence[Channel] = ()
    ) -> Floats:
        """How far each channel of each summary has moved, with NaN where that is unknown."""
        corrected = response.corrected([self.level, *summaries])
        corrected[:, list(ignored)] = np.nan
        return np.asarray(corrected[1:] - corrected[0])

    def moved(self, change: Floats, tradeoff: float) -> Standard:
        return self.standard.moved(change, tradeoff, self.scale)


@dataclass(frozen=True)
class Learned:
    """A baseline, the slopes learned with it, and its days."""

    baseline: Baseline
    response: Response
    days: tuple[Summary, ...]


def add_lesson(
    lessons: Lessons, bright: Sequence[Reading], full_sun: float, wanted: int
) -> Lessons:
    """Add a day, and forget those that a brighter one has shown to be dull."""
    sample = evenly(bright, max(_KEPT_READINGS // wanted, QUALIFYING_SWEEPS))
    days = (*lessons, tuple(map(_compacted, sample)))
    kept = (tuple(r for r in day if r.i_sc >= 0.95 * BRIGHT * full_sun) for day in days)
    return tuple(day for day in kept if len(day) >= QUALIFYING_SWEEPS)


def learn(lessons: Lessons, module: Datasheet) -> Learned:
    readings = [reading for lesson in lessons for reading in lesson]
    scale = find_scale(readings, module)
    response, days = Response(), list[Summary]()
    for lesson in lessons:
        day = summarise(lesson, scale, response)
        response = response.taught(day, days[-1] if days else None)
        days.append(day.summary)
    level = _level(days, response)
    standard = _standard(level, scale, response)
    datasheet = filled(module, _key_points(standard, scale))
    baseline = Baseline(
        starts=level.starts,
        ends=level.ends,
        days=len(days),
        parameters=standard.parameters(),
        values=standard.values(datasheet),
        scatter={},
        standard=standard,
        datasheet=_key_points(standard, scale),
        scale=scale,
        level=level,
        bend=float(np.median([reading.bend for reading in readings])),
    )
    scatter = _scatter(baseline, days, response, datasheet)
    return Learned(replace(baseline, scatter=scatter), response, tuple(days))


def filled(module: Datasheet, measured: Datasheet) -> Datasheet:
    """The datasheet, with what it lacks taken from `measured` in proportion to what it has."""
    i_sc, i_mp = _pair(module.i_sc, module.i_mp, measured.i_sc, measured.i_mp)
    v_oc, v_mp = _pair(module.v_oc, module.v_mp, measured.v_oc, measured.v_mp)
    beta_voc = module.beta_voc or measured.beta_voc
    return replace(module, i_sc=i_sc, i_mp=i_mp, v_oc=v_oc, v_mp=v_mp, beta_voc=beta_voc)


def _pair(
    end: float | None, knee: float | None, measured_end: float | None, measured_knee: float | None
) -> tuple[float | None, float | None]:
    if not (measured_end and measured_knee):
        return end, knee
    ratio = measured_knee / measured_end
    end = end or (knee / ratio if knee else measured_end)
    return end, knee or end * ratio


def _compacted(reading: Reading) -> Reading:
    return Reading._make([reading.time, *(value and compact(value) for value in reading[1:])])


def _level(days: Sequence[Summary], response: Response) -> Summary:
    """The median day, at the mean conditions."""
    terms = np.mean([day.terms for day in days], axis=0)
    channels = []
    for values in (response.corrected(days) + response.slopes @ terms).T:
        known = values[np.isfinite(values)]
        channels.append(compact(np.median(known)) if 2 * known.size > values.size else None)
    return Summary(
        days[0].starts,
        days[-1].ends,
        len(days),
        tuple(map(compact, terms)),
        tuple(channels),
        compact(np.median([day.tradeoff for day in days])),
        max(day.peak_current for day in days),
        max(day.peak_irradiance or 0.0 for day in days) or None,
    )


def _standard(level: Summary, scale: Scale, response: Response) -> Standard:
    channels = response.corrected([level])[0].tolist()
    ohms = scale.v_oc / scale.i_sc
    series = channels[Channel.SERIES] + level.tradeoff * level.suns * channels[Channel.IDEALITY]
    # A sensor that disagrees with the datasheet had no say in the scale, and has none here.
    current = channels[Channel.CURRENT] if abs(channels[Channel.CURRENT]) < 0.2 else 0.0
    return Standard(
        i_sc=scale.i_sc * math.exp(current),
        v_oc=scale.v_oc,
        nNsVth=scale.nNsVth * math.exp(channels[Channel.IDEALITY]),
        series=max(series, 0.0) * ohms,
        leak=max(channels[Channel.LEAK], 0.0) / ohms,
    )


def _key_points(standard: Standard, scale: Scale) -> Datasheet:
    v_mp, i_mp = maximum_power_point(standard.parameters())
    return Datasheet(
        i_sc=standard.i_sc,
        v_oc=standard.v_oc,
        i_mp=i_mp,
        v_mp=v_mp,
        beta_voc=scale.volts_per_kelvin,
    )


def _scatter(
    baseline: Baseline, days: Sequence[Summary], response: Response, datasheet: Datasheet
) -> dict[str, float]:
    changes = baseline.changes(days, response)
    rows = [
        baseline.moved(change, day.tradeoff).values(datasheet)
        for change, day in zip(changes, days, strict=True)
    ]
    return {
        name: _MAD_TO_SIGMA * float(np.median([abs(row.get(name, base) - base) for row in rows]))
        for name, base in baseline.values.items()
    }
