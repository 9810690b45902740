import json
import re
import signal

import jsonschema
import pytest

from pvsweep.daemon.mqtt import send_queue
from support.commands import records
from support.mosquitto import Mosquitto, Subscriber, add_user, make_certificate
from support.needs import ROOT
from support.processes import free_port, wait_for
from support.stations import QUICK_BASELINE, bench, column, measured, write_config
from support.trials import UNPACED, backlog, queue_backlog


def test_after_an_outage_alarms_and_state_go_first_and_all_fits_its_schema(tmp_path, clock):
    broker = Mosquitto(tmp_path / "broker")
    options = {"mqtt": "publish_curves = true", "rest": QUICK_BASELINE}
    config = write_config(tmp_path, port=broker.port, **options)
    with bench(config, clock) as station:
        station.live_through(range(7))
        station.live_through(range(7, 13), added_ohms=0.1)
    with broker, Subscriber(broker.port) as subscriber:
        with bench(config, clock) as station:
            station.until(lambda: backlog(config) == 0)
        wait_for(lambda: subscriber.texts("/status") == ["online", "offline"])

    kinds = [[*heard.topic.split("/"), "status"][3] for heard in subscriber.heard]
    assert kinds[:5] == ["alarm", "status", "summary", "state", "sweep"]
    assert subscriber.payloads("/sweep") == records("history", "-c", config)
    assert subscriber.ids("/curve") == subscriber.ids()
    assert subscriber.payloads("/state")[0]["alarms"] == ["series_resistance"]
    for kind, heard in zip(kinds, subscriber.heard, strict=True):
        schema = json.loads((ROOT / "docs/schemas" / f"{kind}.json").read_text(encoding="utf-8"))
        payload = heard.payload if kind == "status" else json.loads(heard.payload)
        jsonschema.Draft202012Validator(schema).validate(payload)
        assert kind == "status" or payload.keys() == schema["properties"].keys()


def test_retained_topics_return_to_a_broker_that_lost_them(tmp_path, clock, broker):
    config = write_config(tmp_path, port=broker.port, rest=QUICK_BASELINE)
    with bench(config, clock) as station:
        station.live_through(range(7))
        station.live_through(range(7, 13), added_ohms=0.1)
        station.until(lambda: backlog(config) == 0)
        broker.restart()
        station.sweep(added_ohms=0.1)
        station.until(lambda: backlog(config) == 0 and station.station.is_up_to_date())
        with Subscriber(broker.port) as late:
            station.until(lambda: len(late.heard) == 4)
    assert {heard.topic for heard in late.heard if heard.retained} == {
        "pvsweep/roof/status",
        "pvsweep/roof/_station/summary",
        "pvsweep/roof/east/state",
        "pvsweep/roof/east/alarm/series_resistance",
    }


def test_a_broker_that_stops_answering_is_left_and_nothing_is_lost(tmp_path, clock, monkeypatch):
    monkeypatch.setattr(send_queue, "_ACK_TIMEOUT", 0.3)
    with Mosquitto(tmp_path / "broker") as broker, Subscriber(broker.port) as subscriber:
        config = write_config(tmp_path, port=broker.port)
        with bench(config, clock) as station:
            station.until(station.station.is_up_to_date)
            with broker.frozen():
                station.sweep()
                station.until(lambda: "lost" in station.station.summary())
                assert backlog(config) == 1
            station.until(lambda: backlog(config) == 0 and subscriber.ids())


def test_a_station_that_has_fallen_behind_goes_on_publishing(tmp_path, clock, broker):
    modules = [f"m{number}" for number in range(40)]
    config = write_config(tmp_path, port=broker.port, mqtt=UNPACED, modules=modules)
    with Subscriber(broker.port) as subscriber, bench(config, clock) as station:
        station.until(station.station.is_up_to_date)
        for module in modules * 4:
            clock.sleep(1)
            station.station.post(measured(clock, module))
        while len(subscriber.ids()) < 160:
            station.station.turn(0)
            wait_for(lambda: subscriber.ids() == sorted(column(config, "SELECT id FROM sweeps")))


def test_ids_are_one_topic_level_each(tmp_path, clock, broker):
    config = write_config(tmp_path, port=broker.port, id="a/#", modules=["_x/+ 5%"])
    with (
        Subscriber(broker.port, "pvsweep/+/+/sweep") as subscriber,
        bench(config, clock) as station,
    ):
        station.sweep("_x/+ 5%")
        station.until(subscriber.ids)
    assert subscriber.heard[0].topic == "pvsweep/a%2F%23/%5Fx%2F%2B 5%25/sweep"
    assert subscriber.payloads("/sweep")[0]["module"] == "_x/+ 5%"


