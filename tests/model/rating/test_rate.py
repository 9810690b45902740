import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pvsweep.daemon.files import read_curves
from pvsweep.model import Datasheet, Instruments, Quality, Source, analyse
from pvsweep.model.diagnosis import Observation
from pvsweep.model.rating.changes import largest_change
from pvsweep.model.rating.rate import rate
from pvsweep.model.rating.sweeps import DAY, NoRating
from pvsweep.model.rating.verdict import judge
from pvsweep.simulator.physics.weather import CLIMATES
from pvsweep.simulator.scenario import Scenario
from support import needs
from support.rated_sites import FLASHED, errors_and_uncertainties, history, trial

SITE = Scenario(climate=CLIMATES["clear"])
TRUE_POWER = SITE.rated_power(0)
MODULE, AT_THE_CELLS = Datasheet(60), Instruments(cell_temperature_rise=0)


@cache
def sound():
    return history(SITE, range(0, 360, 6))


def altered(when=lambda day, hour: True, quality=Quality.GOOD, **factors):
    """The sound history, with values multiplied on the days and at the hours that `when` picks."""

    def alter(each):
        if not when(*divmod((each.time - SITE.start) / 3600, 24)):
            return each
        values = {name: getattr(each.result, name) * factor for name, factor in factors.items()}
        return Observation(each.time, replace(each.result, quality=quality, **values))

    return list(map(alter, sound()))


def with_results(**values):
    return [Observation(each.time, replace(each.result, **values)) for each in sound()]


def power(observations, instruments=AT_THE_CELLS):
    return rate(observations, MODULE, instruments).p_mp


@pytest.mark.parametrize("name", FLASHED)
def test_a_real_year_agrees_with_nrels_flash_test(name):
    module, p_mp, gamma = FLASHED[name]
    curves = list(read_curves(needs.shared(f"data/seasons/{name}.csv.gz")))[::7]
    observations = [Observation(each.timestamp, analyse(each.sweep, module)) for each in curves]
    rating = rate(observations, module, Instruments())
    assert rating.p_mp.value == pytest.approx(p_mp, rel=0.03)
    assert abs(rating.p_mp.value - p_mp) < rating.p_mp.uncertainty < 0.07 * p_mp
    assert rating.gamma_pmp == pytest.approx(gamma, rel=0.15)
    assert largest_change(observations, module, Instruments()) is None
    assert abs(rating.unseen_heating) < 4


@pytest.mark.slow
def test_the_intervals_hold_the_truth_as_often_as_they_say():
    outcomes = [errors_and_uncertainties(*trial(seed)) for seed in range(1000, 1400)]
    for name in outcomes[0]:
        assert 0.9 <= np.mean([abs(each[name][0]) < each[name][1] for each in outcomes]) <= 0.99


def test_true_instruments_give_the_true_values_whatever_the_label_says():
    wrong = Datasheet(60, 5.0, 50.0, 4.5, 42.0, gamma_pmp=-0.3)
    rating, true = rate(sound(), wrong, AT_THE_CELLS), SITE.datasheet()
    assert rating.p_mp.value == pytest.approx(TRUE_POWER, rel=0.007)
    assert rating.points == pytest.approx((true.i_sc, true.v_oc, true.i_mp, true.v_mp), rel=0.007)
    assert rating.is_gamma_measured
    assert rating.gamma_pmp == pytest.approx(-0.445, abs=rating.gamma_pmp_uncertainty)


def test_a_sensor_that_swings_with_the_seasons_widens_the_interval_and_leaves_gamma():
    def read(each):
        summer = math.sin(2 * math.pi * (each.time - SITE.start) / (365 * DAY))
        irradiance = each.result.irradiance * (1 + 0.03 * summer)
        return Observation(each.time, replace(each.result, irradiance=irradiance))

    steady, swinging = (rate(o, MODULE, AT_THE_CELLS) for o in (sound(), list(map(read, sound()))))
    assert swinging.gamma_pmp == pytest.approx(steady.gamma_pmp, abs=0.003)
    assert swinging.p_mp.budget.spectrum > 1.4 * steady.p_mp.budget.spectrum


def test_the_cells_are_taken_to_be_warmer_than_the_probe():
    gain = power(sound(), Instruments(cell_temperature_rise=3)).value / power(sound()).value
    assert gain == pytest.approx(1 + 3 * 0.00445, abs=0.002)


