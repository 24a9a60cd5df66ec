"""One contract for both navigation back ends, and then what only Nav2 can do wrong.

Nav2 is played by `PlayedNav2`. tests/ros/test_nav2.py plays it over the real action.
"""

import math
from types import SimpleNamespace

import pytest

from dcem_core import evaluate
from dcem_core.run.messages import Outcome, Phase, TripVisit
from dcem_core.scenario.digest import digests
from dcem_core.space.geometry import bearing_rad
from dcem_core.space.layout import NAV2_TOLERANCE_M, lay_out
from dcem_mdc_driver.motion.follower import STILL, steer
from dcem_mdc_driver.motion.nav2 import MAX_TRIES, SILENCE_S, Nav2Pilot
from rig import Rig, Unsupervised
from support import field

PLACES = [(3, 0), (3, 3)]


class PlayedNav2(Unsupervised):
    """Steers straight to each goal, unless `script` holds something else to do with it."""

    def __init__(self, path, scenario):
        self.pilot, self.goals, self.script = Nav2Pilot(), [], []
        self.goal = self._act = None
        super().__init__(path, scenario)
        self.mission.helm.pilot = self.pilot

    def _step_collector(self, onboard):
        super()._step_collector(onboard)
        goal = self.pilot.wanted_goal()
        if goal and goal is not self.goal:
            self.goals.append(goal)
            self._act = self.script.pop(0) if self.script else self.pursue
        self.goal, self.pilot.velocity = goal, STILL
        if goal:
            self._act(goal)

    def pursue(self, goal):
        left_m = math.dist(self.robot.pose.point, goal.pose.point)
        goal.heard, goal.succeeded = True, left_m < 0.25
        velocity = steer(self.robot.model, self.robot.pose, goal.pose.point, left_m)
        self.pilot.velocity = velocity


def ends(**fields):
    return lambda goal: vars(goal).update(fields)


def outcomes(reports):
    return [report.outcome for report in reports]


def make(kind, path, **keys):
    return kind(path / "run", field(*PLACES, preset="turtlebot3_burger", **keys))


@pytest.fixture(params=[Unsupervised, PlayedNav2], ids=["builtin", "nav2"])
def kind(request):
    return request.param


@pytest.fixture
def fleet(kind, tmp_path):
    return make(kind, tmp_path)


@pytest.fixture
def nav2(tmp_path):
    return make(PlayedNav2, tmp_path)


def is_home(fleet):
    return fleet.mission.finished and math.dist(fleet.robot.pose.point, fleet.robot.berth) < 0.3


def test_it_charges_each_sensor_from_within_range_and_brings_the_records_home(fleet):
    fleet.wait(100)
    reports = fleet.tour("s1", "s2")
    assert outcomes(reports) == [Outcome.SERVED] * 2
    assert all(report.level_after_j > report.level_before_j for report in reports)
    assert fleet.sink.state().delivered == sum(report.records for report in reports) > 0
    assert is_home(fleet)


@pytest.mark.parametrize("halt", ["cancel", "hold"])
def test_a_halt_stops_it_and_a_new_order_sets_it_going_again(fleet, halt):
    fleet.send("s1")
    fleet.wait(5)
    assert fleet.mission.state().underway
    fleet.mission.cancel() if halt == "cancel" else fleet.send("s1", hold=True)
    fleet.wait(1)
    assert (fleet.robot.velocity, fleet.mission.state().underway) == (STILL, False)
    assert getattr(fleet, "goal", None) is None
    assert outcomes(fleet.tour("s1")) == [Outcome.SERVED]


def test_a_new_order_turns_it_towards_another_sensor(fleet):
    fleet.send("s1")
    fleet.wait(3)
    assert outcomes(fleet.tour("s2")) == [Outcome.SERVED]


def test_it_turns_back_in_time_for_its_battery(kind, tmp_path):
    fleet = make(kind, tmp_path, collectors={"battery_j": 330}, simulation={"drain_factor": 2})
    assert outcomes(fleet.tour("s2")) == [Outcome.SKIPPED_FOR_BATTERY]
    assert is_home(fleet)
    assert fleet.world.truth().stranded == []


