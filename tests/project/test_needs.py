import pytest

from support import needs


def test_under_ci_a_missing_file_fails_unless_there_is_no_shared_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CI", "true")
    monkeypatch.setattr(needs, "SHARED", tmp_path / "shared")
    with pytest.raises(pytest.skip.Exception):
        needs.shared("data")
    needs.SHARED.mkdir()
    with pytest.raises(BaseException, match=r"needs \.\./shared/data") as outcome:
        needs.shared("data")
    assert outcome.type is pytest.fail.Exception
