import pytest

from support.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres(fsync="off", timezone="Pacific/Auckland") as postgres:
        yield postgres


@pytest.fixture
def url(postgres):
    """Of an empty database."""
    return postgres.new_database()
