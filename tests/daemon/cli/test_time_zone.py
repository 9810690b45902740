import pytest

from support.commands import invoke, records
from support.stations import QUICK_BASELINE, write_config


def in_zone(config, name):
    return write_config(config.parent, station=f'time_zone = "{name}"', rest=QUICK_BASELINE)


def test_people_read_local_time_and_programs_read_utc(aged):
    questions = (["history"], ["history", "--daily", "--since", "2026-05-08"], ["alarms"])
    in_utc = [records(*question, "-c", aged) for question in questions]
    config = in_zone(aged, "Pacific/Honolulu")  # ten hours behind, all year
    assert [records(*question, "-c", config) for question in questions] == in_utc
    heading, first, *_ = invoke("history", "-c", config).stdout.splitlines()
    assert (heading[:10], first[:20]) == ("local time", "2026-04-25 23:00:00 ")
    assert "2026-04-26T09:00:00Z" in invoke("history", "-c", config, "--csv").stdout
    assert "learned from 2026-04-25" in invoke("baseline", "-c", config).stdout
    assert "2026-05-06 04:00:00 HST" in invoke("alarms", "-c", config).stdout
    invoke("reanalyse", "-c", config)
    (alarm,) = records("alarms", "-c", config)
    assert alarm["evidence"] == in_utc[2][0]["evidence"]
    assert alarm["evidence"]["since"] == "2026-05-04T09:00:00Z"
    assert alarm["message"].startswith("Since 2026-05-03, ")


def test_a_typed_time_is_local_unless_it_names_its_zone(aged):
    def first(since):
        return records("history", "-c", in_zone(aged, "Europe/Rome"), "--since", since)[0]

    assert first("2026-05-08T13:00")["timestamp"] == "2026-05-08T11:00:00Z"
    assert first("2026-05-08T13:00Z")["timestamp"] == "2026-05-08T13:00:00Z"
    assert first("0001-01-01")["timestamp"] == "2026-04-26T09:00:00Z"


@pytest.mark.parametrize(
    ("name", "fix"),
    [
        ("berlin", 'did you mean "Europe/Berlin"?'),
        ("America/New York", 'did you mean "America/New_York"?'),
        ("GMT+2", "give a place"),
        ("Europe", "no such zone"),
        ("", "give a place"),
    ],
)
def test_an_unknown_zone_gets_its_fix(tmp_path, name, fix):
    config = write_config(tmp_path, station=f'time_zone = "{name}"')
    assert fix in invoke("status", "-c", config, exit_code=2).stderr
