import dataclasses
import itertools
import math
from types import SimpleNamespace

import pytest

from dcem_core import InputError
from dcem_core.run.messages import Outcome, Phase, TripOrder, TripVisit
from dcem_core.space.geometry import Pose
from dcem_link.frames import address_of
from dcem_link.requester import MAX_TRIES
from dcem_mdc_driver.mission.bulletin import Bulletin, News
from dcem_mdc_driver.mission.mission import Mission
from dcem_mdc_driver.mission.signals import Inputs
from dcem_mdc_driver.motion.follower import STILL
from dcem_sim.world.world import STEP_S
from rig import Unsupervised
from support import field, fill_disk

ROBOTS = ["turtlebot3_burger", "turtlebot3_waffle", "turtlebot4"]


@pytest.fixture
def rig(tmp_path):
    return lambda *places, **keys: Unsupervised(tmp_path / "run", field(*places, **keys))


def outcomes(reports):
    return [report.outcome for report in reports]


def fault(kind, target, at_s=0, **rest):
    return {"faults": [{"at_s": at_s, "kind": kind, "target": target, **rest}]}


@pytest.mark.parametrize("preset", ROBOTS)
def test_it_keeps_its_limits_and_stops_beside_each_sensor_without_running_over_any(rig, preset):
    places = [(3, 0), (6, 0), (-2, -3)]
    fleet = rig(*places, preset=preset)
    fleet.send("s1", "s2", "s3")
    robot, commands, nearest_m, served_from_m = fleet.robot.model, [STILL], math.inf, []
    while not fleet.mission.finished:
        fleet.step()
        commands.append(fleet.robot._command)
        distance_m = min(math.dist(fleet.robot.pose.point, place) for place in places)
        nearest_m = min(nearest_m, distance_m)
        served_from_m += [distance_m] if fleet.charging else []

    assert outcomes(fleet.mission.progress().reports) == [Outcome.SERVED] * 3
    assert robot.radius_m < nearest_m
    assert max(served_from_m) < 0.8
    assert math.dist(fleet.robot.pose.point, fleet.robot.berth) < 0.06
    for before, after in itertools.pairwise(commands):
        assert 0 <= after.linear_mps <= robot.speed_mps
        assert abs(after.angular_radps) <= robot.turn_radps
        assert abs(after.linear_mps - before.linear_mps) <= robot.accel_mps2 * STEP_S + 1e-9
        turn_change_radps = abs(after.angular_radps - before.angular_radps)
        assert turn_change_radps <= robot.turn_accel_radps2 * STEP_S + 1e-9


@pytest.mark.parametrize("steps_out", range(1, 16))
@pytest.mark.parametrize(
    "robot",
    [{}, {"speed_mps": 1.0, "accel_mps2": 0.1}],
    ids=["waffle", "slow to brake"],
)
def test_called_home_as_it_sets_out_it_comes_to_rest_on_its_berth(rig, robot, steps_out):
    """It used to count as home while still rolling away, and stop short of the dock."""
    fleet = rig((3, 1), preset="turtlebot3_waffle", collectors=robot)
    fleet.send("s1")
    for _ in range(steps_out):
        fleet.step()
    fleet.tour()
    fleet.wait(5)
    assert math.dist(fleet.robot.pose.point, fleet.robot.berth) <= 0.05


def test_it_steers_back_when_it_is_pushed_off_course(rig):
    fleet = rig((5, 0), preset="turtlebot3_burger")
    fleet.send("s1")
    fleet.wait(8)
    fleet.robot.pose = fleet.robot.pose._replace(y=3.0, yaw_rad=2.0)
    fleet.until(lambda: fleet.mission.finished)
    assert outcomes(fleet.mission.progress().reports) == [Outcome.SERVED]


