import numpy as np
import pvlib
import pytest

from pvsweep.model import Datasheet
from pvsweep.model.diagnosis import Settings
from support.made_up import REFERENCE, SERIES, after, observations, onset
from support.monitoring import DAY, Monitor
from support.recorded import blind

EITHER = pytest.mark.parametrize("sensors", [True, False], ids=["sensors", "no sensors"])


def standard_power(ohms=0.0):
    return pvlib.pvsystem.singlediode(9.0, 6e-10, SERIES + ohms, 600.0, REFERENCE["a_ref"])["p_mp"]


@EITHER
@pytest.mark.parametrize(
    ("change", "kinds"),
    [
        ({"ohms": after(20, 0.06)}, {"series_resistance"}),
        ({"ohms": after(20, 0.02)}, {"series_resistance"}),
        ({"ohms": after(20, 0.005)}, set()),
        ({"softer": after(20, 0.15)}, {"ideality"}),
        ({"leak": after(20, 0.015)}, {"shunt"}),
        ({"leak": after(20, 0.04)}, {"shunt", "power_loss"}),
        ({"shorted": after(20, 1 / 3)}, {"bypass_diode", "power_loss"}),
        ({"shorted": after(20, 1 / 4)}, {"bypass_diode", "power_loss"}),
    ],
)
def test_each_fault_raises_its_own_alarm(change, kinds, sensors):
    monitor = Monitor().replay(observations(30, sensors=sensors, **change))
    assert monitor.kinds == monitor.open.keys() == kinds


@EITHER
@pytest.mark.parametrize("first", [0, 190], ids=["from winter", "from summer"])
def test_the_seasons_raise_nothing_though_rs_follows_the_temperature(first, sensors):
    hourly = range(7, 18)
    series = observations(
        200, first=first, hours=hourly, climate="cold", sensors=sensors, ohms_per_kelvin=0.0015
    )
    monitor = Monitor().replay(series)
    assert monitor.kinds == set()
    assert abs(monitor.state.trends["resistance_series"].change_percent) < 5


def test_a_step_is_dated_priced_and_explained():
    monitor = Monitor().replay(observations(28, ohms=after(20, 0.1)))
    alarm, trend = monitor.open["series_resistance"], monitor.state.trends["resistance_series"]
    assert monitor.delay("series_resistance", onset(20)) == 3
    assert alarm.since == trend.step_time == pytest.approx(onset(20.4), abs=0.2 * DAY)
    assert trend.step_size == pytest.approx(0.1, rel=0.05)
    loss = standard_power() - standard_power(0.1)
    assert alarm.evidence["loss_watts"] == pytest.approx(loss, rel=0.08)
    assert alarm.message.startswith("Since 2025-06-20, the series resistance is 3")
    assert "suddenly" in alarm.message


def test_a_slow_drift_is_neither_absorbed_nor_taken_for_a_step():
    series = observations(730, climate="temperate", ohms=lambda days: 0.1 * SERIES * days / 365.25)
    monitor = Monitor().replay(series)
    trend = monitor.state.trends["resistance_series"]
    assert trend.rate_low < 0.1 * SERIES < trend.rate_high
    assert trend.rate_percent == pytest.approx(10, abs=1)
    assert trend.step_time is None
    assert [finding.kind for _, finding in monitor.raised] == ["series_resistance"]


@pytest.mark.parametrize("seed", range(4))
def test_a_fast_drift_under_passing_clouds_is_no_step(seed):
    series = observations(
        60, climate="temperate", seed=seed, ohms=lambda day: 0.003 * np.maximum(day - 22, 0)
    )
    trend = Monitor().replay(series).state.trends["resistance_series"]
    assert trend.change_percent > 25
    assert trend.step_time is None


def test_a_step_does_not_count_as_drift():
    trends = Monitor().replay(observations(300, ohms=after(150, 0.1))).state.trends
    assert trends["resistance_series"].rate_low < 0 < trends["resistance_series"].rate_high
    assert abs(trends["resistance_series"].rate) < 0.05


def test_two_bad_days_raise_nothing():
    series = observations(30, ohms=lambda days: 0.1 * ((days > 20) & (days < 22)))
    assert Monitor().replay(series).kinds == set()


