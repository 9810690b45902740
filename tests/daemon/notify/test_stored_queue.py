"""The notification that waits in the sample database of each format from 3 on."""

import gzip
from pathlib import Path

import pytest

from pvsweep.daemon.store.migrations import FORMAT_VERSION
from pvsweep.daemon.timestamps import DAY
from support.recipients import WebHook
from support.stations import START, bench, write_config

SAMPLES = Path(__file__).parents[1] / "store"


@pytest.mark.parametrize("version", range(3, FORMAT_VERSION + 1))
def test_a_waiting_notification_still_arrives(version, tmp_path, clock):
    packed = SAMPLES / f"format_{version}.sqlite.gz"
    (tmp_path / "roof.db").write_bytes(gzip.decompress(packed.read_bytes()))
    clock.jump(START + 8 * DAY, synced=True)
    with WebHook() as hook:
        config = write_config(tmp_path, modules=("east", "serial", "modbus"), rest=hook.section())
        with bench(config, clock) as station:
            station.until(lambda: station.idle(2) or hook.messages)
    assert hook.titles() == ["pvsweep roof/east: series_resistance alarm raised (warning)"]