def test_a_robot_that_gets_nowhere_gives_the_stop_up(fleet):
    fleet.send("s1")
    while not fleet.mission.progress().reports:
        fleet.robot.pose = fleet.robot.pose._replace(x=fleet.robot.berth[0])
        fleet.step()
    assert outcomes(fleet.mission.progress().reports) == [Outcome.UNREACHABLE]


@pytest.mark.parametrize(("times", "outcome"), [(1, Outcome.SERVED), (2, Outcome.OUT_OF_RANGE)])
def test_found_to_be_out_of_range_it_stops_charging_and_approaches_once_more(fleet, times, outcome):
    fleet.send(TripVisit("s1", stay_s=10))
    for _ in range(times):
        fleet.until_serving()
        assert fleet.charging
        fleet.robot.pose = fleet.robot.pose._replace(y=-1.5)
        fleet.step()
        assert not fleet.charging
    fleet.until(lambda: fleet.mission.finished)
    assert outcomes(fleet.mission.progress().reports) == [outcome]


@pytest.mark.parametrize(
    ("failure", "tries"),
    [
        (Outcome.NAVIGATION_REJECTED, MAX_TRIES),
        (Outcome.NAVIGATION_ABORTED, MAX_TRIES),
        (Outcome.NAVIGATION_PREEMPTED, 1),
    ],
)
def test_a_failed_goal_names_its_stop_and_the_tour_goes_on(nav2, failure, tries):
    nav2.script = [ends(failure=failure)] * tries
    assert outcomes(nav2.tour("s1", "s2")) == [failure, Outcome.SERVED]


@pytest.mark.parametrize("failure", [Outcome.NAVIGATION_REJECTED, Outcome.NAVIGATION_ABORTED])
def test_a_passing_failure_is_tried_again(nav2, failure):
    nav2.script = [ends(failure=failure)] * (MAX_TRIES - 1)
    assert outcomes(nav2.tour("s1")) == [Outcome.SERVED]


def test_the_follower_closes_in_where_nav2s_tolerance_leaves_it_out_of_range(tmp_path):
    """The second approach was the same goal, from which Nav2 did not move."""
    fleet = make(PlayedNav2, tmp_path, charging={"range_m": 0.5})
    assert outcomes(fleet.tour("s1", "s2")) == [Outcome.SERVED] * 2
    assert len(fleet.goals) == 3


def test_nav2_is_sent_clear_of_a_coils_sensor_and_the_follower_closes_in_and_faces_it(tmp_path):
    fleet = make(PlayedNav2, tmp_path, version=2, collectors={"navigation": "nav2"})
    fleet.send(TripVisit("s1", stay_s=10))
    fleet.until_serving()
    pose, radius_m = fleet.robot.pose, fleet.robot.model.radius_m
    assert math.dist(fleet.goals[0].pose.point, PLACES[0]) == pytest.approx(radius_m + 0.25)
    assert math.dist(pose.point, PLACES[0]) == pytest.approx(radius_m + 0.15, abs=0.07)
    assert bearing_rad(pose.point, PLACES[0]) == pytest.approx(pose.yaw_rad, abs=0.2)


def test_it_backs_away_from_a_sensor_before_nav2_has_it_and_is_never_let_onto_one(tmp_path):
    """Nav2 took it to have collided, and its recoveries drove it over the sensor."""
    fleet = make(PlayedNav2, tmp_path, version=2, collectors={"navigation": "nav2"})

    def charge_at_it(goal):
        goal.heard = True
        fleet.pilot.velocity = steer(fleet.robot.model, fleet.robot.pose, PLACES[0], math.inf)

    fleet.script = [fleet.pursue, charge_at_it]
    fleet.send("s1")
    fleet.until(lambda: len(fleet.goals) == 2)
    assert math.dist(fleet.robot.pose.point, PLACES[0]) > 0.113 + 0.2
    fleet.wait(20)
    assert fleet.world.truth().collisions == 0


def test_an_abort_short_of_the_berth_is_not_home(nav2):
    """It counted as home within 0.91 m."""

    def abort_short(goal):
        nav2.pursue(goal)
        if math.dist(nav2.robot.pose.point, goal.pose.point) < 0.55:
            goal.failure = Outcome.NAVIGATION_ABORTED

    nav2.script = [nav2.pursue, abort_short]
    nav2.tour("s1")
    assert math.dist(nav2.robot.pose.point, nav2.robot.berth) < 0.1