def test_an_alarm_does_not_flap_about_its_threshold_and_clears_after_a_repair():
    def ohms(days):
        return np.where(days // 4 % 2, 0.054, 0.039) * ((days > 20) & (days < 50))

    monitor = Monitor().replay(observations(55, ohms=ohms))
    assert len(monitor.raised) == 1
    assert monitor.open == {}


def test_severity_follows_the_fault_up_and_down():
    series = observations(45, ohms=lambda days: after(20, 0.1)(days) + 0.25 * (days // 10 == 3))
    severities = [f.severity for _, f in Monitor().replay(series).raised if "series" in f.kind]
    assert severities == ["warning", "critical", "warning"]


def test_thresholds_and_persistence_can_be_set():
    settings = Settings(baseline_days=5, persistence_days=1, series_resistance_warning=7)
    monitor = Monitor(settings=settings).replay(observations(9, ohms=after(7, 0.03)))
    assert monitor.delay("series_resistance", onset(7)) == 1


@pytest.mark.parametrize("day", [4, 20], ids=["while learning", "with a baseline"])
@pytest.mark.parametrize(
    ("change", "size", "kind"),
    [("ohms", 0.4, "series_resistance"), ("shorted", 1 / 3, "bypass_diode")],
)
def test_a_gross_fault_is_raised_within_hours_and_stays_out_of_the_baseline(
    day, change, size, kind
):
    monitor = Monitor().replay(observations(day + 16, **{change: after(day + 0.5, size)}))
    time, finding = monitor.raised[0]
    assert (finding.kind, finding.severity) == (kind, "critical")
    assert time < onset(day + 0.7)
    assert kind in monitor.open


def test_a_diode_shorted_from_the_start_is_caught():
    monitor = Monitor().replay(observations(4, shorted=after(0, 1 / 3), sensors=False))
    assert monitor.kinds == {"bypass_diode"}


@pytest.mark.parametrize("cells", [None, 72, 120])
def test_a_missing_or_wrong_cell_count_raises_nothing_and_hides_nothing(cells):
    monitor = Monitor(Datasheet(cells)).replay(observations(27, softer=after(20, 0.15)))
    assert monitor.kinds == {"ideality"}


def test_the_parts_of_the_loss_add_up():
    changes = {"ohms": 0.1, "softer": 0.1, "leak": 0.01, "dimmer": 0.05}
    monitor = Monitor().replay(observations(22, **{k: after(20, v) for k, v in changes.items()}))
    day = monitor.days[-1]
    parts = [day.loss_current, day.loss_recombination, day.loss_series, day.loss_shunt]
    assert min(parts) > 2
    assert sum(parts) == pytest.approx(monitor.state.baseline.values["p_mp"] - day.p_mp)
    saturation = 0.95 * 9 * (6e-10 / (0.95 * 9)) ** (1 / 1.1)
    truth = pvlib.pvsystem.singlediode(0.95 * 9, saturation, 0.4, 1 / (0.01 + 0.95 / 600), 1.782)
    assert day.p_mp_change == pytest.approx(100 * (truth["p_mp"] / standard_power() - 1), abs=1)


def test_a_contact_that_opens_in_heat_stays_open_through_the_winter():
    first, days = 200, 200
    plain = observations(days, first=first, climate="temperate")
    high = observations(days, first=first, climate="temperate", ohms=after(25, 0.2))
    series = [
        b if (a.result.temperature or 0) > 40 else a for a, b in zip(plain, high, strict=True)
    ]
    assert all((o.result.temperature or 0) < 40 for o in series[-8 * 60 :])
    monitor = Monitor().replay(series)
    assert len(monitor.raised) == 1
    assert monitor.open["series_resistance"].evidence["with_heat"]


def test_a_loose_contact_clears_once_it_has_kept_still():
    rng = np.random.default_rng(0)
    series = observations(60, ohms=lambda d: 0.2 * (rng.random(d.size) < 0.25) * (d // 10 == 2))
    monitor = Monitor().replay(series)
    assert [finding.evidence["cause"] for _, finding in monitor.raised] == ["intermittent"]
    assert monitor.open == {}


@pytest.mark.parametrize("repaired", [24, 26.5])
def test_a_prompt_repair_is_no_loose_contact_and_clears_in_days(repaired):
    series = observations(31, ohms=lambda days: 0.1 * ((days >= 20) & (days < repaired)))
    monitor = Monitor().replay(series)
    assert [finding.evidence["cause"] for _, finding in monitor.raised] == ["step"]
    assert monitor.open == {}


def test_one_freak_sweep_does_not_turn_a_step_into_a_loose_contact():
    series = observations(28, ohms=after(20, 0.1))
    series[8 * 25 + 4] = observations(28, ohms=after(20, 0.2))[8 * 25 + 4]
    assert Monitor().replay(series).open["series_resistance"].evidence["cause"] == "step"


def test_a_step_that_goes_for_the_second_time_is_held_as_a_loose_contact():
    series = observations(40, ohms=lambda days: 0.1 * np.isin(days // 4, (5, 7)))
    assert Monitor().replay(series).open["series_resistance"].evidence["cause"] == "intermittent"


def test_a_knee_that_moves_alone_is_no_resistor_and_hides_none():
    def sharpening(days):
        return -0.05 * days / 120

    assert Monitor().replay(observations(120, softer=sharpening)).kinds == set()
    monitor = Monitor().replay(observations(120, softer=sharpening, ohms=after(30, 0.02)))
    assert len(monitor.raised) == 1
    assert monitor.open.keys() == {"series_resistance"}


def test_the_step_threshold_can_be_set():
    series = observations(28, ohms=after(20, 0.02))
    assert Monitor(settings=Settings(series_resistance_step=1)).replay(series).kinds == set()


@pytest.mark.parametrize(("percent", "kinds"), [(1, set()), (4.5, {"power_loss"})])
def test_a_steady_loss_is_rated_year_on_year_and_only_with_a_sensor(percent, kinds):
    series = observations(560, dimmer=lambda days: percent / 100 * days / 365.25)
    series = [o for number, o in enumerate(series) if number < 160 or number // 8 % 2]
    monitor = Monitor().replay(series)
    assert monitor.kinds == kinds
    assert monitor.state.trends["p_mp"].rate_percent == pytest.approx(-percent, abs=0.3)
    assert Monitor().replay(blind(series[:1000])).state.trends["p_mp"].rate is None


def test_the_dust_of_a_dry_second_summer_is_no_steady_loss():
    series = observations(
        510, dimmer=lambda days: 0.09 * -np.expm1(-np.maximum(days - 290, 0) / 60)
    )
    monitor = Monitor().replay(o for n, o in enumerate(series) if n < 160 or n // 8 % 2)
    assert monitor.state.trends["p_mp"].rate_percent < -2
    assert monitor.kinds <= {"shading"}


def test_a_contact_that_changes_only_overnight_is_intermittent_too():
    series = observations(40, ohms=lambda days: 0.05 * (days > 20) * (days // 2 % 2))
    monitor = Monitor().replay(series)
    assert len(monitor.raised) == 1
    assert monitor.open["series_resistance"].evidence["cause"] == "intermittent"
