"""`pvsweep run` on a watched folder, with a real broker."""

from support.folders import HEADER, rows, write_config
from support.mosquitto import Mosquitto, Subscriber
from support.processes import wait_for
from support.trials import daemon


def test_a_dropped_file_is_published_and_the_daemon_stops_cleanly(tmp_path):
    with Mosquitto(tmp_path / "broker") as broker, Subscriber(broker.port) as watcher:
        config = write_config(tmp_path, station=f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}')
        with daemon(config) as process:
            wait_for(lambda: watcher.texts("/status"))
            (tmp_path / "curves" / "east-1.csv").write_text(HEADER + rows(1) + rows(2))
            wait_for(lambda: watcher.ids() == [1, 2])
            wait_for(lambda: watcher.payloads("/east/state")[-1]["id"] == 2)
            process.terminate()
            assert process.wait(30) == 0
        assert [result["quality"] for result in watcher.payloads("/sweep")] == ["good"] * 2
