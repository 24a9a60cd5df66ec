"""Whole fleets in virtual time, judged by the simulator's truth."""

import math
from contextlib import closing
from types import SimpleNamespace

import pytest

from dcem_core import InputError, load_scenario, parse_scenario
from dcem_core.run.messages import Outcome, Phase
from dcem_mdc_driver.motion.follower import STILL
from dcem_planner.supervisor.memory import Mode
from dcem_sink.store import read_records
from rig import Rig
from support import fault, field, fill_disk, shared_file

CROSS = [(200, 0), (200, 60), (0, 200), (-60, 200), (-200, 0), (-200, -60), (0, -200), (60, -200)]
FOUR_TOURS = {f"mdc{n}": [f"s{2 * n - 1}", f"s{2 * n}"] for n in range(1, 5)}
PACKET = {"deadline_s": 600, "deadline_applies_to": "packet"}


@pytest.fixture
def rig(tmp_path_factory):
    return lambda scenario, tours=None, **keys: Rig(
        tmp_path_factory.mktemp("run"), scenario, tours, **keys
    )


def cross(*faults, simulation=None, collectors=None, **keys):
    return field(
        *CROSS,
        collectors={"count": 4, "reserve": 0.15, **(collectors or {})},
        simulation={"faults": list(faults), **(simulation or {})},
        **{**PACKET, **keys},
    )


def query(fleet, sql):
    with closing(read_records(fleet.folder.records_file)) as sink:
        return sink.execute(sql).fetchall()


def carriers(fleet, sensor):
    return {c for (c,) in query(fleet, f"SELECT collector FROM records WHERE sensor = '{sensor}'")}


def assert_whole(fleet):
    """Every sensor's records are at the sink from number 0, with no gap."""
    rows = query(fleet, "SELECT MAX(seq) + 1, COUNT(*) FROM records GROUP BY sensor")
    assert len(rows) == len(fleet.plan.scenario.sensors)
    assert all(highest == count for highest, count in rows)


def assert_as_planned(fleet):
    summary = fleet.finish()
    assert (summary["ok"], summary["rounds"], summary["replans"], summary["alerts"]) == (
        True,
        2,
        0,
        [],
    )
    assert summary["energy_j"]["spent"] == pytest.approx(summary["energy_j"]["planned"], rel=0.1)
    planned_s = {tour.collector: tour.time_s for tour in fleet.plan.tours}
    for trip in fleet.audit.truth.trips:
        assert trip.time_s == pytest.approx(planned_s[trip.collector], rel=0.1)
    assert_whole(fleet)


@pytest.mark.parametrize("preset", ["turtlebot3_burger", "turtlebot3_waffle", "turtlebot4"])
def test_an_untroubled_fleet_does_as_planned(rig, preset):
    keys = {"preset": preset, "deadline_s": 600, "sensors": {"random": {"count": 12}}}
    assert_as_planned(rig(parse_scenario(keys), rounds=2))


def test_the_papers_field_runs_as_planned(rig):
    assert_as_planned(
        rig(parse_scenario({"preset": "paper", "collectors": {"reserve": 0.1}}), rounds=2)
    )


def test_the_intel_lab_runs_as_planned(rig):
    assert_as_planned(rig(load_scenario(shared_file("scenarios/intel_lab.yaml")), rounds=2))


@pytest.mark.parametrize("rule", ["packet", "tour"])
def test_one_of_four_collectors_lost_with_records_aboard(rig, rule):
    fleet = rig(
        cross(fault(70, "collector_lost", "mdc1"), deadline_applies_to=rule), FOUR_TOURS, rounds=3
    )
    fleet.wait(69)
    assert fleet.collectors["mdc1"].cargo.records > 40
    summary = fleet.finish()
    assert (summary["ok"], summary["rounds"], summary["records"]["dropped"]) == (True, 3, 0)
    assert [alert.subject for alert in fleet.alerted("silent")] == ["mdc1"]
    assert 1 <= summary["replans"] <= 3
    assert "mdc1" not in carriers(fleet, "s1")
    assert_whole(fleet)


def test_a_spare_goes_out_for_a_lost_collector(rig):
    scenario = field(
        (200, 0),
        collectors={"count": 2, "use_all": False, "reserve": 0.15},
        simulation={"faults": [fault(60, "collector_lost", "mdc1")]},
        **PACKET,
    )
    fleet = rig(scenario, {"mdc1": ["s1"]}, rounds=2)
    assert fleet.finish()["ok"]
    assert carriers(fleet, "s1") == {"mdc2"}


