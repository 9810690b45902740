"""A watched folder on a simulated clock, with real files, the real reader and a real database."""

import errno
import json
import os
import random
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

from pvsweep.daemon.acquisition.daylight import Sun
from pvsweep.daemon.acquisition.events import Condition, StoreJob
from pvsweep.daemon.cli import main
from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.config.reader import load_config
from pvsweep.daemon.folder import watcher
from pvsweep.daemon.folder.listing import Folder
from pvsweep.daemon.folder.silence import SilenceTask
from pvsweep.daemon.pipeline.pipeline import Pipeline
from pvsweep.daemon.store.opening import open_store
from support.commands import invoke
from support.folders import HEADER, rows, write_config
from support.stations import column
from support.tasks import run_tasks

HOUR = 3600


class Site:
    def __init__(self, folder, **options):
        self.path, self.curves = write_config(folder, **options), folder / "curves"
        self.clock = SimulatedClock(time.time() - 1)
        self.store = open_store(folder / "roof.db")
        self.can_store = True
        self.problems = {}
        self.restart()

    def restart(self):
        config = load_config(self.path)
        self.pipeline = Pipeline(self.store, config)
        sun = Sun(config.station, self.clock)
        self.silence = SilenceTask(config.modules, self.clock, sun, self.handle)
        arguments = config.tracers[0], config.modules, self.silence, self.clock, self.handle
        self.tasks = [watcher.FolderTask(*arguments), self.silence]

    def handle(self, event):
        if isinstance(event, StoreJob):
            if self.can_store:
                event.run(self.pipeline)
            event.end()
        elif isinstance(event, Condition):
            self.problems[event.kind] = event.problem

    def run(self, seconds):
        run_tasks(self.tasks, self.clock, seconds)

    def skip(self, seconds):
        self.clock.sleep(seconds)
        self.run(10)

    def write(self, name, text, mode="a"):
        (self.curves / name).parent.mkdir(parents=True, exist_ok=True)
        with (self.curves / name).open(mode) as file:
            file.write(text)

    def stored(self, what="quality"):
        return column(self.path, f"SELECT {what} FROM sweeps ORDER BY id")

    def unreadable(self):
        status = json.loads(invoke("status", "-c", self.path, "--json").stdout)
        return [file["file"] for file in status["tracers"][0]["unreadable_files"]]


@pytest.fixture
def site(tmp_path):
    def build(**options):
        built.append(Site(tmp_path, **options))
        return built[-1]

    built = []
    yield build
    for each in built:
        each.store.close()


def test_each_curve_is_stored_once_under_its_module_and_no_file_is_changed(site):
    site = site(east="east*.csv", west="**/west*.csv")
    site.write("east-1.csv", HEADER + rows(1) + rows(2))
    site.write("2026/04/west-1.csv", HEADER + rows(3))
    site.write("notes.txt", "not a curve")
    site.write(".east-2.csv.Xa3f", HEADER + rows(4))
    os.mkfifo(site.curves / "east-pipe.csv")
    site.run(10)
    (site.curves / "east-1.csv").rename(site.curves / "east-old.csv")
    site.write("east-copy.csv", HEADER + rows(1))
    before = {path: path.stat().st_ctime_ns for path in site.curves.rglob("*")}
    site.restart()
    site.run(10)
    assert sorted(site.stored("module || ' ' || quality")) == ["east good"] * 2 + ["west good"]
    assert before == {path: path.stat().st_ctime_ns for path in site.curves.rglob("*")}
    done = invoke("import", "-c", site.path, "--module", "east", site.curves / "east-old.csv")
    assert "Skipped 2 repeats" in done.stdout


def test_a_restart_does_not_read_old_files_again(site, monkeypatch):
    site = site()
    site.write("east-1.csv", HEADER + rows(1))
    site.run(10)
    monkeypatch.setattr(watcher, "Reading", None)
    site.restart()
    site.run(10)
    assert site.stored() == ["good"]


