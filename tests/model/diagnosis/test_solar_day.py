from datetime import UTC, datetime

from pvsweep.model import Quality, Result
from pvsweep.model.diagnosis import Observation, solar_day

JUNE = datetime(2025, 6, 1, tzinfo=UTC).timestamp()


def test_a_first_day_that_is_cut_in_two_does_not_shift_the_later_dates():
    calendar, dates = solar_day.Calendar(), []
    for hours in ((6, 7), (15, 16), (32, 40), (56, 64), (80, 88)):
        day = [Observation(JUNE + h * 3600, Result(Quality.GOOD, i_sc=8.0)) for h in hours]
        calendar, date = solar_day.close(solar_day.follow(calendar, day), day)
        dates.append(date[5:])
    assert dates == ["06-01", "06-01", "06-02", "06-03", "06-04"]
