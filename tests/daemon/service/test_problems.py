import json
import logging

from pvsweep.daemon.acquisition.events import Condition
from pvsweep.daemon.config.reader import load_config
from pvsweep.daemon.service.logs import RepeatFilter
from pvsweep.daemon.store.opening import writing
from support.commands import invoke, records
from support.processes import free_port
from support.stations import bench, column, write_config


def report(station, *condition):
    station.station.post(Condition(*condition))
    station.idle(5)


def test_a_station_alarm_gathers_its_problems_and_outlives_a_restart(tmp_path, clock):
    config = write_config(tmp_path, port=free_port())
    with bench(config, clock) as station:
        report(station, "tracer", "t1", "link", "Unplugged.")
        invoke("alarms", "-c", config, "--ack", 1, "--note", "known")
        report(station, "tracer", "east", "limits", "Too much voltage.")
    with bench(config, clock) as station:
        report(station, "tracer", "t1", "link", "Still unplugged.")
        (alarm,) = records("alarms", "-c", config)
        assert (alarm["module"], alarm["note"]) == (None, "known")
        assert alarm["message"] == "Still unplugged. Too much voltage."
        report(station, "tracer", "t1", "link", None)
        report(station, "tracer", "east", "limits", None)
    assert len(records("alarms", "-c", config, "--all")) == 1
    queued = [json.loads(text) for text in column(config, "SELECT alarm FROM outbox")]
    assert [alarm["cleared_at"] is None for alarm in queued] == [True] * 4 + [False]


def test_new_advice_replaces_the_old_but_a_moving_figure_is_no_news(tmp_path, clock):
    config = write_config(tmp_path, port=free_port())
    with bench(config, clock) as station:
        for problem in ("Close the other program.", "Only 90 MB are free.", "Only 9 MB are free."):
            report(station, "tracer", "t1", "link", problem)
    queued = [json.loads(text) for text in column(config, "SELECT alarm FROM outbox")]
    assert [(alarm["id"], alarm["message"]) for alarm in queued] == [
        (1, "Close the other program."),
        (1, "Only 90 MB are free."),
    ]


def test_the_alarm_of_a_module_that_left_the_configuration_clears(tmp_path, clock):
    with bench(write_config(tmp_path), clock) as station:
        report(station, "no_data", "east", "silent", "No sweeps.")
    config = write_config(tmp_path, modules=["west"])
    assert [alarm["module"] for alarm in records("alarms", "-c", config)] == ["east"]
    with bench(config, clock):
        pass
    assert records("alarms", "-c", config) == []


def test_a_worn_relay_is_reported(tmp_path, clock):
    config = write_config(tmp_path)
    config.write_text(config.read_text().replace("driver =", "relay_life = 2\ndriver ="))
    with writing(load_config(config).station.database) as store, bench(config, clock) as station:
        for expected in ([], ["tracer"]):
            store.facts.count_relay_operation("t1")
            station.idle()
            assert [alarm["kind"] for alarm in records("alarms", "-c", config)] == expected


def test_one_fault_all_night_is_a_few_log_lines():
    repeats = RepeatFilter()

    def passes(text, second):
        return repeats.filter(logging.makeLogRecord({"msg": text, "created": second}))

    assert sum(passes("unplugged", second) for second in range(0, 12 * 3600, 10)) == 13
    assert passes("something else", 12 * 3600)
    assert passes("unplugged", 24 * 3600)
