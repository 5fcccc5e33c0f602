"""Clocks that change for summer time, or that show only 12 hours."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from luikax.errors import InputError
from luikax.io.tables import table_from_columns

# Each zone, with a moment in UTC some two hours before its clocks change.
NIGHTS = [
    ("Europe/Berlin", "2025-03-29 22:40"),
    ("Europe/Berlin", "2025-10-25 22:40"),
    ("Europe/London", "2024-10-26 22:40"),
    ("America/Chicago", "2025-03-09 05:40"),
    ("America/Chicago", "2025-11-02 04:40"),
    ("Australia/Sydney", "2025-10-04 13:40"),
]
BY_HAND = np.array([0, 10, 25, 45, 600, 690, 900])


def stamps(zone, start, minutes, written="%Y-%m-%d %H:%M"):
    first = datetime.fromisoformat(start).replace(tzinfo=UTC)
    moments = (first + timedelta(minutes=int(each)) for each in minutes)
    return [each.astimezone(ZoneInfo(zone)).strftime(written) for each in moments]


def minutes_of(cells, zone=None):
    return table_from_columns({"Time": cells}, "log", zone).times() / 60


@pytest.mark.parametrize(("zone", "start"), NIGHTS)
@pytest.mark.parametrize("step", [1, 10, 60])
def test_a_loggers_steady_step_shows_where_its_clock_changed(zone, start, step):
    minutes = np.arange(0, 480, step)
    cells = stamps(zone, start, minutes)
    np.testing.assert_array_equal(minutes_of(cells), minutes)
    np.testing.assert_array_equal(minutes_of(cells[::-1]), minutes[::-1])
    np.testing.assert_array_equal(minutes_of(cells, zone), minutes)


@pytest.mark.parametrize(("zone", "start"), NIGHTS)
@pytest.mark.parametrize("step", [10, 60, 180])
def test_a_clock_that_did_not_change_is_left_alone(zone, start, step):
    minutes = np.arange(0, 1440, step)
    np.testing.assert_array_equal(minutes_of(stamps("UTC", start, minutes)), minutes)


@pytest.mark.parametrize(("zone", "start"), NIGHTS[:2] + NIGHTS[3:5])
def test_weighings_by_hand_around_that_night_need_the_zone(zone, start):
    cells = stamps(zone, start, BY_HAND)
    with pytest.raises(InputError, match=r"summer time.*time_zone="):
        minutes_of(cells)
    np.testing.assert_array_equal(minutes_of(cells, zone), BY_HAND)
    with_offsets = stamps(zone, start, BY_HAND, "%Y-%m-%d %H:%M%z")
    np.testing.assert_array_equal(minutes_of(with_offsets), BY_HAND)


def test_an_hour_missing_on_another_night_is_a_gap():
    minutes = np.r_[0:120:10, 180:400:10]
    cells = stamps("UTC", "2025-03-23 00:00", minutes)
    np.testing.assert_array_equal(minutes_of(cells), minutes)


@pytest.mark.parametrize(("zone", "start"), NIGHTS[:2])
def test_a_jump_in_clock_times_with_no_dates_is_refused(zone, start):
    with pytest.raises(InputError, match=r'summer time.*time_zone="UTC"'):
        minutes_of(stamps(zone, start, range(0, 480, 10), "%H:%M"))


def test_an_unknown_zone_is_refused():
    with pytest.raises(InputError, match='"Berlin" is not a time zone'):
        minutes_of(["2025-03-30 01:00"], "Berlin")


def test_one_follows_twelve_on_a_clock_without_am_and_pm():
    cells = ["11:00", "12:30", "1:00", "4:00"]
    np.testing.assert_array_equal(minutes_of(cells), [0, 90, 120, 300])