def test_a_stop_charges_for_the_dwell_and_brings_every_record_home(rig):
    fleet = rig((100, 0))
    fleet.wait(600)
    (report,) = fleet.tour("s1")
    assert report.records == fleet.sink.state().delivered == int(report.began_s / 2)
    assert report.ended_s - report.began_s == pytest.approx(2, abs=STEP_S)
    assert fleet.world.sensors[address_of("s1")].level_j == pytest.approx(14, abs=0.45)


def test_a_slow_radio_lengthens_the_stop(rig):
    fleet = rig((10, 0), radio={"rate_bps": 9600})
    fleet.wait(400)
    (report,) = fleet.tour("s1")
    payload_s = report.records * 64 * 8 / 9600
    assert payload_s < report.ended_s - report.began_s < 1.3 * payload_s


def test_it_charges_on_until_the_measured_level_reaches_the_target(rig):
    (report,) = rig((10, 0), sensors={"initial_j": 2}).tour(TripVisit("s1", target_j=15))
    assert 15 <= report.level_after_j < 17


def test_a_charger_that_delivers_nothing_is_noticed_from_the_level(rig):
    fleet = rig((100, 0), simulation=fault("charger_fault", "mdc1"))
    (report,) = fleet.tour(TripVisit("s1", target_j=15))
    assert (report.outcome, report.records) == (Outcome.NOT_CHARGED, 10)
    assert report.ended_s - report.began_s < 5


def test_a_full_sensor_is_no_charger_fault(rig):
    assert outcomes(rig((10, 0), sensors={"initial_j": 20}).tour("s1")) == [Outcome.SERVED]


def test_a_dead_sensor_is_tried_a_bounded_number_of_times(rig):
    reports = rig((10, 0), (50, 0), simulation=fault("sensor_dead", "s1")).tour("s1", "s2")
    assert outcomes(reports) == [Outcome.NO_ANSWER, Outcome.SERVED]
    assert reports[0].ended_s - reports[0].began_s == pytest.approx(MAX_TRIES * 0.6, abs=0.5)


def test_an_unplugged_radio_is_not_blamed_on_the_sensor(rig):
    reports = rig((10, 0), simulation=fault("serial_unplug", "mdc1")).tour("s1")
    assert outcomes(reports) == [Outcome.PORT_DOWN]


def test_it_takes_no_more_than_its_storage_holds(rig):
    fleet = rig((100, 0), collectors={"storage_bytes": 64 * 4})
    (report,) = fleet.tour("s1")
    assert (report.outcome, report.records) == (Outcome.STORE_FULL, 4)


def test_on_a_full_disk_it_acknowledges_nothing_and_still_gets_home(rig):
    fleet = rig((100, 0))
    fleet.wait(400)
    fill_disk(fleet.mission.cargo)
    (report,) = fleet.tour("s1")
    (sensor,) = fleet.sensors.states(fleet.world.now_s)
    assert (report.outcome, sensor.first_seq, sensor.pulled_seq) == (Outcome.STORE_FULL, 0, 0)


def test_no_record_is_acknowledged_before_it_is_on_board(rig):
    fleet = rig((10, 0), radio={"rate_bps": 9600}, simulation={"radio_loss": 0.2})
    fleet.wait(600)
    fleet.send("s1")
    while fleet.mission.phase is not Phase.RETURNING:
        fleet.step()
        (sensor,) = fleet.sensors.states(fleet.world.now_s)
        assert sensor.pulled_seq <= fleet.mission.cargo.stored_seq("s1")
    assert sensor.pulled_seq == 301


def test_it_turns_back_when_the_measured_battery_would_not_last(rig):
    """By the model the whole tour takes 3,330 J, which the battery holds."""
    fleet = rig(
        (100, 0), (200, 0), collectors={"battery_j": 3800}, simulation={"drain_factor": 1.3}
    )
    assert outcomes(fleet.tour("s1", "s2")) == [Outcome.SERVED, Outcome.SKIPPED_FOR_BATTERY]
    assert fleet.mission.state().thirst == pytest.approx(1.3, abs=0.02)
    assert fleet.world.truth().stranded == []


