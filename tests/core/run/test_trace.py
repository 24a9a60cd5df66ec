"""A trace stays small however long the run, and its totals stay whole."""

import pytest

from dcem_core.run.messages import CollectorState, Phase
from dcem_core.run.trace import TracedLevels, TracedPlan, TraceWriter, read_tally, read_trace

DAY_S = 86_400


def state(name, x_m, battery_j):
    return CollectorState(name, Phase.DRIVING, 1, x_m, 0, 0, True, 0, 0, battery_j, 1, 1, True, 0)


def write(path, from_s, until_s):
    """Two robots shuttle 100 m at 1 m/s, never resting."""
    trace = TraceWriter(path, deadline_s=150)
    for at_s in range(from_s, until_s + 1, 2):
        for name in ("mdc1", "mdc2"):
            battery_j = {1002: 1, 1006: 9}.get(at_s, 5)
            trace.add_pose(at_s, state(name, 100 - abs(at_s % 200 - 100), battery_j))
        if at_s % 20 == 0:
            trace.add_levels(TracedLevels(at_s, [2 if at_s == 1020 else 9] * 50, [0] * 50))
            trace.add_plan(TracedPlan(at_s, at_s, [[0], [1]]))
    trace.close()
    return path.stat().st_size


def test_a_trace_stops_growing_and_still_covers_the_whole_run(tmp_path):
    path = tmp_path / "trace.sqlite"
    early_bytes = write(path, 0, DAY_S)
    assert write(path, DAY_S, 3 * DAY_S) < 1.2 * early_bytes < 8e6
    tally = read_tally(path, deadline_s=150)
    assert tally.collectors["mdc2"].distance_m == pytest.approx(3 * DAY_S)
    assert (min(tally.lowest_j), tally.late_tours(3 * DAY_S)) == (2, 2)
    trace = read_trace(path)
    assert 2 * DAY_S < trace.thinned_until_s < 3 * DAY_S - 3600
    assert {pose.battery_j for pose in trace.poses["mdc2"]} == {1, 5, 9}
    so_far_m = [day.distance_m for day in trace.days if day.collector == "mdc2"]
    assert so_far_m == [DAY_S - 2, 2 * DAY_S - 2, 3 * DAY_S - 2, 3 * DAY_S]
    for rows in (*trace.poses.values(), trace.levels, trace.plans):
        times_s = [row.at_s for row in rows]
        assert times_s == sorted(times_s)
        assert {int(at_s // (DAY_S / 4)) for at_s in times_s} >= set(range(12))