def test_plans_allow_for_nav2_and_its_stops_leave_room_for_its_tolerance():
    keys = {"preset": "turtlebot3_burger", "charging": {"range_m": 0.45}}
    builtin = field(*PLACES, **keys)
    nav2 = field(*PLACES, **keys, collectors={"navigation": "nav2"})
    as_released = field(
        *PLACES, **keys, hardware={"collectors": [{"id": "mdc1", "navigation": "nav2"}]}
    )
    times_s = [
        evaluate(s, {"mdc1": ["s1", "s2"]}).max_tour_time_s for s in (builtin, nav2, as_released)
    ]
    assert times_s[0] * 1.1 < times_s[1] == times_s[2]
    assert math.dist(lay_out(nav2).stops[0], PLACES[0]) < 0.45 - NAV2_TOLERANCE_M - 0.05
    assert digests(as_released) == digests(builtin)


def test_with_a_nav2_that_never_answers_each_stop_is_given_up_and_it_is_still_home(nav2):
    nav2.script = [ends(), ends()]
    reports = nav2.tour("s1", "s2")
    assert outcomes(reports) == [Outcome.NAVIGATION_SILENT] * 2
    assert reports[0].ended_s == pytest.approx(SILENCE_S, abs=2)
    assert (len(nav2.goals), is_home(nav2)) == (2, True)


def test_a_nav2_that_falls_silent_on_the_way_leaves_the_wheels_still(nav2):
    nav2.script = [lambda goal: nav2.world.now_s < 5 and nav2.pursue(goal)]
    nav2.send("s1")
    nav2.wait(7)
    assert (nav2.robot.velocity, nav2.mission.phase) == (STILL, Phase.DRIVING)
    nav2.until(lambda: nav2.mission.finished)
    assert outcomes(nav2.mission.progress().reports) == [Outcome.NAVIGATION_SILENT]


@pytest.mark.parametrize(("lies", "outcome"), [(1, Outcome.SERVED), (2, Outcome.OUT_OF_RANGE)])
def test_success_without_movement_is_not_believed(nav2, lies, outcome):
    nav2.script = [ends(succeeded=True)] * lies
    nav2.send("s1")
    while not nav2.mission.finished:
        nav2.step()
        assert not nav2.charging or math.dist(nav2.robot.pose.point, PLACES[0]) < 0.8
    assert outcomes(nav2.mission.progress().reports) == [outcome]


def test_an_abort_within_range_will_do(nav2):
    def abort_at_the_end(goal):
        nav2.pursue(goal)
        if goal.succeeded:
            goal.succeeded, goal.failure = False, Outcome.NAVIGATION_ABORTED

    nav2.script = [abort_at_the_end]
    assert outcomes(nav2.tour("s1")) == [Outcome.SERVED]


def test_home_is_asked_for_until_it_is_reached(nav2):
    failures = [ends(failure=Outcome.NAVIGATION_ABORTED), ends(succeeded=True), ends()]
    nav2.script = [nav2.pursue, *failures]
    nav2.tour("s1")
    assert [goal.pose.point for goal in nav2.goals[1:]] == [nav2.robot.berth] * 4
    assert is_home(nav2)


@pytest.mark.parametrize(
    ("outcome", "alert", "strikes"),
    [
        (Outcome.OUT_OF_RANGE, ("unreachable", "s1"), 1),
        (Outcome.NAVIGATION_ABORTED, ("unreachable", "s1"), 1),
        (Outcome.NAVIGATION_REJECTED, ("navigation", "mdc1"), 0),
        (Outcome.NAVIGATION_PREEMPTED, ("navigation", "mdc1"), 0),
        (Outcome.NAVIGATION_SILENT, ("navigation", "mdc1"), 0),
    ],
)
def test_the_supervisor_blames_the_place_or_the_robot(tmp_path, outcome, alert, strikes):
    fleet = Rig(tmp_path / "run", field((30, 0)), {"mdc1": ["s1"]})
    fleet.collectors["mdc1"].helm.pilot = SimpleNamespace(underway=False, drive=lambda *_: outcome)
    fleet.until(lambda: fleet.alerted(alert[0]))
    assert fleet.alerted(alert[0])[0].subject == alert[1]
    assert fleet.supervisor.fleet.sensors[0].track.failures == strikes