def test_it_turns_back_in_the_middle_of_its_first_leg_if_need_be(rig):
    fleet = rig((200, 0), collectors={"battery_j": 3800}, simulation={"drain_factor": 2})
    assert outcomes(fleet.tour("s1")) == [Outcome.SKIPPED_FOR_BATTERY]
    assert fleet.world.truth().stranded == []


@pytest.mark.parametrize(
    ("speed_factor", "despite", "outcome"),
    [
        (1, False, Outcome.SERVED),
        (0.8, False, Outcome.SKIPPED_FOR_DEADLINE),
        (0.8, True, Outcome.SERVED),
    ],
)
def test_it_turns_back_when_its_measured_pace_would_miss_the_tour_deadline(
    rig, speed_factor, despite, outcome
):
    fleet = rig((100, 0), (200, 0), deadline_s=90, simulation={"speed_factor": speed_factor})
    assert fleet.tour("s1", TripVisit("s2", despite_deadline=despite))[1].outcome is outcome


def test_it_turns_back_before_a_record_on_board_expires(rig):
    fleet = rig((100, 0), (400, 0), deadline_s=400, deadline_applies_to="packet")
    fleet.wait(300)
    assert outcomes(fleet.tour("s1", "s2")) == [Outcome.SERVED, Outcome.SKIPPED_FOR_DEADLINE]


@pytest.mark.parametrize("phase", [Phase.DRIVING, Phase.SERVING])
@pytest.mark.parametrize("halt", ["cancel", "hold"])
def test_a_halt_stops_the_wheels_and_the_charger(rig, phase, halt):
    fleet = rig((100, 0))
    fleet.send(TripVisit("s1", stay_s=60))
    fleet.until(lambda: fleet.mission.phase is phase)
    fleet.wait(1)
    assert fleet.charging or fleet.robot.velocity != STILL
    fleet.mission.cancel() if halt == "cancel" else fleet.send("s1", hold=True)
    fleet.step()
    assert (fleet.robot.velocity, fleet.charging) == (STILL, False)


def test_with_no_odometry_it_stands_still_and_then_goes_on(rig):
    fleet = rig((100, 0))
    fleet.send("s1")
    fleet.wait(5)
    assert fleet.mission.step(Inputs(fleet.world.now_s, None)).velocity == STILL
    fleet.until(lambda: fleet.mission.finished)
    assert outcomes(fleet.mission.progress().reports) == [Outcome.SERVED]


@pytest.mark.parametrize("killed_at_s", [405, 423, 428, 450, 478])
def test_after_a_kill_it_finishes_the_tour_from_disk(rig, killed_at_s):
    restart = fault("collector_restart", "mdc1", killed_at_s)
    fleet = rig((100, 0), (100, 50), radio={"rate_bps": 9600}, simulation=restart)
    fleet.wait(400)
    fleet.send("s1", "s2")
    killed = fleet.mission
    fleet.wait(killed_at_s - 400 + 3)
    revived = fleet.mission
    assert revived is not killed
    fleet.until(lambda: revived.finished)
    reports = revived.progress().reports
    assert outcomes(reports) == [Outcome.SERVED] * 2
    assert fleet.sink.state().delivered == sum(report.stored_seq for report in reports) > 400


@pytest.mark.parametrize("stop", [TripVisit("nobody"), TripVisit("s1", stay_s=math.nan)])
def test_an_impossible_order_is_refused(rig, stop):
    with pytest.raises(InputError, match=stop.sensor):
        rig((1, 0)).mission.check(TripOrder(1, (stop,)))


def test_a_jump_in_localisation_is_not_booked_as_driving(rig):
    mission = rig((1000, 0)).mission
    mission.accept(TripOrder(1, (TripVisit("s1"),)))
    mission.step(Inputs(1, Pose(0, 0, 0), odometry=(0, 0)))
    before_j = mission.endurance.battery_j
    mission.step(Inputs(1.2, Pose(100, 0, 0), odometry=(1, 0)))
    assert before_j - mission.endurance.battery_j == pytest.approx(mission.robot.move_j_per_m)


