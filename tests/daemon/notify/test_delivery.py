"""Through the real Apprise, to a real mail server and web hook."""

import logging
import sqlite3
from contextlib import closing

import pytest

from pvsweep.daemon.acquisition.events import Condition
from support.commands import invoke, records
from support.recipients import SECRET, MailServer, WebHook
from support.stations import bench, column, write_config


def deliver(station, rounds=1):
    for _ in range(rounds):
        station.idle(11)
        station.until(lambda: station.idle(2) or station.station.is_up_to_date())


def queues(config):
    return [
        (q["waiting"], bool(q["problem"])) for q in records("status", "-c", config)[0]["notify"]
    ]


@pytest.mark.slow
def test_200_alarms_arrive_once_after_an_outage_and_a_restart(tmp_path, clock, caplog):
    caplog.set_level(logging.DEBUG, "pvsweep")
    mail, hook = MailServer(), WebHook()
    modules = [f"módulo <{number}>" for number in range(200)]
    config = write_config(tmp_path, modules=modules, rest=mail.section() + hook.section())
    with bench(config, clock) as station:
        for module in modules:
            station.station.post(Condition("no_data", module, "silent", "No sweeps. " * 20))
        station.idle(2)
        clock.sleep(11)
        station.until(lambda: station.idle(0.05) or caplog.text.count("Cannot notify") == 2)
    assert queues(config) == [(200, True)] * 2
    assert "notify json: the connection was refused" in check_line(config)
    with mail, hook:
        for _ in ("delivers", "has nothing to repeat"):
            with bench(config, clock) as station:
                deliver(station, rounds=2)
    for server in (mail, hook):
        ((title, body),) = server.messages
        assert title == "pvsweep roof: 200 raised; the worst is warning"
        assert all(module in body for module in modules)
    assert queues(config) == [(0, False)] * 2
    assert SECRET not in caplog.text
    assert SECRET.encode() not in (tmp_path / "roof.db").read_bytes()


def check_line(config):
    return invoke("status", "-c", config, "--check", exit_code=2).stdout


def test_a_server_that_hangs_delays_no_sweep_and_a_locked_database_is_reported(
    tmp_path, clock, monkeypatch
):
    monkeypatch.setattr("pvsweep.daemon.service.store_guard._BUSY_TIMEOUT", 0.01)
    with WebHook() as hook:
        config = write_config(tmp_path, rest=hook.section())
        hook.may_answer.clear()
        with bench(config, clock) as station:
            with closing(sqlite3.connect(tmp_path / "roof.db")) as other:
                other.execute("BEGIN IMMEDIATE")
                station.sweep()
                station.idle(11)
                station.until(lambda: hook.messages)
            station.sweep()
            station.idle(2)
            assert column(config, "SELECT id FROM sweeps") == [1, 2]
            assert not station.station.is_up_to_date()
            hook.may_answer.set()
            deliver(station, rounds=2)
    assert hook.titles() == [
        "pvsweep roof: storage alarm raised (critical)",
        "pvsweep roof: storage alarm cleared",
    ]


def test_a_mistyped_address_brings_the_others_no_copies(tmp_path, clock):
    with MailServer() as mail:
        section = mail.section().replace("to=", "to=opreator@example.org,")
        with bench(config := write_config(tmp_path, rest=section), clock) as station:
            station.station.post(Condition("tracer", "t1", "link", "Unplugged."))
            deliver(station, rounds=4)
    assert mail.titles() == ["pvsweep roof: tracer alarm raised (warning)"]
    assert "addresses got the message: the mail was refused" in check_line(config)


def station_without_hardware(folder, sections):
    path = folder / "pvsweep.toml"
    station = '[station]\nid = "roof"\ndatabase = "roof.db"\n'
    path.write_text(f'{station}[[module]]\nid = "a"\ncells = 60\n{sections}')
    return path


def test_check_sends_a_test_only_when_asked_and_never_shows_the_url(tmp_path):
    with WebHook() as hook:
        (tmp_path / "hook").write_text(f"# The operator\r\n{hook.url}\r\n", encoding="utf-8-sig")
        config = station_without_hardware(tmp_path, '[[notify]]\nurl_file = "hook"')
        invoke("check", "-c", config)
        invoke("check", "-c", config, "--notify")
        assert hook.titles() == ["pvsweep roof: test"]
        hook.status = 401
        more = f'\n[[notify]]\nurl = "nosuch://{SECRET}"\n[[notify]]\nurl_file = "missing"'
        config.write_text(config.read_text() + more)
        output = invoke("check", "-c", config, "--notify", exit_code=1).output
    assert "notify hook: The login was refused" in output
    assert "notify nosuch: Apprise does not understand" in output
    assert "notify missing: Cannot read" in output
    assert SECRET not in output


def test_check_tries_a_fleets_notifications(tmp_path):
    with WebHook() as hook:
        config = tmp_path / "fleet.toml"
        config.write_text('[fleet]\ndatabase = "postgresql:///pvsweep"\n' + hook.section())
        invoke("check", "-c", config, "--notify")
    assert hook.titles() == ["pvsweep fleet: test"]


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        (f'url = "{SECRET}"', "give an Apprise URL"),
        (f'url = ["json://{SECRET}"]', "Give an Apprise URL"),
        (f'ulr = "json://{SECRET}"', "Did you mean url?"),
        (f'url_file = "json://{SECRET}"', "belongs under url"),
        (f'url = "json://{SECRET}"\nurl_file = "a"', "only one"),
        (f'url = "json://{SECRET}"\nseverity = "high"', '"warning" or "critical"'),
        ("", "url is missing"),
    ],
)
def test_a_mistake_names_its_fix_and_not_the_url(tmp_path, keys, advice):
    config = station_without_hardware(tmp_path, f"[[notify]]\n{keys}")
    output = invoke("check", "-c", config, exit_code=2).output
    assert advice in output
    assert SECRET not in output
