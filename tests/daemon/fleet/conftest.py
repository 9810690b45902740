import pytest

from pvsweep.daemon.mqtt import summary
from support.central import Central
from support.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres(fsync="off", timezone="Pacific/Auckland") as postgres:
        yield postgres


@pytest.fixture
def url(postgres):
    """Of an empty database."""
    return postgres.new_database()


@pytest.fixture
def central(tmp_path):
    with Central(tmp_path) as central:
        yield central


@pytest.fixture
def frequent_summaries(monkeypatch):
    monkeypatch.setattr(summary, "INTERVAL", 0.5)
