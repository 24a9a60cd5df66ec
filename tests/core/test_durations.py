import math

import pytest

from dcem_core import InputError
from dcem_core.durations import duration_text, parse_duration


@pytest.mark.parametrize(
    ("text", "time_s"),
    [
        ("90", 90),
        ("1e3", 1000),
        ("45 s", 45),
        ("30min", 1800),
        (" 6 H ", 21_600),
        (".5 d", 43_200),
        ("1 h 30 min", 5400),
        ("2days 1e1 seconds", 172_810),
    ],
)
def test_a_time_is_read_with_or_without_units(text, time_s):
    assert parse_duration(text) == time_s


@pytest.mark.parametrize("text", ["", "h", "10 m", "5 ms", "-1 h", "1 h 30", "1,5 h", "1:30"])
def test_anything_else_is_quoted_and_refused(text):
    with pytest.raises(InputError, match=f"{text!r} is not allowed: a time is a number of seconds"):
        parse_duration(text)


@pytest.mark.parametrize(
    ("time_s", "text"),
    [
        (0, "0 s"),
        (12.345, "12.3 s"),
        (60, "1 min"),
        (119, "119 s"),
        (3600, "1 h"),
        (4800, "80 min"),
        (5400, "1.5 h"),
        (86_400, "1 d"),
        (129_600, "36 h"),
        (86_400_000, "1,000 d"),
        (math.inf, "no limit"),
    ],
)
def test_a_time_is_shown_in_the_unit_that_suits_it(time_s, text):
    assert duration_text(time_s) == text
