from dataclasses import replace

import pytest

from dcem_core.run.messages import PendingWork
from dcem_sim.ros.base_station_wait import LEAD_S, PATIENCE_WALL_S, BaseStationWait

IDLE = PendingWork(at_s=50.0, replanning=False, ordered=(), delivering=())
REPLANNING = replace(IDLE, replanning=True)
ORDERING = replace(IDLE, ordered=("mdc1",))
DELIVERING = replace(IDLE, delivering=("mdc1",))


def test_the_clock_gets_no_further_ahead_of_the_planner_than_its_lead():
    wait = BaseStationWait()
    wait.hear(IDLE)
    assert not wait.holds_clock(50 + LEAD_S, set())
    assert wait.holds_clock(50.1 + LEAD_S, set())
    assert not wait.holds_clock(50.1 + LEAD_S, {"planner"})


@pytest.mark.parametrize(
    ("pending", "needs"),
    [
        (REPLANNING, {"planner"}),
        (ORDERING, {"planner", "mdc1"}),
        (DELIVERING, {"planner", "mdc1", "sink"}),
    ],
)
def test_work_holds_the_clock_unless_a_fault_has_taken_what_it_needs(pending, needs):
    wait = BaseStationWait()
    wait.hear(pending)
    assert wait.holds_clock(50, set())
    for name in ("planner", "sink", "sensors", "mdc1", "mdc2"):
        assert wait.holds_clock(50, {name}) == (name not in needs)


def test_work_that_never_ends_is_given_up_and_later_work_is_still_waited_for():
    wall_s = 0.0
    wait = BaseStationWait(lambda: wall_s)
    wait.hear(ORDERING)
    assert wait.holds_clock(50, set())
    wall_s = PATIENCE_WALL_S - 0.1
    assert wait.holds_clock(50, set())
    wall_s = PATIENCE_WALL_S
    assert not wait.holds_clock(50, set())

    wait.hear(replace(ORDERING, ordered=("mdc1", "mdc2")))
    assert wait.holds_clock(50, set())
    wait.hear(IDLE)
    assert not wait.holds_clock(50, set())
    wait.hear(ORDERING)
    assert wait.holds_clock(50, set())