def test_a_collector_out_of_contact_gets_home_by_itself_and_rejoins(rig):
    fleet = rig(cross(fault(10, "link_down", "mdc1", for_s=700)), FOUR_TOURS, duration_s=2000)
    fleet.wait(150)
    assert fleet.collectors["mdc1"].phase is Phase.DELIVERING
    assert fleet.supervisor.plan().tours[0].collector == "mdc2"
    fleet.wait(600)
    assert {t.collector: list(t.stops) for t in fleet.supervisor.plan().tours} == FOUR_TOURS
    assert fleet.finish()["ok"]
    assert_whole(fleet)


def test_more_drain_and_less_speed_than_modelled(rig):
    """Each tour takes 95% of what its battery and its deadline allow, by the model."""
    scenario = cross(
        simulation={"drain_factor": 1.3, "speed_factor": 0.85},
        collectors={"count": 8, "battery_j": 4850, "use_all": False},
        deadline_s=230,
    )
    fleet = rig(scenario, FOUR_TOURS, rounds=4)
    assert fleet.plan.feasible
    summary = fleet.finish()
    assert (summary["ok"], summary["rounds"]) == (True, 4)
    learnt = fleet.audit.memory.collectors[0].state
    assert (learnt.thirst, 1 / learnt.pace) == pytest.approx((1.3, 0.85), abs=0.03)
    assert not rig(scenario, FOUR_TOURS, rounds=4, enforce=False).finish()["ok"]


def test_a_sensor_that_starts_draining_tenfold(rig):
    scenario = cross(fault(300, "sensor_drain", "s3", factor=10), sensors={"idle_w": 0.008})
    summary = rig(scenario, FOUR_TOURS, duration_s=2500).finish()
    assert (summary["ok"], summary["e_min_breaches"]) == (True, 0)
    assert summary["replans"] <= 10
    assert rig(scenario, FOUR_TOURS, duration_s=2500, enforce=False).finish()["e_min_breaches"] > 0


def test_on_contact_the_drain_is_learnt_at_visits(rig):
    scenario = cross(
        fault(0, "sensor_drain", "s3", factor=4), sensors={"idle_w": 0.015}, telemetry="on_contact"
    )
    fleet = rig(scenario, FOUR_TOURS, duration_s=2000)
    track = fleet.supervisor.fleet.memory.sensors[2]
    fleet.wait(35)
    assert track.drain_w == pytest.approx(0.015, rel=0.01)
    assert fleet.finish()["e_min_breaches"] == 0
    assert track.drain_w == pytest.approx(0.06, rel=0.02)


def test_a_quarter_of_frames_lost_and_more_corrupted(rig):
    noisy = {"radio_loss": 0.25, "radio_corruption": 0.1}
    fleet = rig(cross(simulation=noisy, radio={"rate_bps": 46_080}), FOUR_TOURS, rounds=3)
    summary = fleet.finish()
    assert (summary["ok"], summary["rounds"]) == (True, 3)
    assert_whole(fleet)


@pytest.mark.parametrize(("rule", "late"), [("packet", "late_records"), ("tour", "late_tours")])
def test_a_deadline_that_cannot_be_met_is_announced_and_is_all_that_is_given_up(rig, rule, late):
    fleet = rig(cross(deadline_s=70, deadline_applies_to=rule), rounds=3)
    summary = fleet.finish()
    assert (summary["ok"], summary["rounds"]) == (False, 3)
    assert summary[late] > 0
    assert summary["records"]["dropped"] == summary["e_min_breaches"] == summary["stranded"] == 0
    first = fleet.alerted("deadline")[0]
    assert first.at_s < 70
    assert first.shortfall > 0
    assert_whole(fleet)


def test_a_dead_sensor_is_reported_and_tried_again_in_later_rounds(rig):
    scenario = cross(
        fault(1, "sensor_dead", "s1", for_s=900), deadline_s=400, deadline_applies_to="tour"
    )
    fleet = rig(scenario, FOUR_TOURS, rounds=4)
    assert fleet.finish()["rounds"] == 4
    assert [alert.subject for alert in fleet.alerted("dead")] == ["s1"]
    assert [trip.collector for trip in fleet.audit.truth.trips].count("mdc1") == 4
    assert carriers(fleet, "s1") == {"mdc1"}


