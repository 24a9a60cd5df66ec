"""A timetable kept rolling for days, through what goes wrong in them."""

import pytest

from dcem_core.run.messages import Phase
from dcem_mdc_driver.motion.follower import STILL
from dcem_planner.supervisor.memory import Mode
from rig import Rig
from seasons import AROUND, DAY_S, HOUR_S, season
from support import fault

PAIR = {"count": 2}
MIXED = [
    {"x": 9, "y": 2, "deadline_s": "3 h"},
    {"x": -7, "y": 5, "idle_w": 0.001},
    (8, -6),
    (-9, -3),
]


@pytest.fixture
def rig(tmp_path_factory):
    def rig(scenario, days=2, **keys):
        return Rig(tmp_path_factory.mktemp("run"), scenario, duration_s=days * DAY_S, **keys)

    return rig


def kinds(summary):
    return {alert["kind"] for alert in summary["alerts"]}


def trips_of(fleet, collector, after_s=0):
    trips = fleet.audit.truth.trips
    return [trip for trip in trips if trip.collector == collector and trip.began_s > after_s]


@pytest.mark.parametrize("enforce", [True, False])
def test_with_nothing_wrong_it_drives_the_plans_trips_and_no_other(rig, enforce):
    fleet = rig(season(MIXED, collectors={"count": 1, "battery_j": 4000}), enforce=enforce)
    summary, planned = fleet.finish(), list(fleet.plan.timetable.trips(2 * DAY_S))
    assert (summary["ok"], summary["alerts"], summary["hands_on"]) == (True, [], 0)
    assert [trip.began_s for trip in fleet.audit.truth.trips] == pytest.approx(
        [trip.leave_s for trip in planned], abs=60
    )
    spent_j = summary["energy_j"]["spent"]
    assert spent_j == pytest.approx(sum(trip.energy_j for trip in planned), rel=0.05)
    assert spent_j == pytest.approx(summary["energy_j"]["planned"], rel=0.05)
    assert spent_j > 3 * 4000


def test_sensors_that_drain_less_than_was_thought_get_fewer_trips(rig):
    def trips(drain_factor):
        hungry = {"idle_w": 0.002, "data_rate_bps": 0.02}
        keys = {"deadline_s": "1 d", "simulation": {"drain_factor": drain_factor}}
        fleet = rig(season([(6, 0)], sensors=hungry, **keys))
        assert fleet.finish()["ok"]
        return len(fleet.audit.truth.trips)

    assert trips(0.4) <= 0.65 * trips(1)


@pytest.mark.parametrize("telemetry", ["live", "on_contact"])
def test_a_slower_and_thirstier_field_is_planned_for_anew(rig, telemetry):
    worse = {"drain_factor": 1.15 if telemetry == "on_contact" else 1.4, "speed_factor": 0.7}
    fleet = rig(season(MIXED, simulation=worse, telemetry=telemetry))
    summary = fleet.finish()
    assert (summary["ok"], fleet.audit.memory.basis.paces["mdc1"] > 1.2) == (True, True)
    assert fleet.audit.memory.basis.drains["s2"] == pytest.approx(worse["drain_factor"], abs=0.07)
    assert summary["replans"] <= 4


def test_a_lost_robots_work_and_records_go_to_the_other_and_come_back_with_it(rig):
    fleet = rig(season(collectors=PAIR))
    busy = fleet.plan.tours[0].collector
    lost_s = fleet.plan.tours[0].period_s + fleet.plan.tours[0].time_s - 30
    fleet = rig(
        season(collectors=PAIR, faults=[fault(lost_s, "collector_lost", busy, for_s=DAY_S)])
    )
    summary = fleet.finish()
    assert (summary["ok"], kinds(summary), summary["hands_on"]) == (True, {"silent"}, 0)
    assert len(trips_of(fleet, busy, after_s=lost_s + DAY_S)) >= 2
    assert fleet.audit.memory.basis is None


def test_a_dock_with_no_power_is_announced_in_time_and_its_robots_work_goes_to_the_other(rig):
    busy = rig(season(collectors=PAIR)).plan.tours[0].collector
    fleet = rig(season(collectors=PAIR, faults=[fault(4 * HOUR_S, "dock_dead", busy)]), days=1)
    summary = fleet.finish()
    assert (summary["ok"], summary["hands_on"]) == (True, 1)
    assert fleet.alerted("dock")[0].at_s < 4 * HOUR_S + 200
    assert trips_of(fleet, busy, after_s=4 * HOUR_S) == []


def test_the_only_robot_goes_on_while_its_battery_lasts_though_its_dock_is_dead(rig):
    fleet = rig(season(deadline_s="1 h", faults=[fault(600, "dock_dead", "mdc1")]), days=0.11)
    summary = fleet.finish()
    assert (summary["ok"], kinds(summary)) == (True, {"dock", "deadline"}), "it sees the end coming"
    assert len(trips_of(fleet, "mdc1", after_s=600)) >= 2


