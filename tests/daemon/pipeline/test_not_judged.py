"""The diagnosis and the schedule both raise `no_data`, and a module has only one at a time."""

from dataclasses import replace

from pvsweep.daemon.config.reader import load_config
from pvsweep.daemon.pipeline.analyser import SweepAnalyser
from pvsweep.daemon.pipeline.diagnosis_runner import DiagnosisRunner
from pvsweep.daemon.records import Alarm
from pvsweep.daemon.store.opening import writing
from support.commands import invoke, records
from support.stations import write_config, write_history


def noon_only(path):
    heading, *rows = path.read_text().splitlines(keepends=True)
    path.write_text(heading + "".join(row for row in rows if "T12:" in row))
    return path


def test_the_schedules_alarm_has_the_place_for_as_long_as_it_is_open(tmp_path):
    path = write_config(tmp_path)
    history = noon_only(write_history(tmp_path / "sparse.csv", range(1, 18)))
    invoke("import", "-c", path, "--module", "east", history)
    (alarm,) = records("alarms", "-c", path)
    assert (alarm["kind"], alarm["evidence"]["cause"]) == ("no_data", "not_judged")
    assert records("status", "-c", path)[0]["modules"][0]["health"] == "warning"

    config = load_config(path)
    with writing(config.station.database) as store, store.transaction():
        runner = DiagnosisRunner.current(store, SweepAnalyser(config), "east")
        silent = store.alarms.save(Alarm(**alarm | {"evidence": {"problems": {}}}))
        runner.advance_to("2026-04-20T00:00:00Z")
        runner.save()
        assert store.alarms.open_for("east") == [silent]
        store.alarms.save(replace(silent, cleared_at=silent.raised_at))
    later = noon_only(write_history(tmp_path / "later.csv", [20, 21]))
    invoke("import", "-c", path, "--module", "east", later)
    assert [each["evidence"]["cause"] for each in records("alarms", "-c", path)] == ["not_judged"]
