from datetime import datetime, time

import pytest

from stream_app.state.calendar import Calendar
from tests.support.valley import valley


def calendar(folder, start):
    return Calendar(valley(folder, start=start).settings)


def test_days_begin_at_the_same_local_time_across_a_clock_change(tmp_path):
    days = calendar(tmp_path, "2027-03-13T06:00:00-06:00")
    assert days.start_of(2).isoformat() == "2027-03-14T06:00:00-05:00"
    assert days.day_at(datetime.fromisoformat("2027-03-14T10:59:59Z")) == 1
    assert days.day_at(datetime.fromisoformat("2027-03-14T11:00:00Z")) == 2


@pytest.mark.parametrize(
    ("start", "opens"),
    [("06:00", "2027-02-01T07:00"), ("07:00", "2027-02-01T07:00"), ("14:00", "2027-02-02T07:00")],
)
def test_pods_open_when_the_clock_next_reads_the_opening_time(tmp_path, start, opens):
    days = calendar(tmp_path, f"2027-02-01T{start}:00-06:00")
    assert days.when_clock_reads(time(7), 1).isoformat() == f"{opens}:00-06:00"


def test_times_outside_the_incident_count_as_its_first_or_last_day(tmp_path):
    days = calendar(tmp_path, "2027-02-01T06:00:00")
    before, after = (datetime.fromisoformat(f"{year}-01-01T00:00Z") for year in (2020, 2030))
    assert (days.day_at(before), days.day_at(after)) == (1, 3)
    assert (days.next_day_break(before), days.next_day_break(after)) == (days.start_of(2), None)