def test_the_emergency_stop_outlasts_a_restart(rig):
    fleet = rig((100, 0))
    fleet.send("s1")
    fleet.wait(2)
    fleet.mission.set_emergency_stop(True)
    fleet.restart("mdc1")
    fleet.wait(30)
    assert (fleet.mission.phase, fleet.robot.pose.x) == (Phase.HOLDING, 10)
    fleet.mission.set_emergency_stop(False)
    fleet.until(lambda: fleet.mission.finished, within_s=45)


@pytest.mark.parametrize(("halt", "finishes"), [("ban", True), ("cancel", False)])
def test_a_handover_goes_on_while_the_robot_may_not_move(rig, halt, finishes):
    fleet = rig((20, 0), simulation=fault("sink_restart", None, for_s=20))
    fleet.send("s1")
    fleet.until(lambda: fleet.mission.phase is Phase.DELIVERING)
    fleet.mission.cancel() if halt == "cancel" else fleet.mission.set_emergency_stop(True)
    fleet.wait(20)
    assert (fleet.sink.state().delivered, fleet.mission.finished) == (2, finishes)


def test_an_order_that_is_repeated_changes_nothing_unless_it_was_cancelled(rig):
    fleet = rig((10, 0), (100, 0))
    fleet.send("s1", "s2")
    fleet.until(lambda: fleet.mission.progress().reports)
    fleet.mission.accept(dataclasses.replace(fleet.mission.order))
    assert len(fleet.mission.visits_left) == 1
    fleet.mission.cancel()
    fleet.mission.accept(fleet.mission.order)
    fleet.step()
    assert (len(fleet.mission.visits_left), fleet.mission.halt) == (2, None)


@pytest.mark.parametrize(("first", "began_s"), [("s1", 2.2), ("s2", 5.0)])
def test_a_new_order_keeps_the_visit_in_hand_only_if_that_is_still_first(rig, first, began_s):
    fleet = rig((10, 0), (20, 0))
    fleet.send(TripVisit("s1", stay_s=500))
    fleet.until_serving()
    (report,) = fleet.tour(first)
    assert (report.sensor, report.began_s) == (first, pytest.approx(began_s, abs=0.3))
    assert report.ended_s - report.began_s < 3


def test_a_leg_that_gets_nowhere_is_given_up_after_three_times_its_time_and_a_minute(rig):
    fleet = rig((100, 0))
    fleet.mission.helm.pilot = SimpleNamespace(underway=True, drive=lambda *_: STILL)
    fleet.send("s1")
    fleet.until(lambda: fleet.mission.progress().reports)
    (report,) = fleet.mission.progress().reports
    assert (report.outcome, report.ended_s) == (Outcome.UNREACHABLE, pytest.approx(120.4, abs=0.3))
    assert fleet.mission.state().pace == 1


def test_reports_and_the_deadline_are_on_the_fleets_clock(rig):
    fleet = rig((100, 0), (200, 0))
    step = fleet.mission.step
    fleet.mission.step = lambda inputs: step(inputs._replace(fleet_ahead_s=5000))
    first, second = fleet.tour("s1", "s2", home_by_s=5060)
    assert (first.began_s, first.ended_s) == pytest.approx((5020.2, 5022.2), abs=0.3)
    assert second.outcome is Outcome.SKIPPED_FOR_DEADLINE
    assert outcomes(fleet.tour("s1", "s2")) == [Outcome.SERVED] * 2


def test_it_tells_its_state_each_second_and_its_progress_every_five_or_on_a_change(rig):
    mission = rig((100, 0)).mission
    bulletin = Bulletin(mission)
    told = [bulletin.due(at_s) or News() for at_s in (10, 10.9, 11, 14.9, 15)]
    assert [bool(news.state) for news in told] == [True, False, True, True, True]
    assert [bool(news.progress) for news in told] == [True, False, False, False, True]
    mission.accept(TripOrder(7, (TripVisit("s1"),)))
    news = bulletin.due(15.1)
    assert (news.state.order_id, news.progress.order_id) == (7, 7)


