import pytest

from pvsweep.daemon.mqtt.link import link


@pytest.fixture
def quick_retries(monkeypatch):
    monkeypatch.setattr(link, "_FIRST_RETRY", 0.02)
    monkeypatch.setattr(link, "_LONGEST_RETRY", 0.05)
