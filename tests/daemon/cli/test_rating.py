import math
from dataclasses import replace

import pytest

from pvsweep.daemon.config.reader import load_config
from pvsweep.daemon.records import Alarm, result_record
from pvsweep.daemon.store.opening import writing
from pvsweep.daemon.timestamps import DAY, to_timestamp
from pvsweep.model import Quality, Source
from pvsweep.simulator.physics.weather import CLIMATES
from pvsweep.simulator.scenario import Scenario
from support.commands import invoke, records
from support.rated_sites import history
from support.stations import write_config, write_history

SITE = Scenario(climate=CLIMATES["clear"])  # it starts on 2025-04-01
TRUE_POWER = SITE.rated_power(0)
SOUND = history(SITE, range(0, 60, 2))
AT_THE_CELLS = "[instruments]\ncell_temperature_rise = 0\n"


def station(folder, label=TRUE_POWER, alter=lambda day, result: result, alarm=None, keys=""):
    """A configuration whose module has two months of stored results."""
    config = write_config(folder, rest=f"p_mp = {label}\n{AT_THE_CELLS}{keys}")
    with writing(load_config(config).station.database) as store, store.transaction():
        for id, each in enumerate(SOUND, 1):
            result = alter((each.time - SITE.start) / DAY, each.result)
            record = result_record(result, id=id, module="east", timestamp=to_timestamp(each.time))
            store.results.add(record | {"clock": "imported"})
        if alarm:
            store.alarms.save(Alarm("east", alarm, "warning", "2025-05-20T12:00:00Z", None, "", {}))
    return config


def rating(config, *arguments):
    (record,) = records("rating", "-c", config, "--module", "east", *arguments)
    return record


def cracked_in_may(day, result):
    weak = replace(result, quality=Quality.MISMATCH, p_mp=0.8 * result.p_mp, i_mp=0.8 * result.i_mp)
    return weak if day >= 40 else result


def probe_in_the_air(day, result):
    return replace(result, temperature=result.temperature - 0.028 * result.irradiance)


def test_imported_curves_are_rated_with_a_budget_that_adds_up(tmp_path):
    config = write_config(tmp_path, rest=AT_THE_CELLS)
    invoke("import", "-c", config, "--module", "east", write_history(tmp_path / "a.csv", range(6)))
    record, true = rating(config), SITE.datasheet()
    for name, value in {"p_mp": TRUE_POWER, "i_sc": true.i_sc, "v_oc": true.v_oc}.items():
        assert record[name] == pytest.approx(value, rel=0.005)
        total = math.hypot(*record["budget"][name].values()) / 100
        assert record[f"{name}_uncertainty"] == pytest.approx(total * record[name])
    assert record["gamma_pmp"] == pytest.approx(-0.445, abs=record["gamma_pmp_uncertainty"])
    assert record["verdict"] is None
    text = invoke("rating", "-c", config).stdout
    terms = (
        "Sensor calibration",
        "Spectrum",
        "Cell temperature",
        "Tracer",
        "Extrapolation",
        "Scatter",
    )
    assert all(term in text for term in (*terms, "no datasheet", "36 sweeps on 6 days"))


@pytest.mark.parametrize(
    ("label", "verdict", "words"),
    [
        (0.97, "meets", "It meets"),
        (1.04, "cannot_tell", "cannot tell"),
        (1.1, "falls_short", "laborat"),
    ],
)
def test_the_three_verdicts(tmp_path, label, verdict, words):
    config = station(tmp_path, label * TRUE_POWER)
    assert rating(config)["verdict"] == verdict
    assert words in invoke("rating", "-c", config).stdout


def test_better_instruments_decide_what_the_usual_ones_cannot(tmp_path):
    keys = "irradiance_uncertainty = 1\nspectrum_uncertainty = 1\n"
    assert rating(station(tmp_path / "usual"))["verdict"] == "cannot_tell"
    assert rating(station(tmp_path / "better", keys=keys))["verdict"] == "meets"


def test_a_damaged_module_is_rated_as_it_is_now(tmp_path):
    config = station(tmp_path, alter=cracked_in_may, alarm="hot_spot")
    now, before, mixed = (
        rating(config, *period)
        for period in ([], ["--until", "2025-05-01"], ["--since", "2025-04-01"])
    )
    assert now["p_mp"] == pytest.approx(0.8 * TRUE_POWER, rel=0.015)
    assert (now["verdict"], now["starts"][:10]) == ("falls_short", "2025-05-11")
    assert "changed by -20 % around 2025-05-11" in " ".join(now["notes"])
    assert before["p_mp"] == pytest.approx(TRUE_POWER, rel=0.015)
    assert (mixed["verdict"], "Choose a period" in mixed["notes"][0]) == ("cannot_tell", True)


@pytest.mark.parametrize(
    ("alter", "alarm", "words"),
    [
        (cracked_in_may, "shading", "shaded"),
        (
            lambda day, r: replace(r, irradiance=r.irradiance * (1.2 if day > 40 else 1)),
            None,
            "Clean",
        ),
        (lambda day, r: replace(r, temperature=25.0), None, "Check that the probe"),
        (probe_in_the_air, None, "Check that the probe"),
        (lambda day, r: replace(r, irradiance=1000.0), None, "module's plane"),
        (lambda day, r: replace(r, irradiance=r.irradiance * 1.2), "sensor", "sensor alarm"),
    ],
)
def test_a_module_is_not_blamed_for_shade_dirt_or_its_sensors(tmp_path, alter, alarm, words):
    record = rating(station(tmp_path, alter=alter, alarm=alarm))
    assert record["verdict"] == "cannot_tell"
    assert words in " ".join(record["notes"])


def test_a_module_that_meets_its_label_is_not_called_safe(tmp_path):
    record = rating(station(tmp_path, 0.95 * TRUE_POWER, alarm="hot_spot"))
    assert (record["verdict"], "open alarm: hot_spot" in record["notes"][0]) == ("meets", True)


def test_a_restart_begins_the_period(tmp_path):
    config = station(tmp_path)
    with writing(load_config(config).station.database) as store, store.transaction():
        store.assessments.add_restart("east", "2025-05-01T00:00:00Z", "a new module")
    assert rating(config)["starts"].startswith("2025-05-01")


def test_curves_without_times_are_rated_together(tmp_path):
    config, dated = (
        write_config(tmp_path, rest=AT_THE_CELLS),
        write_history(tmp_path / "a.csv", range(3)),
    )
    dated.write_text(dated.read_text().replace("timestamp", "sweep").replace("2026-", "n"))
    invoke("import", "-c", config, "--module", "east", dated)
    record = rating(config)
    assert (record["p_mp"], record["starts"]) == (pytest.approx(TRUE_POWER, rel=0.01), None)


def test_it_refuses_without_sensors_or_sweeps(tmp_path):
    config = station(tmp_path, alter=lambda _, r: replace(r, irradiance_source=Source.ESTIMATED))
    done = invoke("rating", "-c", config, "--json", exit_code=2)
    assert (done.stdout, "no measured irradiance" in done.stderr) == ("", True)
    assert (
        "that period" in invoke("rating", "-c", config, "--since", "2030-01-01", exit_code=2).stderr
    )
    assert (
        "no sweeps yet" in invoke("rating", "-c", write_config(tmp_path / "b"), exit_code=2).stderr
    )
