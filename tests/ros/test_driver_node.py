"""A real driver process, with the test as its base, its charger and its action client."""

import signal

import pytest

from dcem_core.run.messages import Outcome, Phase
from dcem_link.charger import LEASE_S
from support import field


@pytest.fixture
def bench(make_bench):
    return make_bench(field((20, 0), (2000, 0), sensors={"data_rate_bps": 0}))


def begin(bench, doing):
    goal = bench.send("s1", stay_s=5000.0) if doing == "charging" else bench.send("s2")
    bench.drive_until(
        lambda: bench.charging if doing == "charging" else bench.velocity.linear_mps > 0
    )
    return goal


def test_a_tour_gives_feedback_and_an_outcome_for_each_stop_and_bad_goals_are_rejected(bench):
    from action_msgs.msg import GoalStatus

    assert not bench.send("nobody").accepted
    replaced = bench.send("s2")
    done = bench.outcome(bench.send("s1"))
    assert done.status == GoalStatus.STATUS_SUCCEEDED
    assert [(r.sensor, r.outcome) for r in done.result.reports] == [("s1", Outcome.SERVED)]
    assert Phase.SERVING in {message.feedback.state.phase for message in bench.feedback}
    assert bench.outcome(replaced).result.error_code == done.result.REPLACED


@pytest.mark.parametrize("doing", ["driving", "charging"])
def test_cancelling_stops_the_wheels_and_the_charger(bench, doing):
    from action_msgs.msg import GoalStatus

    goal = begin(bench, doing)
    goal.cancel_goal_async()
    cancelled = bench.outcome(goal)
    assert cancelled.status == GoalStatus.STATUS_CANCELED
    assert [report.outcome for report in cancelled.result.reports] == [Outcome.INTERRUPTED]
    bench.drive_until(lambda: bench.states[-1].phase == Phase.CANCELLED)
    bench.drive_until(lambda: not bench.charging and bench.velocity.linear_mps == 0)
    assert bench.robot.pose.x < 1000


@pytest.mark.parametrize("doing", ["driving", "charging"])
def test_stale_odometry_stops_the_wheels_and_the_charger_until_it_is_back(bench, doing):
    begin(bench, doing)
    bench.drive_until(lambda: not bench.charging and bench.velocity.linear_mps == 0, odometry=False)
    bench.drive_until(lambda: bench.states[-1].phase == Phase.NO_ODOMETRY, odometry=False)
    bench.drive_until(lambda: bench.states[-1].phase in (Phase.DRIVING, Phase.SERVING))


@pytest.mark.parametrize(
    ("doing", "stop"), [("driving", signal.SIGINT), ("charging", signal.SIGTERM)]
)
def test_a_signal_stops_the_wheels_and_the_charger_before_the_driver_exits(bench, doing, stop):
    begin(bench, doing)
    bench.driver.send_signal(stop)
    bench.drive_until(lambda: bench.driver.poll() is not None)
    assert bench.driver.returncode == 0
    bench.drive_until(lambda: not bench.charging and bench.velocity.linear_mps == 0)


def test_the_charger_goes_off_by_itself_when_the_driver_is_killed(bench):
    begin(bench, "charging")
    bench.driver.kill()
    bench.driver.wait()
    bench.drive_until(lambda: True, lockstep=False)
    assert bench.charging
    assert bench.robot.charger.aimed_at(bench.world.now_s + LEASE_S) is None