@pytest.mark.parametrize("is_dated", [True, False])
@pytest.mark.parametrize("pause", [1, 20, 2 * HOUR])
def test_a_file_that_grows_in_any_pieces_gives_each_curve_once_and_whole(site, pause, is_dated):
    site, rng = site(), random.Random(pause)
    if is_dated:
        text = HEADER + "".join(rows(k) for k in range(4))
    else:
        numbered = (f"{k},{row}" for k in range(4) for row in rows(k, is_dated=False).split())
        text = "\n".join(["sweep,voltage,current", *numbered, ""])
    cuts = sorted(rng.sample(range(len(text)), 12))
    for start, end in zip([0, *cuts], [*cuts, len(text)], strict=True):
        site.write("east.csv", text[start:end])
        site.run(min(pause, 20))
        if pause > 20:
            site.skip(pause)
            site.restart()
    site.run(20)
    assert site.stored() == ["good"] * 4
    assert site.stored("clock") == ["imported"] * 4
    assert site.unreadable() == []
    exported = invoke("export", "-c", site.path).stdout
    assert exported.count("\n") == 1 + 4 * 60


def test_half_a_curve_waits_for_its_writer(site):
    site = site()
    lines = (HEADER + rows(1)).splitlines(keepends=True)
    site.write("east.csv", "".join(lines[:30]))
    site.run(50)
    assert site.stored() == []
    site.write("east.csv", "".join(lines[30:]))
    site.run(5)
    assert site.stored("id") == [1]


def test_a_file_that_never_rests_still_gives_its_finished_curves(site):
    site = site()
    site.write("east.csv", HEADER)
    for k in range(20):
        site.write("east.csv", rows(k))
        site.run(2)
    assert len(site.stored()) >= 10


def test_a_file_that_is_overwritten_gives_each_of_its_curves(site):
    site = site()
    for k in range(3):
        site.write("east.csv", "voltage,current\n" + rows(k, is_dated=False), "w")
        site.run(10)
    assert site.stored() == ["good"] * 3


def test_an_unreadable_file_is_named_once_and_blocks_nothing(site, caplog):
    site = site()
    site.write("east-1.csv", "Battery low\n")
    site.write("east-2.csv", HEADER + rows(2))
    (site.curves / os.fsdecode(b"east-\xff\n.csv")).write_bytes(b"\x00\x01")
    for _ in range(2):
        site.run(70)
        site.restart()
    assert site.stored() == ["good"]
    assert sum("east-1.csv" in line for line in caplog.messages) == 1
    assert sorted(site.unreadable()) == ["east-1.csv", "east-\\udcff\\n.csv"]
    assert "2 unreadable files" in invoke("status", "-c", site.path).stdout
    (site.curves / "east-1.csv").unlink()
    site.run(40)
    assert "east-1.csv" not in site.unreadable()


def test_a_corrected_key_mends_an_unreadable_file(site, tmp_path):
    site = site()
    site.write("east.csv", HEADER + rows(1).replace("2026-04-01T", "03/04/2026 ").replace("Z", ""))
    site.run(20)
    assert "date_order" in invoke("status", "-c", site.path).stdout
    write_config(tmp_path, keys='date_order = "day-first"\ntime_zone = "+02:00"')
    site.restart()
    site.run(10)
    assert (site.stored("timestamp"), site.unreadable()) == (["2026-04-03T08:01:00Z"], [])


def test_a_file_that_was_out_of_reach_is_tried_again(site, monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.ESTALE, "Stale file handle")

    site = site()
    site.write("east.csv", HEADER + rows(1))
    with monkeypatch.context() as patched:
        patched.setattr(Path, "open", fail)
        site.run(20)
    assert site.unreadable() == ["east.csv"]
    site.run(40)
    assert (site.stored(), site.unreadable()) == (["good"], [])


def test_a_file_of_two_modules_goes_to_neither(site):
    site = site(east="e*.csv", west="*w.csv")
    site.write("ew.csv", HEADER + rows(1))
    site.run(10)
    assert (site.stored(), site.unreadable()) == ([], ["ew.csv"])


def test_a_curve_from_the_future_feeds_no_trend(site):
    site = site()
    site.write("east.csv", HEADER + rows(1).replace("2026-", "2099-"))
    site.run(10)
    assert site.stored("clock") == ["wrong"]


def test_files_wait_while_the_database_cannot_be_written(site):
    site = site()
    site.run(5)
    site.can_store = False
    site.write("east.csv", HEADER + rows(1))
    site.run(60)
    site.can_store = True
    site.run(20)
    assert site.stored() == ["good"]