def test_others_charge_the_sensors_of_a_collector_whose_charger_is_out(rig):
    scenario = cross(fault(0, "charger_fault", "mdc1"), sensors={"idle_w": 0.01})
    fleet = rig(scenario, FOUR_TOURS, duration_s=2500)
    assert fleet.finish()["ok"]
    assert [alert.subject for alert in fleet.alerted("charger")] == ["mdc1"]


@pytest.mark.parametrize("trouble", ["halted", "navigation", "stuck"])
def test_others_take_over_from_a_robot_that_is_heard_but_cannot_move(rig, trouble):
    fleet = rig(cross(), FOUR_TOURS, rounds=2)
    mission = fleet.collectors["mdc1"]
    if trouble == "halted":
        mission.step = lambda inputs, step=mission.step: step(inputs._replace(may_move=False))
    else:
        answer = STILL if trouble == "stuck" else Outcome.NAVIGATION_SILENT
        mission.helm.pilot = SimpleNamespace(underway=False, drive=lambda *_: answer)
    summary = fleet.finish()
    assert (summary["ok"], summary["rounds"]) == (True, 2)
    assert fleet.alerted(trouble)[0].subject == "mdc1"
    assert_whole(fleet)


def test_an_overflow_is_announced_and_counted(rig):
    fleet = rig(cross(sensors={"buffer_bytes": 640}), FOUR_TOURS, duration_s=300)
    records = fleet.finish()["records"]
    assert (
        records["made"] == 8 * 150 == records["delivered"] + records["waiting"] + records["dropped"]
    )
    assert 0 < records["dropped"] <= sum(fleet.audit.custody.overflowed.values())
    assert fleet.alerted("buffer")[0].at_s < 20


@pytest.mark.parametrize(
    ("kind", "target"),
    [
        ("planner_restart", None),
        ("sink_restart", None),
        ("collector_restart", "mdc2"),
        ("sensor_restart", "s3"),
        ("serial_unplug", "mdc2"),
    ],
)
def test_a_part_that_keeps_failing_and_coming_back_breaks_no_promise(rig, kind, target):
    outages = [fault(at_s, kind, target, for_s=7) for at_s in range(0, 900, 41)]
    fleet = rig(cross(*outages), FOUR_TOURS, rounds=3)
    summary = fleet.finish()
    assert (summary["ok"], summary["rounds"]) == (True, 3)
    assert_whole(fleet)


@pytest.mark.parametrize("unready_s", [1.5, 6.5])
def test_a_collector_that_is_due_leaves_as_soon_as_it_is_ready(rig, unready_s):
    """It used to stand until the next routine review, up to five seconds later."""
    fleet = rig(cross(fault(0, "serial_unplug", "mdc2", for_s=unready_s)), FOUR_TOURS)
    fleet.until(lambda: fleet.collectors["mdc2"].phase is Phase.DRIVING)
    assert unready_s < fleet.world.now_s < unready_s + 1.5


def test_with_the_sinks_disk_full_sensors_are_still_charged_and_nothing_is_lost(rig):
    fleet = rig(cross(sensors={"idle_w": 0.02}), FOUR_TOURS, duration_s=2200)
    make_room = fill_disk(fleet.sink)
    fleet.wait(1500)
    make_room()
    summary = fleet.finish()
    assert summary["e_min_breaches"] == summary["records"]["dropped"] == 0
    assert "disk is full" in fleet.alerted("sink")[0].message
    assert_whole(fleet)


def test_a_fleet_too_small_for_one_round_serves_sensors_in_turn(rig):
    scenario = field(*CROSS, collectors={"battery_j": 4500}, deadline_s=300)
    fleet = rig(scenario, rounds=2)
    summary = fleet.finish()
    assert (summary["rounds"], summary["stranded"], summary["records"]["dropped"]) == (2, 0, 0)
    assert_whole(fleet)


def test_a_run_that_can_never_finish_ends_and_says_so(rig):
    lost = {"faults": [fault(5, "collector_lost", "mdc1")]}
    fleet = rig(field((100, 0), deadline_s=100, simulation=lost), rounds=1)
    summary = fleet.finish()
    assert (summary["ok"], summary["rounds"]) == (False, 0)
    assert fleet.alerted("stalled")


def test_a_sensor_beyond_every_battery_does_not_hold_up_the_rest(rig):
    fleet = rig(field((100, 0), (9000, 0), deadline_s=100), rounds=2)
    summary = fleet.finish()
    assert (summary["ok"], summary["rounds"]) == (False, 2)
    assert [alert.subject for alert in fleet.alerted("beyond_reach")] == ["s2"]


