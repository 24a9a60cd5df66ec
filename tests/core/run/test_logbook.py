"""The logbook keeps its newest rows whole, across restarts."""

import math
from contextlib import closing

from dcem_core.run import logbook
from dcem_core.run.logbook import LoggedLevels, LoggedState, LoggedVisit
from dcem_core.run.trace import TraceWriter, read_logbook


def write(path, times_s):
    with closing(TraceWriter(path, deadline_s=150)) as trace:
        for at_s in times_s:
            trace.log(LoggedState("mdc1", at_s, 0, 0, 0, 1, math.nan, 1))
            trace.log(LoggedVisit("mdc1", "s1", at_s, at_s + 1, 0, 1, 2, 3, 1, "s1", 0, 0, 0, 0, 0))
            trace.log(LoggedLevels([at_s, math.nan], [5, 6]))
    return path.stat().st_size


def test_it_stops_growing_and_says_how_far_back_it_goes(tmp_path, monkeypatch):
    for table in logbook.MOST_ROWS:
        monkeypatch.setitem(logbook.MOST_ROWS, table, 500)
    path = tmp_path / "trace.sqlite"
    early_bytes = write(path, range(1000, 3000))
    assert write(path, [*range(3000, 9000), 8999]) < 1.2 * early_bytes
    book = read_logbook(path)
    assert [visit.began_s for visit in book.visits] == list(range(8501, 9000))
    assert book.visits_since_s == 8502
    assert (len(book.states), book.levels[-1].read_at_s[0]) == (500, 8999)
    assert math.isnan(book.states[0].battery_j)
