"""One contract for every kind of dock: a real driver, with the test's node playing the base."""

import dataclasses
import itertools
import math

import pytest

from dcem_core.model.walk import DOCKING_TRIES
from dcem_core.run.messages import DockState, Outcome, Phase
from dcem_core.space.geometry import Pose
from dcem_mdc_driver.motion.follower import STILL
from support import field

NEEDS = {"create3": "irobot_create_msgs.action", "nav2": "nav2_msgs.action"}
ROBOT = {"battery_j": 5000, "dock_w": 10, "docking_s": 14}
FIELD = field(
    (-1, -1),
    version=2,
    preset="turtlebot4",
    sensors={"data_rate_bps": 0},
    simulation={"odometry_drift": 0, "fix_error_m": 0, "dock_miss": 0, "battery_wear": 0},
)
FIELD = dataclasses.replace(FIELD, collectors=(dataclasses.replace(FIELD.collectors[0], **ROBOT),))

every_dock = pytest.mark.parametrize("kind", ["contact", "create3", "nav2"])
action_docks = pytest.mark.parametrize("kind", ["create3", "nav2"])


class Site:
    """A robot on its dock."""

    def __init__(self, make_bench, kind, *, serve=True, gauge=True, **parameters):
        if kind in NEEDS:
            pytest.importorskip(NEEDS[kind], reason=f"needs {NEEDS[kind]}, which is not on PyPI")
        from dcem_ros import topics
        from played_docks import PLAYED

        self.bench = bench = make_bench(FIELD, dock=kind, **parameters)
        self.robot, self.until = bench.robot, bench.drive_until
        self.powers = bench.record(topics.POWER)
        self.played = PLAYED[kind if serve else "contact"](bench)
        self.played.has_gauge = gauge
        self.until(lambda: self.powers)
        if serve and kind in NEEDS:
            self.until(lambda: self.trouble == "ok")

    @property
    def trouble(self):
        return self.bench.diagnosis("driver: dock")

    @property
    def history(self):
        return [DockState(state) for state, _ in itertools.groupby(p.dock for p in self.powers)]

    def until_state(self, state):
        self.until(lambda: self.powers[-1].dock == state)

    def run_for(self, time_s):
        until_s = self.bench.world.now_s + time_s
        self.until(lambda: self.bench.world.now_s >= until_s)

    def leave(self):
        trip = self.bench.send("s1")
        self.until_state(DockState.OFF_DOCK)
        return trip

    def assert_docked_after(self, trip):
        assert [r.outcome for r in self.bench.outcome(trip).result.reports] == [Outcome.SERVED]
        self.until_state(DockState.ON_DOCK)
        self.run_for(1)
        assert self.robot.dock.charges
        assert not any(power.dock_failed for power in self.powers)


@pytest.fixture
def make_site(make_bench):
    return lambda *arguments, **keys: Site(make_bench, *arguments, **keys)


@every_dock
def test_it_leaves_once_it_has_a_level_and_comes_back_and_is_seen_to_charge(make_site, kind):
    site = make_site(kind, gauge=False)
    trip = site.bench.send("s1")
    site.run_for(35)
    assert (site.powers[-1].waiting, site.played.gap_m, site.played.goals) == (True, 0, [])

    site.played.has_gauge = True
    site.robot.battery.level_j = 0.3 * ROBOT["battery_j"]
    site.robot.model = dataclasses.replace(site.robot.model, dock_w=2 * ROBOT["dock_w"])
    site.assert_docked_after(trip)
    told_w = site.powers[-1].dock_w
    site.until(lambda: site.powers[-1].dock_w > told_w + 1)
    states = " ".join(state.name for state in site.history)
    assert states == "ON_DOCK UNDOCKING OFF_DOCK DOCKING ON_DOCK"
    assert site.played.commands_during_moves == []
    asked_from_m = {
        "create3": {"undock": 0, "dock": 0.4},
        "nav2": {"undock_robot": 0, "dock_robot": 0.7},
    }
    assert dict(site.played.goals) == pytest.approx(asked_from_m.get(kind, {}), abs=0.06)


@every_dock
def test_a_missed_docking_is_tried_again_and_three_misses_are_announced(make_site, kind):
    site = make_site(kind)
    trip = site.leave()
    site.robot.dock.misses_all = True
    site.until_state(DockState.BACKING_OFF)
    site.robot.dock.misses_all = False
    site.assert_docked_after(trip)

    trip = site.leave()
    site.robot.dock.misses_all = True
    site.powers[:-1] = []
    site.until(lambda: site.powers[-1].dock_failed)
    assert site.history.count(DockState.DOCKING) == DOCKING_TRIES
    assert site.history[-1] is DockState.GAVE_UP
    assert site.bench.outcome(trip).result.error_code == 0, "its order still finishes"