def test_one_day_gives_a_wider_interval_and_no_measured_gamma():
    day, year = (rate(o, MODULE, AT_THE_CELLS) for o in (history(SITE, [100]), sound()))
    assert abs(day.p_mp.value - TRUE_POWER) < TRUE_POWER * day.p_mp.budget.extrapolation
    assert day.p_mp.budget.extrapolation > 2 * year.p_mp.budget.extrapolation
    assert not day.is_gamma_measured


@pytest.mark.parametrize(
    "nuisance",
    [
        {"when": lambda day, hour: hour < 12, "quality": Quality.MISMATCH, "p_mp": 0.7},
        {"when": lambda day, hour: 240 < day < 290, "i_sc": 0.3, "i_mp": 0.3, "p_mp": 0.3},
        {"when": lambda day, hour: hour == 10, "irradiance": 0.6},
    ],
    ids=["morning shade", "snow", "a shadow on the sensor"],
)
def test_what_passes_does_not_count(nuisance):
    assert power(altered(**nuisance)).value == pytest.approx(TRUE_POWER, rel=0.007)
    assert largest_change(altered(**nuisance), MODULE, AT_THE_CELLS) is None


def test_a_step_that_lasts_all_day_counts():
    cracked = rate(altered(quality=Quality.MISMATCH, p_mp=0.7, i_mp=0.7), MODULE, AT_THE_CELLS)
    assert cracked.p_mp.value == pytest.approx(0.7 * TRUE_POWER, rel=0.007)
    assert cracked.stepped_share == 1


@pytest.mark.parametrize("onset", [30, 180, 342])
@pytest.mark.parametrize(("factors", "size"), [({"p_mp": 0.96}, -0.04), ({"p_mp": 0.5}, -0.5)])
def test_a_lasting_change_is_dated(onset, factors, size):
    change = largest_change(altered(lambda day, _: day >= onset, **factors), MODULE, AT_THE_CELLS)
    assert (change.time - SITE.start) / DAY == pytest.approx(onset, abs=7)
    assert (change.size, change.in_current) == (pytest.approx(size, rel=0.1), False)


def test_a_change_against_the_sensor_is_told_apart():
    drifted = altered(lambda day, _: day >= 300, irradiance=1.15)
    assert largest_change(drifted, MODULE, AT_THE_CELLS).in_current


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"irradiance_source": Source.ESTIMATED}, "no measured irradiance. .*`irradiance_sensor`,"),
        ({"temperature_source": Source.ASSUMED}, "no measured temperature. "),
        ({"irradiance_source": None, "temperature_source": None}, "irradiance and no measured"),
        ({"irradiance": 300.0}, "400 W/m² or more, and has 0"),
        ({"quality": Quality.TRUNCATED}, "whole curve"),
    ],
)
def test_a_refusal_says_what_is_missing(values, words):
    with pytest.raises(NoRating, match=words):
        power(with_results(**values))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3))
def test_any_readings_give_a_finite_rating_or_a_refusal(seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        chosen = sound()[rng.integers(250) :][: rng.choice([5, 6, 12, 50])]
        ranges = {"irradiance": (400, 2000), "temperature": (-60, 120), "i_sc": (9, 90)}
        ranges = {name: limits for name, limits in ranges.items() if rng.random() < 0.5}
        stuck = {name: rng.uniform(*limits) for name, limits in ranges.items()}
        observations = []
        for each in chosen:
            wild = {name: rng.uniform(*limits) for name, limits in ranges.items()}
            observations.append(
                Observation(each.time, replace(each.result, **(wild if seed else stuck)))
            )
        try:
            rating = rate(observations, MODULE, Instruments())
            largest_change(observations, MODULE, Instruments())
        except NoRating:
            continue
        assert all(0 < value < math.inf for value in (*rating.points, rating.p_mp.uncertainty))


@pytest.mark.parametrize(
    ("p_mp", "verdict"),
    [(301, "meets"), (300.9, "cannot_tell"), (281, "cannot_tell"), (280.9, "falls_short")],
)
def test_a_verdict_needs_the_whole_interval(p_mp, verdict):
    assert judge(p_mp, 10, least=291) == verdict
