"""Fleets whose scenario changes under way, judged by the simulator's truth and by the export."""

import csv
import io
import json
import math
import re

import pytest

from dcem_core import InputError, load_scenario, parse_scenario
from dcem_core.run import revisions
from dcem_core.run.messages import Phase
from dcem_core.space.layout import lay_out
from dcem_dashboard.report import render_report
from dcem_planner.change import reviser
from dcem_planner.supervisor.memory import Mode
from dcem_sensor_node.device import measurement
from dcem_sink.export import export
from rig import Rig
from support import fault, fill_disk

PLACES = {"a": (6, 2), "b": (7, -3), "c": (-5, 4), "d": (-6, -3)}
DEADLINE_S = 900
both_ways = pytest.mark.parametrize("planning", ["timetable", "tours"])
both_ways_if_long = pytest.mark.parametrize(
    "planning", ["timetable", pytest.param("tours", marks=pytest.mark.long)]
)


def yard(planning="timetable", places=PLACES, robots=("one", "two"), own=None, **keys):
    """`own` has the keys of single sensors and collectors."""
    own = own or {}
    sensors = [{"id": s, "x": x, "y": y, **own.get(s, {})} for s, (x, y) in places.items()]
    collectors = [{"id": name, **own.get(name, {})} for name in robots]
    return parse_scenario(
        {
            "version": 2,
            "preset": "turtlebot4",
            "planning": planning,
            "deadline_s": DEADLINE_S,
            "sink": {"x": 0, "y": 0},
            "sensors": {"data_rate_bps": 16, "radio_range_m": 2, "list": sensors},
            "collectors": {"list": collectors, "use_all": planning == "tours"},
            **keys,
        }
    )


def less(*names):
    return {name: place for name, place in PLACES.items() if name not in names}


def run(tmp_path, scenario, duration_s=3 * DEADLINE_S):
    return Rig(tmp_path / "run", scenario, duration_s=duration_s)


def until_out(fleet, name=None):
    """Gives a collector that is on its way to a sensor."""

    def out():
        driving = (n for n, m in fleet.collectors.items() if m.phase is Phase.DRIVING)
        return next((n for n in driving if name in (None, n)), None)

    fleet.skip_until(out, 2 * DEADLINE_S)
    name = out()
    fleet.skip(25)
    return name


def exported(fleet):
    """By sensor, when each record was made. They are all there from the first, byte for byte."""
    text = io.StringIO()
    export(fleet.folder.records_file, "csv", text)
    rows, made_s = list(csv.DictReader(io.StringIO(text.getvalue()))), {}
    for sensor in fleet.audit.scenario.sensors:
        own = [row for row in rows if row["sensor"] == sensor.id]
        assert [(int(row["seq"]), row["payload"]) for row in own] == [
            (seq, measurement(sensor, seq).hex()) for seq in range(len(own))
        ]
        made_s[sensor.id] = [float(row["made_s"]) for row in own]
    assert len(rows) == fleet.audit.custody.delivered
    return made_s


def assert_all_held(fleet, alerts=(), *, may_be_close=False):
    """`may_be_close` allows a warning that a deadline will be met with little to spare."""
    summary = fleet.finish()
    raised = [
        (each["kind"], each["subject"])
        for each in summary["alerts"]
        if not (may_be_close and each["kind"] == "deadline" and each["shortfall"] < 0)
    ]
    assert set(raised) == set(alerts)
    assert (summary["ok"], set(summary["promises"].values())) == (True, {"held"})
    assert summary["records"]["dropped"] == 0
    return exported(fleet)


def ids(parts):
    return [part.id for part in parts]


