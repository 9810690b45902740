"""A module's rating from its stored results: the period, the verdict, and what qualifies them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from ..model.diagnosis import Observation
from ..model.rating.changes import Change, largest_change
from ..model.rating.rate import Rating, rate
from ..model.rating.sweeps import NoRating
from ..model.rating.verdict import USUAL_TOLERANCE, Verdict, judge, label_power, least_power
from ..model.sweep import Datasheet
from .checkup.coefficients import coefficient_mistakes
from .config.schema import Config
from .local_time import LocalTime
from .records import Record
from .store.store import Store
from .store.tables.results import Selection, to_result
from .timestamps import DAY, END_OF_TIME, to_seconds, to_timestamp

_USUAL_PERIOD = 366 * DAY  # all the seasons, so that their spectra even out
_MOST_SWEEPS = 4000  # more would add time and memory, and nothing to the precision
# Standard deviations beyond which a sensor is not measuring this module, in K and as a share.
_MOST_PROBE_SCATTER, _MOST_SENSOR_SCATTER = 5.0, 0.1
# K per e-fold of light. Sound probes give up to 4, and those that hang in the air 11 or more.
_MOST_UNSEEN_HEATING = 8.0
_MOST_STEPPED = 0.5  # of the sweeps
_FAR_ABOVE_LABEL = 1.1  # makers sort modules into classes of a few percent
_INSTRUMENT_ALARMS, _DAMAGE_ALARMS = {"sensor", "tracer"}, {"hot_spot", "bypass_diode"}


@dataclass(frozen=True)
class ModuleRating:
    """A module's rating and how it compares with its datasheet. `tolerance` is in percent.

    `verdict` is None if the datasheet gives no power. `doubts` are sentences, any of which turns a
    verdict into `cannot_tell`. `notes` are the other remarks.
    """

    module: str
    rating: Rating
    datasheet: Datasheet
    tolerance: float
    verdict: Verdict | None
    doubts: list[str]
    notes: list[str]


def rate_module(
    config: Config, store: Store, module: str, since: str | None = None, until: str | None = None
) -> ModuleRating:
    """The rating between two timestamps. Raises NoRating, which says what is missing.

    Without `since` it is for the last year, or for the part of it in which the module has been as
    it is now.
    """
    section = next((each for each in config.modules if each.id == module), None)
    sheet = section.datasheet() if section else Datasheet()
    tolerance = section.p_mp_tolerance if section else USUAL_TOLERANCE
    mistakes = list(coefficient_mistakes(sheet))
    notes = [f"Not used: {mistake.key} = {mistake.complaint}" for mistake in mistakes]
    unset: Record = dict.fromkeys(mistake.key for mistake in mistakes)
    sheet, instruments = replace(sheet, **unset), config.stated_instruments()

    observations = _observations(store, module, since, until)
    changes: list[Change] = []
    while (change := largest_change(observations, sheet, instruments)) and since is None:
        changes.append(change)
        observations = _observations(store, module, to_timestamp(change.time), until)
    rating = rate(observations, sheet, instruments)

    local = config.station.local_time()
    alarms = _alarms_open_at(store, module, to_timestamp(rating.ends))
    doubts = list(_instrument_doubts(rating, alarms))
    if change:
        doubts.append(f"{_describe(change, local)} Choose a period before or after that.")
    if changes:
        later = " It changed again later." if changes[1:] else ""
        notes.append(f"{_describe(changes[0], local)}{later} Only the time since then is rated.")
    label, verdict = label_power(sheet), None
    if label:
        verdict = judge(rating.p_mp.value, rating.p_mp.uncertainty, least_power(label, tolerance))
    if verdict != Verdict.MEETS and not alarms & _DAMAGE_ALARMS:
        cover = _signs_of_cover(rating, alarms, changes)
        (doubts if verdict == Verdict.FALLS_SHORT else notes).extend(cover)
    if verdict and doubts:
        verdict = Verdict.CANNOT_TELL
    notes += _remarks(rating, sheet, verdict, alarms)
    return ModuleRating(module, rating, sheet, tolerance, verdict, doubts, notes)


def rating_record(rated: ModuleRating) -> Record:
    """The object that `rating --json` prints. A budget's terms are in percent."""
    rating = rated.rating
    estimates = {"p_mp": rating.p_mp, "i_sc": rating.i_sc, "v_oc": rating.v_oc}
    record: Record = {"module": rated.module}
    for name, estimate in estimates.items():
        record |= {name: estimate.value, f"{name}_uncertainty": estimate.uncertainty}
    return record | {
        "gamma_pmp": rating.gamma_pmp,
        "gamma_pmp_uncertainty": rating.gamma_pmp_uncertainty,
        "budget": {
            name: {term: 100 * share for term, share in estimate.budget._asdict().items()}
            for name, estimate in estimates.items()
        },
        "starts": to_timestamp(rating.starts) if rating.ends else None,
        "ends": to_timestamp(rating.ends) if rating.ends else None,
        "days": rating.days,
        "sweeps": rating.sweeps,
        "datasheet_p_mp": label_power(rated.datasheet),
        "verdict": rated.verdict,
        "notes": [*rated.doubts, *rated.notes],
    }