def test_after_a_power_cut_that_leaves_the_robot_flat_the_field_goes_on_by_itself(rig):
    fleet = rig(season(faults=[fault(HOUR_S, "power_cut", for_s=8 * HOUR_S)]), days=1)
    summary = fleet.finish()
    assert summary["promises"] == dict.fromkeys(("home", "e_min", "buffer"), "held") | {
        "deadline": "broken"
    }
    assert (summary["hands_on"], kinds(summary)) == (0, {"deadline"})
    assert 9 * HOUR_S < trips_of(fleet, "mdc1", after_s=HOUR_S)[0].began_s < 9 * HOUR_S + 600


def test_the_fleet_learns_a_sensors_real_reach_and_stops_trying_from_too_far(rig):
    fleet = rig(season(faults=[fault(0, "sensor_muffled", "s1", factor=2.5)]))
    fleet.skip_until(lambda: fleet.supervisor.fleet.memory.basis, DAY_S)
    assert 1 < fleet.supervisor.fleet.memory.basis.reaches_m["s1"] <= 2
    fleet.skip_until(lambda: fleet.collectors["mdc1"].finished, HOUR_S)
    summary = fleet.finish()
    assert (summary["ok"], summary["alerts"]) == (True, [])
    assert fleet.audit.memory.sensors[0].doubt is None, "it has since answered at the first try"


def test_two_silences_with_good_pulls_between_do_not_shorten_a_reach(rig):
    times_s = (0, 14 * HOUR_S)
    faults = [fault(at_s, "sensor_muffled", "s1", factor=2.5, for_s=4 * HOUR_S) for at_s in times_s]
    fleet = rig(season(faults=faults), days=1)
    fleet.skip(18 * HOUR_S)
    track = fleet.supervisor.fleet.memory.sensors[0]
    assert (track.doubt is not None, track.reach_m) == (True, None)


def test_a_battery_is_asked_for_in_good_time_and_as_often_as_planned(rig):
    fleet = rig(season(collectors={"count": 1, "recharge": "swap", "battery_j": 4000}))
    summary = fleet.finish()
    swaps = sum(trip.swaps for trip in fleet.plan.timetable.trips(2 * DAY_S))
    assert (summary["ok"], kinds(summary)) == (True, {"swap"})
    assert swaps > 1
    assert summary["hands_on"] == fleet.audit.memory.collectors[0].power.swaps
    assert summary["hands_on"] == pytest.approx(swaps, abs=1)
    asked_s = fleet.alerted("swap")[0].at_s
    last_on_the_old, first_on_the_new, *_ = trips_of(fleet, "mdc1", after_s=asked_s)
    assert last_on_the_old.began_s == pytest.approx(asked_s, abs=1)
    assert first_on_the_new.began_s > asked_s + HOUR_S


def test_a_robot_with_no_level_is_not_sent_out(rig):
    busy = rig(season(collectors=PAIR)).plan.tours[0].collector
    fleet = rig(season(collectors=PAIR, faults=[fault(0, "gauge_dead", busy)]), days=0.5)
    summary = fleet.finish()
    assert (summary["ok"], kinds(summary), trips_of(fleet, busy, after_s=-1)) == (
        True,
        {"gauge"},
        [],
    )


def test_a_sudden_drain_turns_a_running_trip_aside(rig):
    far = [{"x": 150, "y": 0}, {"x": -3, "y": 0, "idle_w": 0.005, "deadline_s": "1 d"}]
    fleet = rig(
        season(far, faults=[fault(60, "sensor_drain", "s2", factor=12, for_s=900)]), days=0.05
    )
    summary = fleet.finish()
    assert (summary["promises"]["e_min"], summary["replans"] > 0) == ("held", True)


def test_a_fleet_that_is_too_small_gives_up_only_the_deadline(rig):
    wide = [(x * 4, y * 4) for x, y in AROUND]
    fleet = rig(
        season(wide, deadline_s="5 min", sensors={"idle_w": 0.005, "data_rate_bps": 2}), days=0.15
    )
    summary = fleet.finish()
    assert not fleet.plan.feasible
    assert [name for name, word in summary["promises"].items() if word != "held"] == ["deadline"]


@pytest.mark.parametrize("process", ["planner", "mdc1", "sink"])
def test_a_restart_in_mid_trip_costs_no_trip_and_no_record(rig, process):
    fleet = rig(season(), days=0.5)
    fleet.skip(HOUR_S)
    fleet.skip_until(lambda: fleet.collectors["mdc1"].cargo.records, DAY_S)
    fleet.restart(process)
    summary = fleet.finish()
    assert (summary["ok"], summary["alerts"]) == (True, [])
    assert len(fleet.audit.truth.trips) == len(list(fleet.plan.timetable.trips(DAY_S / 2)))


