"""What is sent and when, with a stand-in for the process that sends it."""

import gzip
import json
import random
import re
from dataclasses import replace

import pytest

from pvsweep.daemon.config.notify import NotifyConfig
from pvsweep.daemon.local_time import LocalTime
from pvsweep.daemon.notify.notifier import Notifier
from pvsweep.daemon.records import SEVERITIES, Alarm
from pvsweep.daemon.timestamps import DAY
from support.commands import invoke
from support.needs import ROOT
from support.stations import QUICK_BASELINE, bench, write_config, write_history

SECTION = '[[notify]]\nurl = "json://127.0.0.1"\n'


class Post:
    """Takes the place of `Delivery`."""

    def __init__(self):
        self.messages = []
        self.problem = None

    def __call__(self, _config, message):
        self.has_arrived = not self.problem
        if self.has_arrived:
            self.messages.append(message)
        return self

    def wait(self, _seconds):
        return True

    def abort(self):
        pass

    def titles(self):
        return [message.title.removeprefix("pvsweep ") for message in self.messages]


@pytest.fixture
def post(monkeypatch):
    monkeypatch.setattr("pvsweep.daemon.notify.notifier.Delivery", post := Post())
    return post


class Owner:
    def __init__(self, clock, severity="warning"):
        self.clock = clock
        self.config = NotifyConfig(url="json://127.0.0.1", severity=severity)
        self.saved = "null"
        self.restart()

    def restart(self):
        self.notifier = Notifier([self.config], "roof", self.clock, LocalTime())
        self.notifier.restore(json.loads(self.saved))

    def see(self, *alarms, seconds=20):
        self.notifier.review([("roof", alarm) for alarm in alarms])
        for _ in range(seconds // 2):
            self.clock.sleep(2)
            self.notifier.step()
        if state := self.notifier.unsaved():
            self.saved = json.dumps(state)
            self.notifier.mark_saved()


def alarm(module="east", severity="warning", **rest):
    return Alarm(module, "hot_spot", severity, "2026-04-01T09:00:00Z", None, "Look.", {}, **rest)


def test_raised_worsened_and_cleared_are_sent_and_nothing_else(post, clock):
    owner = Owner(clock)
    for severity in ("info", "warning", "warning", "critical", "warning", "critical"):
        owner.see(alarm(severity=severity, id=3))
    owner.see(replace(alarm(id=4), raised_at="2026-03-01T09:00:00Z", message="Other figures."))
    owner.see(alarm("renamed", id=4))
    owner.see()
    assert post.titles() == [
        "roof/east: hot_spot alarm raised (warning)",
        "roof/east: hot_spot alarm worsened (critical)",
        "roof/renamed: hot_spot alarm cleared",
    ]
    assert post.messages[0].bodies[0] == (
        "roof/east: hot_spot alarm raised (warning) at 2026-04-01 09:00 UTC. Alarm 3.\nLook."
    )


def test_an_alarm_below_the_severity_or_already_acknowledged_is_not_sent(post, clock):
    owner = Owner(clock, "critical")
    owner.see(alarm(), alarm("west", "critical", acknowledged_at="2026-04-01T10:00:00Z"))
    owner.see()
    assert post.messages == []


def test_one_more_failing_device_is_news(post, clock):
    owner = Owner(clock)
    for devices in (["t1"], ["t1", "t2"], ["t2"], ["t1", "t2"]):
        owner.see(replace(alarm(None), evidence={"problems": dict.fromkeys(devices)}))
    assert [title.split()[3] for title in post.titles()] == ["raised", "worsened"]


@pytest.mark.parametrize(("seconds_apart", "messages"), [(0, 1), (2, 3)])
def test_200_alarms_make_at_most_three_messages(post, clock, seconds_apart, messages):
    owner, alarms = Owner(clock), [alarm(f"m{number}") for number in range(200)]
    for count in range(1, 201):
        owner.see(*alarms[:count], seconds=seconds_apart)
    owner.see(*alarms, seconds=3600)
    assert len(post.messages) == messages
    for detail in (0, 1):
        assert sum(message.bodies[detail].count("roof/m") for message in post.messages) == 200


def test_a_loose_contact_makes_few_messages_and_hides_no_critical_alarm(post, clock):
    owner = Owner(clock)
    for _ in range(25):
        owner.see(alarm(), seconds=60)
        owner.see(seconds=60)
    assert len(post.messages) == 7
    owner.see(alarm("west", "critical"), seconds=300)
    assert post.titles()[-1].endswith("the worst is critical")


def test_a_long_outage_keeps_the_queue_bounded_and_says_what_it_dropped(post, clock):
    owner, post.problem = Owner(clock), "no network."
    others = [alarm(f"m{number}") for number in range(100)]
    for _ in range(8):
        owner.see(alarm(), *others, seconds=300)
        owner.see(alarm(), seconds=300)
    post.problem = None
    owner.see(alarm(), seconds=310)
    ((body, _),) = (message.bodies for message in post.messages)
    assert "roof/east: hot_spot alarm raised" in body
    dropped = int(re.search(r"(\d+) earlier changes did not fit in the queue.$", body)[1])
    assert 0 < body.count("roof/m") == 1600 - dropped < 1000


@pytest.mark.parametrize("seed", range(5))
def test_each_change_arrives_once_whatever_fails_or_restarts(post, clock, seed):
    owner, dice, open_now, changes = Owner(clock, "info"), random.Random(seed), {}, []
    for _ in range(60):
        if open_now.pop(module := dice.choice("abc"), None):
            changes.append([f"roof/{module}:", "cleared"])
        else:
            open_now[module] = alarm(module, dice.choice(SEVERITIES))
            changes.append([f"roof/{module}:", "raised"])
        owner.see(*open_now.values(), seconds=dice.choice([0, 4, 30, 400]))
        if not owner.notifier.is_sending:
            post.problem = dice.choice([None, "no network."])
            if dice.random() < 0.3:
                owner.restart()
    owner.notifier.step()
    owner.notifier.stop()
    post.problem = None
    owner.see(*open_now.values(), seconds=3600)
    paragraphs = [text for message in post.messages for text in message.bodies[0].split("\n\n")]
    assert [paragraph.split()[:4:3] for paragraph in paragraphs] == changes


def let_messages_go(station):
    for _ in range(4):
        station.idle()


def test_assessing_the_history_again_repeats_no_alarm(post, clock, aged):
    aged.write_text(aged.read_text() + SECTION)
    clock.sleep(39 * DAY)
    with bench(aged, clock) as station:
        let_messages_go(station)
        assert post.titles() == ["roof/east: series_resistance alarm raised (warning)"]
        invoke("reanalyse", "-c", aged)
        let_messages_go(station)
        older = write_history(aged.with_name("older.csv"), range(22, 25))
        invoke("import", "-c", aged, "--module", "east", older)
        let_messages_go(station)
    with bench(aged, clock) as station:
        let_messages_go(station)
    assert len(post.messages) == 1


def test_an_import_sends_no_alarm_that_came_and_went_long_ago(post, clock, tmp_path):
    config = write_config(tmp_path, rest=QUICK_BASELINE + SECTION)
    clock.sleep(365 * DAY)
    with bench(config, clock) as station:
        station.idle()
        for days, ohms in ((range(7), 0), (range(7, 13), 0.1), (range(13, 22), 0)):
            history = write_history(tmp_path / "part.csv", days, ohms)
            invoke("import", "-c", config, "--module", "east", history)
            station.idle(15)
            station.idle(15)
        let_messages_go(station)
    assert "series_resistance" in invoke("alarms", "-c", config, "--all").stdout
    assert post.messages == []


@pytest.mark.parametrize("version", [1, 2])
def test_an_upgrade_sends_no_old_alarm(post, clock, tmp_path, version):
    packed = ROOT / f"tests/daemon/store/format_{version}.sqlite.gz"
    (tmp_path / "roof.db").write_bytes(gzip.decompress(packed.read_bytes()))
    rest = "[alarms]\nbaseline_days = 3\n" + SECTION
    clock.sleep(7 * DAY)
    with bench(write_config(tmp_path, modules=("east", "serial", "modbus"), rest=rest), clock) as s:
        let_messages_go(s)
    assert post.messages == []