@every_dock
def test_an_emergency_stop_holds_it_in_mid_move_and_it_then_goes_on(make_site, kind):
    from dcem_ros import topics

    site = make_site(kind)
    stop, bench = site.bench.publisher(topics.EMERGENCY_STOP), site.bench
    bench.observer.until(stop.get_subscription_count)
    trip = bench.send("s1")
    for state, is_midway in (
        (DockState.UNDOCKING, lambda: site.played.gap_m > 0.05),
        (DockState.DOCKING, lambda: site.played.gap_m < 0.33),
    ):
        site.until_state(state)
        site.until(is_midway)
        stop.publish(topics.EMERGENCY_STOP.type(data=True))
        stop.wait_for_all_acked()
        site.until(lambda: bench.states[-1].phase == Phase.HOLDING and not bench.autopilot)
        site.run_for(1)
        held_at = site.robot.pose
        site.run_for(3)
        assert (site.robot.pose, site.powers[-1].dock) == (held_at, state)
        assert 0.03 < site.played.gap_m < 0.35
        stop.publish(topics.EMERGENCY_STOP.type(data=False))
    site.assert_docked_after(trip)
    assert DockState.BACKING_OFF not in site.history
    assert ("canceled" in site.played.endings) is (kind != "contact")


@every_dock
def test_being_docked_or_undocked_already_is_no_fault(make_site, kind):
    site = make_site(kind)
    bench, berth = site.bench, site.played.berth
    assert bench.tour() == []
    assert (site.played.gap_m, site.history) == (0, [DockState.ON_DOCK])

    # Someone pulls it off its dock just as it is to leave, and later pushes it on.
    site.until(lambda: site.powers[-1].level_known)
    site.robot.pose = Pose(berth.x - 0.7, berth.y, berth.yaw_rad)
    bench.world.step()
    trip = site.leave()
    site.until_state(DockState.DOCKING)
    site.robot.pose = berth
    site.assert_docked_after(trip)
    assert DockState.BACKING_OFF not in site.history


@action_docks
def test_a_server_that_refuses_or_hangs_costs_a_try_and_is_named(make_site, kind):
    site = make_site(kind)
    trip = site.leave()
    site.played.script = ["hang"]
    site.until(lambda: "canceled" in site.played.endings)
    site.bench.observer.until(lambda: site.trouble.endswith("was silent"))
    site.until_state(DockState.BACKING_OFF)
    site.until_state(DockState.DOCKING)
    site.played.script = ["reject"]
    site.assert_docked_after(trip)
    assert site.history.count(DockState.DOCKING) == 3


@action_docks
def test_with_no_server_it_stays_on_its_dock_and_says_why(make_site, kind):
    site = make_site(kind, serve=False)
    site.bench.send("s1")
    site.until_state(DockState.UNDOCKING)
    site.run_for(30)
    site.until(lambda: site.trouble)
    expected = {"create3": "nothing on /mdc1/dock_status", "nav2": "no server for /mdc1/dock_robot"}
    assert (site.trouble.startswith(expected[kind]), site.played.gap_m) == (True, 0)


@action_docks
def test_a_driver_that_is_ended_cancels_its_goal(make_site, kind):
    site = make_site(kind)
    site.leave()
    site.until(lambda: site.bench.autopilot and site.robot.velocity != STILL)
    site.bench.driver.terminate()
    site.until(lambda: not site.bench.autopilot)
    assert site.played.endings[-1] == "canceled"


@pytest.mark.parametrize("localisation", ["odometry", "amcl"])
def test_a_create_3_is_zeroed_on_its_dock_unless_a_localiser_goes_by_it(make_site, localisation):
    site = make_site("create3", localisation=localisation)
    site.bench.odometry_origin = wrong = Pose(3.0, -2.0, 1.0)
    if localisation == "amcl":
        site.run_for(10)
        assert site.bench.odometry_origin == wrong
    else:
        site.assert_docked_after(site.bench.send("s1"))
        assert site.bench.pose_error_m < 0.05


@pytest.mark.parametrize("kind", ["contact", "create3"])
def test_a_lidar_that_is_off_on_the_dock_or_sees_it_ahead_holds_nothing_up(make_site, kind):
    from sensor_msgs.msg import LaserScan

    from dcem_ros import topics

    site = make_site(kind, guard=True, scan_x_m=0.0, scan_yaw_rad=0.0)
    bench, robot = site.bench, site.robot
    lidar, bans = bench.publisher(topics.SCAN), bench.record(topics.MOTION_BAN)
    spinning = True

    def scan():
        faces_dock = math.cos(robot.pose.yaw_rad) > 0.99 and site.played.gap_m < 0.5
        range_m = site.played.gap_m + robot.model.radius_m + 0.001 if faces_dock else 5.0
        if spinning:
            lidar.publish(LaserScan(range_max=12.0, ranges=[range_m]))

    bench.each_tick.append(scan)
    site.until(lambda: bench.diagnosis("guard: lidar") == "ok" and bans and not bans[-1].data)
    site.until(lambda: bench.states[-1].phase == Phase.PARKED)
    spinning, bans[:], bench.states[:-1] = False, [], []
    site.run_for(5)
    assert (bans, {state.phase for state in bench.states}) == ([], {Phase.PARKED})

    trip = site.leave()
    site.until(lambda: bans and robot.velocity == STILL)
    assert (bans[-1].data, 0.35 < site.played.gap_m < 0.6) == ("the lidar has fallen silent", True)
    spinning = True
    site.assert_docked_after(trip)
    assert site.played.gap_m < 0.04, "the guard alone would have stopped it 5 cm short"
