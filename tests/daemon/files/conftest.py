import pytest

from support.curve_files import Reader


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
