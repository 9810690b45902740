"""Whether a module has lost power is decided first, and nothing that names a cause can hide it."""

from dataclasses import replace

import numpy as np
import pytest

from pvsweep.model import Quality, Result
from pvsweep.model.diagnosis import Observation
from support.made_up import after, observations, onset, stepped
from support.monitoring import Monitor
from support.random_damage import LEAST_LOSS, damaged_run
from support.recorded import blind

EITHER = pytest.mark.parametrize("sensors", [True, False], ids=["sensors", "no sensors"])


def changed(series, day, change, until=np.inf):
    def each(o):
        is_due = onset(day) < o.time < onset(until) and o.result.p_mp
        return Observation(o.time, change(o.result)) if is_due else o

    return [each(observation) for observation in series]


def weaker(share, **more):
    return lambda result: replace(result, p_mp=(1 - share) * result.p_mp, **more)


@EITHER
def test_a_loss_with_no_fit_and_no_notch_is_unexplained(sensors):
    no_fit = dict.fromkeys(("nNsVth", "resistance_series", "resistance_shunt"))
    series = changed(observations(29, sensors=sensors), 20, weaker(0.06, **no_fit))
    monitor = Monitor().replay(series)
    assert monitor.kinds == {"power_loss"}
    figures = monitor.open["power_loss"].evidence
    assert figures["cause"] == "unexplained"
    assert figures["change_percent"] == pytest.approx(-6, abs=1)


def test_a_loss_that_creeps_in_is_unexplained_too():
    def creeping(o):
        share = 0.07 * np.clip((o.time - onset(16)) / (onset(46) - onset(16)), 0, 1)
        return Observation(o.time, weaker(share)(o.result))

    monitor = Monitor().replay(map(creeping, observations(50)))
    assert monitor.open["power_loss"].evidence["cause"] == "unexplained"


@EITHER
def test_a_notch_that_is_found_on_only_some_sweeps_is_no_shadow(sensors):
    series = observations(26, sensors=sensors)
    notched, smooth = (
        stepped(series, lambda day, _: 0.16 * (day >= 20)),
        changed(series, 20, weaker(0.08)),
    )
    mixed = [
        a if 9 < a.time % 86400 / 3600 < 13 else b for a, b in zip(notched, smooth, strict=True)
    ]
    assert Monitor().replay(mixed).kinds == {"hot_spot"}