@both_ways
def test_everything_changes_in_mid_trip_and_every_promise_holds(tmp_path, planning):
    fleet = run(tmp_path, yard(planning), 4 * DEADLINE_S)
    fleet.skip(DEADLINE_S)
    leaver = until_out(fleet)
    (stayer,) = {"one", "two"} - {leaver}
    berth = fleet.collectors[stayer].berth
    places = {"e": (1, 8)} | less("a") | {"c": (-2, -7)}
    own = {"d": {"data_rate_bps": 64}, "b": {"data_rate_bps": 4}, stayer: {"speed_mps": 0.25}}
    changed_s = fleet.world.now_s
    assert fleet.apply(yard(planning, places, ("three", stayer), own)).plan.feasible

    # A sensor that is moved lengthens the tour that is under way.
    made_s = assert_all_held(fleet, may_be_close=planning == "tours")
    present = load_scenario(fleet.folder.scenario_file)
    assert (ids(present.sensors), ids(present.collectors)) == (list("ebcd"), ["three", stayer])
    assert lay_out(present).berths[1] == berth.point
    assert [robot.model.id for robot in fleet.world.robots] == ["three", stayer]
    every_s = 8 * present.sensors[0].record_bytes / 16
    assert made_s["a"][-1] > changed_s - every_s
    assert made_s["e"][0] == pytest.approx(changed_s + every_s, abs=2)
    assert min(made_s[name][-1] for name in "bcde") > 3 * DEADLINE_S - 4 * every_s
    for name, factor in (("b", 4), ("d", 1 / 4)):
        assert made_s[name][1] - made_s[name][0] == pytest.approx(every_s, abs=0.1)
        assert made_s[name][-1] - made_s[name][-2] == pytest.approx(factor * every_s, abs=0.1)
    assert fleet.audit.custody.waited_s.keys() <= set("bcde")
    assert all(trip.home for trip in fleet.audit.truth.trips if trip.collector == leaver)

    page = render_report(fleet.folder)
    replay = json.loads(re.search(r'id="trace"[^>]*>(.*?)</script>', page, re.DOTALL)[1])
    names = [sensor["id"] for sensor in replay["scene"]["sensors"]]
    for (_, levels_j, _), absent in ((replay["levels"][0], "e"), (replay["levels"][-1], "a")):
        assert [n for n, level_j in zip(names, levels_j, strict=True) if level_j is None] == [
            absent
        ]


@both_ways_if_long
def test_a_collector_out_of_contact_gets_it_when_it_is_heard(tmp_path, planning):
    faults = [fault(300, "link_down", "two", for_s=400)]
    fleet = run(tmp_path, yard(planning, simulation={"faults": faults}))
    fleet.skip(400)
    fleet.apply(yard(planning, PLACES | {"e": (1, 8)}, simulation={"faults": faults}))
    fleet.skip(100)
    tracks = fleet.supervisor.fleet.memory.collectors
    assert [track.has_scenario for track in tracks] == [True, False]
    fleet.skip(210)
    assert [track.has_scenario for track in tracks] == [True, True]
    assert assert_all_held(fleet, [("silent", "two")])["e"]


def test_a_collector_that_does_not_take_it_is_announced_and_sent_nowhere(tmp_path):
    fleet = run(tmp_path, yard())
    fleet.apply(yard(places=PLACES | {"e": (1, 8)}))
    fleet.skip(5)
    fleet.supervisor.fleet.hear_fingerprint(fleet.world.now_s, "one", "of another")
    fleet.skip(20)
    assert fleet.alerts == []
    trips = len(fleet.world.truth().trips)
    assert_all_held(fleet, [("scenario", "one")])
    assert {trip.collector for trip in fleet.audit.truth.trips[trips:]} == {"two"}


@both_ways_if_long
def test_a_dead_sensor_is_tried_and_then_let_go_with_a_count_of_its_records(tmp_path, planning):
    fleet = run(tmp_path, yard(planning, simulation={"faults": [fault(300, "sensor_dead", "a")]}))
    fleet.skip(310)
    fleet.apply(yard(planning, less("a")))
    summary = fleet.finish()
    assert ids(fleet.folder.scenario().sensors) == list("bcd")
    [alert] = fleet.alerted("change")
    left = fleet.world._former_sensors.popitem()[1].ledger.count() - len(exported(fleet)["a"])
    assert int(re.search(r"about (\d+) records", alert.message)[1]) == pytest.approx(left, abs=1)
    assert summary["records"]["dropped"] == 0
    assert "a" in fleet.audit.custody.waited_s


@pytest.mark.parametrize(("before_s", "after_s"), [(3000, 600), (600, 3000)])
def test_each_record_is_judged_by_the_deadline_of_its_time(tmp_path, before_s, after_s):
    fleet = run(tmp_path, yard(deadline_s=before_s), 6000)
    fleet.skip(2000)
    fleet.apply(yard(deadline_s=after_s))
    assert_all_held(fleet)
    oldest = fleet.audit.custody.oldest
    ages_s = {limit_s: max(age_s for age_s, _ in oldest[limit_s].values()) for limit_s in oldest}
    assert ages_s[600] < 600 < ages_s[3000]