def test_a_new_file_does_not_wait_behind_a_backlog(site, monkeypatch):
    monkeypatch.setattr(watcher, "_MOST_WAITING", 8)
    site = site()
    for k in range(60):
        site.write(f"east-{k}.csv", HEADER + rows(k))
    site.run(5)
    assert "2026-04-01T10:59:00Z" in site.stored("timestamp")
    assert len(site.stored()) < 60
    site.run(30)
    assert len(set(site.stored("timestamp"))) == len(site.stored()) == 60


def test_new_and_growing_files_do_not_wait_for_a_full_walk(site, monkeypatch):
    def slow_files(self, skipped=None, within=""):
        site.clock.sleep(0.1 if skipped else 5)
        return files(self, skipped, within)

    site, files = site(east="**/east*.csv"), Folder.files
    monkeypatch.setattr(Folder, "files", slow_files)
    site.write("monday/east-1.csv", HEADER + rows(1))
    site.run(20)
    for k, name in enumerate(["monday/east-2.csv", "tuesday/east-3.csv", "tuesday/east-3.csv"], 2):
        site.write(name, rows(k) if k == 4 else HEADER + rows(k))
        site.run(10)
        assert len(site.stored()) == k


def test_a_missing_folder_raises_tracer_until_it_is_back(site):
    site = site()
    site.curves.rmdir()
    site.run(40)
    assert "cannot read the folder" in site.problems["tracer"]
    site.write("east.csv", HEADER + rows(1))
    site.run(10)
    assert (site.stored(), site.problems["tracer"]) == (["good"], None)


def test_silence_in_bright_light_raises_no_data_soon(site):
    site = site()
    site.write("east-1.csv", HEADER + rows(1))
    site.run(10)
    site.skip(800)
    assert not site.problems["no_data"]
    site.tasks = [site.silence]  # as when the mount hangs
    site.skip(100)
    assert "gets no new curves" in site.problems["no_data"]
    site.restart()
    site.write("east-2.csv", HEADER + rows(2))
    site.run(10)
    assert not site.problems["no_data"]


def test_silence_after_dusk_is_given_a_day(site):
    site = site()
    site.write("east.csv", HEADER + rows(1) + rows(2, irradiance=100))
    site.run(10)
    site.skip(25 * HOUR)
    assert not site.problems["no_data"]
    site.skip(2 * HOUR)
    assert site.problems["no_data"]


@pytest.mark.parametrize(
    "glob", ["*.csv", "a?.csv", "a[0-9].csv", "a[!1].csv", "*/*.csv", "**/a1.csv", "a(1)+.csv"]
)
def test_globs_match_as_pythons_do(tmp_path, glob):
    for name in ["a1.csv", "a2.csv", "a(1)+.csv", "a1xcsv", "A1.CSV", "b/a1.csv", "b/c/a1.csv"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    found = {tmp_path / file.name for file in Folder(tmp_path, {"m": glob}).files()}
    assert found and found == set(tmp_path.glob(glob))


def test_init_and_check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    invoke("init", "--driver", "folder", "--path", "drop")
    assert "Cannot read the folder" in CliRunner().invoke(main, ["check"]).stdout
    (tmp_path / "drop").mkdir()
    assert "matches no file" in invoke("check").stdout
    (tmp_path / "drop" / "a.csv").write_text(HEADER + rows(1))
    assert "dated 2026-04-01T10:01:00Z, is good" in invoke("check").stdout
    assert "schedules itself" in CliRunner().invoke(main, ["sweep", "--module", "module-1"]).stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('files = "east*.csv"', "", "files is missing"),
        ('path = "curves"', "", "path is missing"),
        ("east*.csv", "../east*.csv", "within the tracer's path"),
        ("east*.csv", "/mnt/east*.csv", "within the tracer's path"),
        ("east*.csv", "[9-0].csv", "lower end"),
        ('tracer = "t1"', "", "files needs a tracer"),
        ("cells = 60", "cells = 60\nchannel = 1", "channel does not apply"),
        ('path = "curves"', 'path = "curves"\nlead_resistance = 0.1', "does not apply"),
        ('path = "curves"', 'path = "curves"\ntime_zone = "Rome"', "such as Europe/Rome"),
        ('path = "curves"', 'path = "curves"\nencoding = "hex"', "such as utf-8"),
        ('path = "curves"', 'path = "curves"\ncurrent_scale = 0', "other than 0"),
    ],
)
def test_mistakes_in_the_configuration(tmp_path, old, new, message):
    path = write_config(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    assert message in CliRunner().invoke(main, ["check", "-c", str(path)]).stderr