def test_causes_that_take_turns_do_not_hold_the_warning_back():
    """Leakage one day and recombination the next, so that neither has its days in a row."""
    leaky = observations(31, leak=after(20, 0.012))
    soft = observations(31, softer=after(20, 0.35))
    series = [a if a.time // 86400 % 2 else b for a, b in zip(leaky, soft, strict=True)]
    assert "power_loss" in Monitor().replay(series).open


@pytest.mark.parametrize("days_before", [2, 8], ids=["cloud comes soon", "cloud comes late"])
def test_a_shadow_all_day_is_harmless_once_it_has_lifted_under_cloud(days_before):
    sunny, mixed = observations(50), observations(50, climate="cold")
    overcast = min(
        range(0, 400, 8), key=lambda k: max(o.result.i_sc or 9 for o in mixed[k : k + 8])
    )
    series = stepped(sunny, lambda day, _: 0.15 * (day >= 30 - days_before))
    for hour in range(8):
        series[8 * 30 + hour] = Observation(
            sunny[8 * 30 + hour].time, mixed[overcast + hour].result
        )
    monitor = Monitor().replay(series)
    assert ("hot_spot" in monitor.kinds) == (days_before > 3)
    assert monitor.open.keys() == {"shading"}
    assert "shade or snow has hidden the module" in monitor.state.blind_spots[0]
    assert "worst_case_watts" not in monitor.open["shading"].evidence


@pytest.mark.parametrize("seed", range(70_000, 70_003))
def test_damage_drawn_at_random_gets_a_warning_that_stays(seed):
    run = damaged_run(seed)
    assert run.is_caught(run.monitor()), run.description
    assert run.fill_factor_loss < LEAST_LOSS or run.is_caught(run.monitor(blind)), run.description


@pytest.mark.parametrize(
    "seed", [60454, 60282], ids=["current lost in every cell", "a first day under snow"]
)
def test_a_large_loss_is_not_taken_for_a_shadow_all_day(seed):
    run = damaged_run(seed)
    assert run.is_caught(run.monitor()), run.description


def test_two_weeks_of_sun_that_cannot_be_judged_raise_no_data_until_a_day_can():
    def clipped(result):
        return Result(Quality.CLIPPED, v_oc=result.v_oc)

    series = changed(observations(38), 20, clipped, until=36)
    assert Monitor().replay(series[: 8 * 33]).kinds == set()
    monitor = Monitor().replay(series[: 8 * 35])
    assert monitor.open["no_data"].evidence["cause"] == "not_judged"
    assert "`clipped`" in monitor.open["no_data"].message
    assert monitor.state.blind_spots[0].startswith("The figures are those of 2025-06-19.")
    assert monitor.replay(series[8 * 35 :]).open == {}
    assert monitor.state.blind_spots == ()


def test_dull_weeks_are_a_harmless_reason_but_the_figures_say_their_age():
    monitor = Monitor().replay(observations(45, dimmer=after(20, 0.8), sensors=False))
    assert monitor.kinds == set()
    assert "too little sun" in monitor.state.blind_spots[0]


def test_a_sensor_that_reads_low_neither_clears_an_alarm_nor_brings_a_new_baseline():
    monitor = Monitor().replay(observations(50, ohms=after(20, 0.1), light_error=after(28, -0.25)))
    assert monitor.open.keys() == {"series_resistance", "sensor"}
    assert len(monitor.raised) == 2
    assert monitor.state.baseline.starts < onset(1)
    assert any("irradiance sensor is not trusted" in each for each in monitor.state.blind_spots)


def test_a_sensor_that_fails_does_not_clear_the_loss_that_it_showed():
    monitor = Monitor().replay(
        observations(50, dimmer=after(20, 0.12), light_error=after(32, -0.3))
    )
    assert monitor.open.keys() == {"power_loss", "sensor"}


def test_a_small_shift_of_the_capacitance_hides_no_loss_of_current():
    series = observations(32, capacitance_error=after(18, -0.04), dimmer=after(22, 0.18))
    assert Monitor().replay(series).open.keys() == {"power_loss"}


def test_no_alarm_clears_while_the_tracer_is_in_doubt():
    series = observations(40, ohms=lambda d: 0.1 * (d // 10 == 2), capacitance_error=after(30, 0.2))
    assert Monitor().replay(series).open.keys() == {"series_resistance", "tracer"}


@pytest.mark.parametrize("day", [3, 7, 12])
def test_a_step_within_the_baselines_own_days_is_found_and_left_out_of_it(day):
    monitor = Monitor().replay(observations(20, ohms=after(day, 0.05)))
    assert monitor.open["series_resistance"].since == pytest.approx(onset(day + 0.4), abs=20_000)
    assert monitor.state.baseline.values["resistance_series"] == pytest.approx(0.3, abs=0.025)


def test_a_false_baseline_is_discarded_openly_but_never_under_an_open_alarm():
    dull = {"sensors": False, "dimmer": after(30, 0, before=0.8)}
    monitor = Monitor().replay(observations(36, **dull))
    assert any("baseline was discarded on 2025-07-0" in each for each in monitor.state.blind_spots)
    monitor = Monitor().replay(observations(36, ohms=after(20, 0.3), **dull))
    assert "series_resistance" in monitor.open
    assert monitor.state.baseline.starts < onset(1)


def test_a_change_found_after_a_gap_mentions_the_gap():
    series = observations(65, ohms=after(40, 0.1))
    monitor = Monitor().replay(o for o in series if not onset(20) < o.time < onset(60))
    message = monitor.open["series_resistance"].message
    assert "in the gap after 2025-06-19" in message
    assert "suddenly" not in message