def test_a_longer_deadline_does_not_excuse_what_was_already_late(tmp_path):
    fleet = run(tmp_path, yard())
    fleet.supervisor.set_mode(0, Mode.RECALLED)
    fleet.skip(DEADLINE_S + 200)
    fleet.apply(yard(deadline_s=10 * DEADLINE_S))
    every_s = 8 * fleet.folder.scenario().sensors[0].record_bytes / 16
    assert fleet.finish()["late_records"] == pytest.approx(4 * (200 // every_s), abs=4)


def test_a_berth_moves_only_under_a_collector_that_is_kept_home(tmp_path):
    fleet = run(tmp_path, yard(robots=["one"]))
    moved = yard(robots=["one"], own={"one": {"berth": {"x": -2, "y": 1, "yaw_rad": 1.5}}})
    until_out(fleet)
    with pytest.raises(InputError, match="dcem disable --collector one"):
        fleet.apply(moved)
    fleet.supervisor.set_in_service(False, collector="one")
    fleet.skip_until(lambda: not fleet.supervisor.fleet.memory.collectors[0].trip, 300)
    fleet.apply(moved)
    fleet.skip(5)
    fleet.supervisor.set_in_service(True, collector="one")
    until_out(fleet)
    [robot] = fleet.world.robots
    fleet.skip_until(lambda: robot.dock.charges, DEADLINE_S)
    assert math.dist(robot.pose.point, (-2, 1)) < 0.15
    assert fleet.finish()["ok"]


@both_ways_if_long
def test_a_removal_can_be_taken_back_at_once_or_later(tmp_path, planning):
    fleet = run(tmp_path, yard(planning), 4 * DEADLINE_S)
    until_out(fleet, "one")
    fleet.apply(yard(planning, less("a", "b"), ["two"]))
    fleet.skip(3)
    fleet.apply(yard(planning, less("b")))
    fleet.skip_until(lambda: len(fleet.world.sensors) == 3, 2 * DEADLINE_S)
    fleet.skip(100)
    fleet.apply(yard(planning))
    made_s = assert_all_held(fleet)
    assert min(times_s[-1] for times_s in made_s.values()) > 3 * DEADLINE_S - 60
    assert all(track.in_service for track in fleet.audit.memory.collectors)


def test_a_new_collector_is_not_set_down_on_one_that_is_passing(tmp_path):
    fleet = run(tmp_path, yard(robots=["one"]), 2 * DEADLINE_S)
    until_out(fleet)
    x, y = fleet.world.robots[0].pose.point
    fleet.apply(yard(own={"two": {"berth": {"x": x, "y": y}}}))
    assert_all_held(fleet)


class Killed(BaseException):
    pass


@pytest.mark.parametrize("after_writes", range(4))
def test_a_planner_killed_between_any_two_steps_takes_the_change_once(
    tmp_path, monkeypatch, after_writes
):
    fleet = run(tmp_path, yard(), 2 * DEADLINE_S)
    until_out(fleet)
    fleet.apply(yard(places=PLACES | {"e": (1, 8)}))
    write_json, written = revisions.write_json, []

    def write_and_die(path, *data, **options):
        write_json(path, *data, **options)
        written.append(path.name)
        if len(written) == after_writes + 1:
            raise Killed

    monkeypatch.setattr(revisions, "write_json", write_and_die)
    with pytest.raises(Killed):
        fleet.skip(5)
    assert written == ["0.json", "1.json", "scenario.json", "revisions.json"][: after_writes + 1]
    fleet.restart("planner")
    assert assert_all_held(fleet)["e"]
    assert [each.number for each in revisions.read_announced(fleet.folder)] == [1]
    assert ids(fleet.folder.scenario().sensors) == list("abcde")


def test_a_change_that_cannot_be_stored_is_announced_and_tried_again(tmp_path, monkeypatch):
    fleet = run(tmp_path, yard())
    many = PLACES | {f"n{number}": (number - 6, 8) for number in range(12)}
    fleet.apply(yard(places=many))
    monkeypatch.setattr(reviser, "_RETRY_AFTER_S", 10)
    make_room = fill_disk(fleet.supervisor._store)
    fleet.skip(30)
    assert "full" in fleet.alerted("change")[0].message
    assert len(fleet.world.sensors) == len(fleet.folder.scenario().sensors) == len(PLACES)
    make_room()
    fleet.skip(15)
    assert len(fleet.world.sensors) == len(fleet.folder.scenario().sensors) == len(many)