def test_operators_pause_a_trip_and_it_goes_on_where_it_was(rig):
    fleet = rig(season(), days=0.1)
    mission = fleet.collectors["mdc1"]
    fleet.until(lambda: len(mission.visits_left) == 2 and mission.phase is Phase.DRIVING)
    left = mission.visits_left
    fleet.supervisor.set_mode(fleet.world.now_s, Mode.PAUSED)
    fleet.skip(100)
    assert (mission.phase, mission.visits_left) == (Phase.HOLDING, left)
    fleet.supervisor.set_mode(fleet.world.now_s, Mode.RUNNING)
    fleet.skip(20)
    running, *coming = fleet.supervisor.timetable(fleet.world.now_s).trips
    assert (running.under_way, coming[0].under_way, coming[0].pulls) == (True, False, 4)
    assert (fleet.finish()["rounds"], len(fleet.audit.truth.trips)) == (1, 1)


@pytest.mark.parametrize("planning", ["tours", "timetable"])
@pytest.mark.parametrize(("delays", "announced"), [(0, set()), (2, {"deadline"})])
def test_a_run_that_is_ending_warns_only_of_what_breaks_before_its_end(
    rig, planning, delays, announced
):
    keys = {"planning": planning, "deadline_s": 150, "sensors": {"data_rate_bps": 64}}
    robot = {"count": 1, "recharge": "swap", "turnaround_s": 5}
    fleet = rig(season([(12, 0)], collectors=robot, **keys))
    mission = fleet.collectors["mdc1"]
    fleet.until(lambda: fleet.sink.state().delivered and mission.phase is Phase.DRIVING)
    fleet.wait(30)
    fleet.supervisor.set_mode(fleet.world.now_s, Mode.ENDING)
    for _ in range(delays):  # Each too short to count as stuck.
        mission.navigator.drive = lambda *_: STILL
        fleet.wait(40)
        del mission.navigator.drive
        fleet.wait(5)
    summary = fleet.finish()
    assert (kinds(summary), summary["ok"]) == (announced, not announced)


def test_tours_too_wait_on_their_docks_for_what_they_need(rig):
    robot = {"count": 1, "battery_j": 2500, "dock_w": 5}
    fleet = rig(season(planning="tours", deadline_s="15 min", collectors=robot), days=0.05)
    summary = fleet.finish()
    assert (summary["ok"], summary["alerts"], summary["hands_on"]) == (True, [], 0)
    assert summary["energy_j"]["spent"] > 3 * 2500


def test_what_a_sensor_lost_during_a_power_cut_is_announced_when_the_base_is_back(tmp_path):
    """One is low and one has run flat; neither was known of until a report or a visit."""
    drains = [fault(300, "sensor_drain", name, factor=n) for name, n in (("s1", 9), ("s2", 40))]
    faults = [fault(200, "power_cut", for_s=20_000), *drains]
    fleet = Rig(tmp_path, season(faults=faults))
    fleet.skip(20_212)
    assert {alert.subject for alert in fleet.alerted("e_min")} == {"s1", "s2"}


def test_a_sensor_that_was_off_between_two_visits_is_not_taken_to_drain_less(tmp_path):
    faults = [fault(600, "sensor_dead", "s1", for_s=4 * 3600)]
    keys = {"telemetry": "on_contact", "sensors": {"idle_w": 0.001}, "faults": faults}
    fleet = Rig(tmp_path, season([(3, 0)], **keys))
    fleet.skip(6 * 3600)
    (watch,) = fleet.supervisor.fleet.sensors
    assert watch.track.level_at_s > 4.2 * 3600
    assert watch.track.drain_w == pytest.approx(watch.modelled_drain_w, rel=0.02)


def test_a_sleeper_that_drains_fast_is_charged_while_it_can_still_afford_to_wake(rig):
    sleeper = {"wakes_by": "radio", "wake_s": 3, "awake_w": 0.15, "idle_w": 0.0003}
    faults = [fault(200, "sensor_drain", "s1", factor=6)]
    fleet = rig(season([(3, 0)], sensors=sleeper, faults=faults), days=0.5)
    assert fleet.finish()["promises"]["e_min"] == "held"


def test_no_charge_is_counted_on_while_every_charger_is_dead(rig):
    """So a person hears of s2 with hours to spare, and not when its own charge fails."""
    places = [{"x": 3, "y": 0, "idle_w": 0.002}, {"x": -3, "y": 0, "idle_w": 0.0009}]
    fleet = rig(season(places, faults=[fault(200, "charger_fault", "mdc1")]))
    fleet.skip(35 / 0.0009 - 2 * HOUR_S)
    assert {alert.subject for alert in fleet.alerted("e_min")} == {"s1", "s2"}