def test_a_halt_that_keeps_coming_back_does_not_keep_the_charger_on_for_ever(rig):
    fleet = rig((10, 0), sensors={"dwell_s": 8})
    step, steps = fleet.mission.step, itertools.count(1)
    fleet.mission.step = lambda inputs: step(inputs._replace(may_move=next(steps) % 30 > 0))
    assert outcomes(fleet.tour("s1")) == [Outcome.INTERRUPTED]
    assert fleet.robot.used["charging_s"] == pytest.approx(27, abs=2)


def test_an_order_from_another_scenario_only_brings_it_home(rig):
    fleet = rig((100, 0), (0, 100))
    fleet.send("s2")
    fleet.wait(5)
    smaller = Mission(field((100, 0)), "mdc1", fleet.mission.cargo)
    fleet.collectors["mdc1"] = fleet._onboard["mdc1"].mission = smaller
    fleet.until(lambda: smaller.finished, within_s=10)
    assert math.dist(fleet.robot.pose.point, fleet.robot.berth) < 0.5


def test_its_state_has_a_goal_only_while_it_drives_and_it_is_idle_only_when_parked(rig):
    fleet, seen = rig((100, 0)), []
    fleet.send("s1")
    while not fleet.mission.idle:
        fleet.step()
        state = fleet.mission.state()
        seen.append((state.phase, state.underway, str(state.goal_x_m), state.cargo_records > 0))
    assert list(dict.fromkeys(seen)) == [
        (Phase.DRIVING, True, "100.0", False),
        (Phase.SERVING, False, "nan", False),
        (Phase.SERVING, False, "nan", True),
        (Phase.RETURNING, True, "0.0", True),
        (Phase.DELIVERING, False, "nan", False),
        (Phase.PARKED, False, "nan", False),
    ]


@pytest.mark.parametrize(
    ("keys", "expected_s"),
    [({}, [20, 20, 80]), (fault("gauge_dead", "mdc1"), [20, 20, *range(25, 85, 5)])],
    ids=["with a gauge", "with none"],
)
def test_it_writes_its_journal_now_and_then_on_a_trip_and_not_while_parked(rig, keys, expected_s):
    fleet, saves_s = rig((1000, 0), simulation=keys), []
    fleet.mission.cargo.write_journal = lambda _: saves_s.append(fleet.world.now_s)
    fleet.wait(19.8)
    fleet.send("s1")
    fleet.wait(63)
    assert saves_s == pytest.approx(expected_s, abs=0.5)


def test_its_waypoints_lead_from_where_it_is_through_the_visits_left_to_its_berth(rig):
    fleet = rig((10, 0), (10, 50))
    fleet.send("s1", "s2")
    fleet.until(lambda: fleet.mission.progress().reports)
    assert fleet.mission.waypoints() == [(10, 0), (10, 50), (0, 0)]


def test_with_another_scenario_than_the_base_stations_it_takes_only_the_order_to_go_home(rig):
    mission = rig((1, 0)).mission
    mission.scenario_differs = True
    mission.check(TripOrder(1))
    with pytest.raises(InputError, match="differs"):
        mission.check(TripOrder(1, (TripVisit("s1"),)))


@pytest.mark.parametrize(("shoves", "outcome"), [(1, Outcome.SERVED), (2, Outcome.OUT_OF_RANGE)])
def test_found_too_far_from_its_sensor_it_approaches_once_more(rig, shoves, outcome):
    fleet = rig((10, 0))
    fleet.send("s1")
    for _ in range(shoves):
        fleet.until_serving()
        fleet.robot.pose = fleet.robot.pose._replace(y=2.1)
        fleet.step()
    fleet.until(lambda: fleet.mission.finished)
    assert outcomes(fleet.mission.progress().reports) == [outcome]
