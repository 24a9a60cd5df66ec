"""A moment as a person gives it: a date, a date and time, or how long ago."""

import contextlib
import math
import re
from datetime import date, datetime, time, timedelta

from dcem_core.durations import parse_duration
from dcem_core.errors import InputError

Moment = str | date | timedelta


def unix_s_of(given: Moment, now_unix_s: float, what: str, *, day_end: bool = False) -> float:
    """A time with no offset is local. A date alone is its start, or with `day_end` its end."""
    moment = _parse(given) if isinstance(given, str) else given
    with contextlib.suppress(ValueError, OverflowError):
        if isinstance(moment, timedelta) and moment >= timedelta():
            return now_unix_s - moment.total_seconds()
        if isinstance(moment, datetime):
            return moment.timestamp()
        if isinstance(moment, date):
            return datetime.combine(moment + timedelta(days=day_end), time()).timestamp()
    raise InputError(
        f"{what}: {given!r:.60} is not allowed; give a date like 2026-05-17, a time like "
        "2026-05-17T14:30+02:00, or how long ago, like 2d or 90min"
    )


def _parse(given: str) -> date | timedelta | None:
    text = given.strip()
    for kind in (date, datetime):
        # With the hyphens, since a bare number could as well be seconds or a year.
        with contextlib.suppress(ValueError):
            if re.match(r"\d{4}-\d\d-\d\d($|[T ])", text.upper()):
                return kind.fromisoformat(text.upper())
    with contextlib.suppress(ValueError, OverflowError):
        if text[-1:].isalpha() and math.isfinite(ago_s := parse_duration(text)):
            return timedelta(seconds=ago_s)
    return None