@pytest.mark.parametrize("preset", ["paper", "turtlebot3_burger"])
@pytest.mark.parametrize(
    "keys",
    [
        {"sensors": {"list": []}},
        {"sensors": {"list": [{"x": 0, "y": 0}] * 3}},
        {"sensors": {"list": [{"x": 2, "y": 0}], "data_rate_bps": 0, "dwell_s": 0}},
        {"sensors": {"list": [{"x": 2, "y": 0}], "battery_j": None, "buffer_bytes": None}},
        {"sensors": {"list": [{"x": 2, "y": 0}], "record_bytes": 4096}},
        {"sensors": {"list": [{"x": 0.2 * n, "y": 1} for n in range(8)]}, "deadline_s": None},
    ],
)
def test_odd_fields_run(rig, preset, keys):
    fleet_keys = {"count": 2, "battery_j": None, "use_all": True}
    base = {"preset": preset, "sink": {"x": 0, "y": 0}, "deadline_s": 300, "collectors": fleet_keys}
    summary = rig(parse_scenario(base | keys), rounds=2).finish()
    assert (summary["ok"], summary["rounds"]) == (True, 2)


class TestOperators:
    @pytest.fixture
    def fleet(self, rig):
        fleet = rig(cross(), FOUR_TOURS, rounds=2)
        fleet.wait(20)
        return fleet

    def test_pause_stops_every_robot_where_it_is_until_resume(self, fleet):
        fleet.supervisor.set_mode(fleet.world.now_s, Mode.PAUSED)
        fleet.wait(2)
        poses = [robot.pose for robot in fleet.world.robots]
        fleet.wait(60)
        assert [robot.pose for robot in fleet.world.robots] == poses
        assert all(math.hypot(pose.x, pose.y) > 90 for pose in poses)
        with pytest.raises(InputError, match="paused"):
            fleet.supervisor.request_replan()
        fleet.supervisor.set_mode(fleet.world.now_s, Mode.RUNNING)
        assert fleet.finish()["ok"]

    def test_recall_brings_every_robot_home_until_resume(self, fleet):
        fleet.supervisor.set_mode(fleet.world.now_s, Mode.RECALLED)
        fleet.wait(200)
        assert [(robot.trip, robot.velocity) for robot in fleet.world.robots] == [(None, STILL)] * 4
        assert len(fleet.world.truth().trips) == 4
        fleet.supervisor.set_mode(fleet.world.now_s, Mode.RUNNING)
        assert fleet.finish()["ok"]

    def test_a_collector_out_of_service_goes_home_and_its_sensors_go_to_others(self, fleet):
        fleet.supervisor.set_in_service(False, collector="mdc1")
        assert fleet.finish()["ok"]
        assert fleet.world.robots[0].trip is None
        assert "mdc1" not in carriers(fleet, "s1")
        assert_whole(fleet)

    def test_a_sensor_out_of_service_is_passed_by_until_it_is_back(self, fleet):
        fleet.supervisor.set_in_service(False, sensor="s2")
        fleet.wait(200)
        assert (carriers(fleet, "s1"), carriers(fleet, "s2")) == ({"mdc1"}, set())
        fleet.supervisor.set_in_service(True, sensor="s2")
        assert fleet.finish()["ok"]
        assert_whole(fleet)

    def test_a_tour_cancelled_by_someone_else_stays_cancelled_until_resume(self, fleet):
        fleet.collectors["mdc1"].cancel()
        fleet.wait(100)
        assert fleet.collectors["mdc1"].phase is Phase.CANCELLED
        assert fleet.alerted("cancelled")
        fleet.supervisor.set_mode(fleet.world.now_s, Mode.RUNNING)
        assert fleet.finish()["ok"]

    def test_replan_shortens_a_tangled_route(self, rig):
        square = field((100, 0), (0, 100), (100, 100), (50, 130))
        fleet = rig(square, {"mdc1": ["s1", "s2", "s3", "s4"]})
        fleet.supervisor.request_replan()
        fleet.wait(2)
        assert fleet.supervisor.plan().total_distance_m < fleet.plan.total_distance_m - 100

    def test_an_unknown_name_gets_a_suggestion(self, fleet):
        with pytest.raises(InputError, match="no collector 'mdc11'; did you mean 'mdc1'"):
            fleet.supervisor.set_in_service(False, collector="mdc11")