def _observations(
    store: Store, module: str, since: str | None, until: str | None
) -> list[Observation]:
    """A period's results, or an even sample of them. Raises NoRating if there are none."""
    if store.results.latest(module) is None and since is None and until is None:
        observations = _undated(store, module)
    else:
        end = until or END_OF_TIME
        if since is None and (last := store.results.recent(module, "", end, 1)):
            restart = store.assessments.last_restart(module, end)
            since = max(to_timestamp(max(last[0].time - _USUAL_PERIOD, 0)), restart)
        observations = store.results.thinned(module, since or "", end, _MOST_SWEEPS)
    if not observations:
        raise NoRating("it has no sweeps " + ("in that period." if since or until else "yet."))
    return observations


def _undated(store: Store, module: str) -> list[Observation]:
    """An even sample of the results that were imported without timestamps, all at time 0."""
    selection = Selection(module)
    stride = store.results.count(selection) // _MOST_SWEEPS + 1
    records = islice(store.results.select(selection), 0, None, stride)
    return [Observation(0.0, to_result(record)) for record in records]


def _alarms_open_at(store: Store, module: str, timestamp: str) -> set[str]:
    """The kinds of the alarms that were open at `timestamp`, or were raised in the week after.

    That week counts because an alarm comes some days after its cause.
    """
    week_later = to_timestamp(to_seconds(timestamp) + 7 * DAY)
    alarms = store.alarms.not_cleared_before(module, timestamp)
    return {alarm.kind for alarm in alarms if alarm.raised_at <= week_later}


def _describe(change: Change, local: LocalTime) -> str:
    what = "current for the same irradiance" if change.in_current else "power for the same current"
    date = local.date(to_timestamp(change.time))
    return f"The module's {what} changed by {100 * change.size:+.0f} % around {date}."


def _instrument_doubts(rating: Rating, alarms: set[str]) -> Iterator[str]:
    """Yield a sentence for each sign that the tracer or a sensor measured wrongly."""
    for kind in sorted(alarms & _INSTRUMENT_ALARMS):
        yield f"A {kind} alarm was open, so the measurements themselves may be wrong."
    if rating.probe_scatter > _MOST_PROBE_SCATTER:
        yield (
            f"The temperature readings stray by {rating.probe_scatter:.0f} K from what Voc shows. "
            "Check that the probe is fixed to this module's back."
        )
    elif rating.unseen_heating > _MOST_UNSEEN_HEATING:
        yield (
            "Voc shows that the sun warms the cells far more than the temperature readings say. "
            "Check that the probe is fixed to this module's back."
        )
    if rating.sensor_scatter > _MOST_SENSOR_SCATTER:
        yield (
            f"The irradiance readings stray by {100 * rating.sensor_scatter:.0f} % from what Isc "
            "shows. Check that the sensor lies in the module's plane and is not shaded."
        )


def _signs_of_cover(rating: Rating, alarms: set[str], changes: list[Change]) -> Iterator[str]:
    """Yield a sentence if shade or dirt, and not the module, may explain a shortfall."""
    if "shading" in alarms or rating.stepped_share > _MOST_STEPPED:
        yield "The module may have been shaded or partly covered. Rate a period when it was not."
    elif any(change.in_current for change in changes):
        yield "Dirt or snow may be the cause. Clean module and sensor, then rate the days after."


def _remarks(
    rating: Rating, sheet: Datasheet, verdict: Verdict | None, alarms: set[str]
) -> Iterator[str]:
    """Yield the sentences that qualify a rating without changing its verdict."""
    faults = sorted(alarms - _INSTRUMENT_ALARMS - {"shading", "no_data"})
    if faults and verdict != Verdict.FALLS_SHORT:
        yield (
            f"It also had an open alarm: {', '.join(faults)}. A rating leaves out what comes and "
            "goes, and does not say that the module is safe."
        )
    if not rating.is_gamma_measured:
        origin = "an estimate" if sheet.gamma_pmp is None else "the datasheet's"
        yield f"Too few days differ in temperature to measure γ well, so it is partly {origin}."
    is_current_low = sheet.i_sc and rating.i_sc.value + rating.i_sc.uncertainty < sheet.i_sc
    if verdict == Verdict.FALLS_SHORT and is_current_low:
        yield "The current is low too. First rule out dirt, and a sensor that reads high."
    label = label_power(sheet)
    if label and rating.p_mp.value - rating.p_mp.uncertainty > _FAR_ABOVE_LABEL * label:
        yield (
            "No module is this far above its label. Check the datasheet and the irradiance sensor. "
            "Light on a bifacial module's back counts as its own power here."
        )