@pytest.mark.parametrize("source", ["password_file", "password_credential"])
def test_a_wrong_password_is_named_and_loses_nothing(tmp_path, clock, caplog, monkeypatch, source):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    add_user(tmp_path / "users", "roof", "right-horse")
    (tmp_path / "secret").write_text("wrong-horse\n")
    with Mosquitto(tmp_path / "broker", f"password_file {tmp_path}/users") as broker:
        login = f'username = "roof"\n{source} = "secret"'
        config = write_config(tmp_path, port=broker.port, mqtt=login)
        subscriber = Subscriber(broker.port, login=("roof", "right-horse"))
        with subscriber, bench(config, clock) as station:
            station.sweep()
            station.until(lambda: "refused the login" in caplog.text)
            assert backlog(config) == 1
            (tmp_path / "secret").write_text("right-horse\n")
            station.until(lambda: subscriber.ids() == [1])
    assert "horse" not in caplog.text


def test_tls_verifies_the_broker_and_presents_a_client_certificate(tmp_path, clock, caplog):
    server, client, stranger = (make_certificate(tmp_path, name) for name in ("s", "c", "x"))
    settings = f"certfile {server[0]}\nkeyfile {server[1]}\ncafile {client[0]}\n"
    settings += "require_certificate true\nallow_anonymous true"
    own = f'cert_file = "{client[0]}"\nkey_file = "{client[1]}"'
    with Mosquitto(tmp_path / "broker", settings) as broker:
        for mqtt, complaint in (
            (f'ca_file = "{stranger[0]}"\n{own}', "is not trusted"),
            (f'ca_file = "{server[0]}"', "certificate"),
            ('ca_file = "absent.pem"', "cannot load [mqtt] ca_file"),
        ):
            caplog.clear()
            config = write_config(tmp_path, port=broker.port, mqtt=mqtt)
            with bench(config, clock) as station:
                station.sweep()
                station.until(lambda complaint=complaint: complaint in caplog.text)
        assert backlog(config) == 3
        write_config(tmp_path, port=broker.port, mqtt=f'ca_file = "{server[0]}"\n{own}')
        with bench(config, clock) as station:
            station.until(lambda: backlog(config) == 0)


def test_a_denied_topic_stays_queued_and_blocks_no_other(tmp_path, clock, caplog, monkeypatch):
    monkeypatch.setattr(send_queue, "_RETRY_DENIED", 0.5)
    acl = tmp_path / "acl"
    acl.write_text("topic read #\ntopic write pvsweep/roof/west/#\n")
    with Mosquitto(tmp_path / "broker", f"allow_anonymous true\nacl_file {acl}") as broker:
        config = write_config(tmp_path, port=broker.port, modules=["east", "west"])
        with Subscriber(broker.port) as subscriber, bench(config, clock) as station:
            for module in ["east"] * 40 + ["west"]:
                station.sweep(module)
            station.until(lambda: subscriber.ids() == [41] and backlog(config) == 40)
            assert caplog.text.count("denied publishing to pvsweep/roof/east/sweep") == 1
            assert "denies" in station.station.summary()
            station.until(station.station.is_settled)
            acl.write_text("topic readwrite #\n")
            broker.send_signal(signal.SIGHUP)
            wait_for(lambda: "Reloading config" in (broker.folder / "log").read_text())
            station.until(lambda: len(subscriber.ids()) == 41 and backlog(config) == 0)
            station.until(lambda: "MQTT: connected" in station.station.summary())
    assert subscriber.ids("east/sweep") == list(range(1, 41))


def test_the_central_example_keeps_a_whole_backlog_for_an_absent_subscriber(tmp_path, clock):
    port = free_port()
    example = (ROOT / "deploy/mosquitto/central.conf").read_text()
    queueing = re.sub(r"(?m)^(listener|allow_anonymous|use_username\w+|\w+file) .*", "", example)
    settings = f"listener {port} 127.0.0.1\nallow_anonymous true\n{queueing}"
    config = write_config(tmp_path, port=port, mqtt=UNPACED)
    queue_backlog(config, 1200)
    with Mosquitto(tmp_path / "broker", settings, port=port):
        with Subscriber(port, session="archive"):
            pass
        with bench(config, clock) as station:
            station.until(lambda: backlog(config) == 0)
        with Subscriber(port, session="archive") as archive:
            wait_for(lambda: "offline" in archive.texts("/status"))
    assert archive.ids() == list(range(1, 1201))
