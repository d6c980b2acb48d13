from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aerolith.errors import SettingsError
from aerolith.gridding.periods import DAY, DAYS, MONTHS, SEASONS, WEEKS, Days


@given(st.dates(date(1970, 1, 1), date(2100, 1, 1)), st.sampled_from([DAYS, WEEKS, MONTHS]))
def test_periods_tile_time(day, calendar):
    days = calendar.days(calendar.key(day))
    assert days.first <= day <= days.last
    assert calendar.days(calendar.key(days.last + DAY)).first == days.last + DAY


def test_the_last_block_of_a_year_takes_the_leftover_days():
    assert WEEKS.days(WEEKS.key(date(2016, 12, 31))) == (date(2016, 12, 23), date(2016, 12, 31))
    assert WEEKS.days(WEEKS.key(date(2017, 12, 31))) == (date(2017, 12, 24), date(2017, 12, 31))


def test_a_block_belongs_to_the_month_of_its_fourth_day():
    assert [MONTHS.key(WEEKS.anchor(key)) for key in ("2016-01-29", "2016-02-26")] == ["2016-02", "2016-02"]


def test_seasons():
    assert [SEASONS.key(date(2016, month, 1)) for month in (12, 2, 3, 8, 11)] == ["DJF", "DJF", "MAM", "JJA", "SON"]


def test_both_ends_of_a_range_are_inclusive():
    assert Days.parse("2016", "2016-02") == (date(2016, 1, 1), date(2016, 2, 29))


@pytest.mark.parametrize(("start", "end"), [("2016-13", None), (None, "03/05/2016"), ("2017", "2016-12-31")])
def test_a_wrong_range_is_named(start, end):
    with pytest.raises(SettingsError, match=start or end):
        Days.parse(start, end)
