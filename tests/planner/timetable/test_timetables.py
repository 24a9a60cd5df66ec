"""Timetables, each held to the independent checker."""

import itertools
import math
import threading
from dataclasses import replace

import pytest

from dcem_core import InputError, load_scenario
from dcem_planner import plan
from planner.timetable.draws import breaches, drawn, drawn_of_real_parts, field, scattered, seeds
from support import draw_map, shared_file
from timetable_checker import check

DAY_S = 86_400
POINT_ROBOT = {"radius_m": 0, "accel_mps2": None, "turn_radps": None, "docking_s": 0}


def checked(scenario, iterations=40, **options):
    result = plan(scenario, iterations=iterations, remedies=False)
    assert result.feasible, result.unserved
    assert breaches(result, **options) == []
    assert result.lower_bound <= result.objective_value
    return result


def stops_of(route):
    return route.first_trips[0].stops


@pytest.mark.parametrize("seed", seeds(0, always=20, long=60))
def test_every_plan_keeps_its_promises_to_the_sensors_that_it_serves(seed):
    result = plan(drawn(seed, most_sensors=8), iterations=20, remedies=False)
    assert breaches(result, skip_unserved=True, most=150) == []
    assert not result.feasible or result.lower_bound <= result.objective_value


@pytest.mark.parametrize("seed", seeds(0, always=8, long=60))
def test_so_does_every_plan_with_real_chargers_and_sensors_that_sleep(seed):
    scenario = drawn_of_real_parts(seed, ("always_on", "radio", "window"), most_sensors=6)
    result = plan(scenario, iterations=10, remedies=False)
    assert breaches(result, skip_unserved=True, most=150) == []
    assert not result.feasible or result.lower_bound <= result.objective_value


ROOMS = """
########################################
#..............#.......................#
#..............#.......................#
#..............#.......................#
#..............#.......................#
#..............#.......................#
#..............#.......................#
#..............#.......................#
#..............#.......................#
#......................................#
#......................................#
#......................................#
########################################
"""


@pytest.mark.parametrize("seed", range(4))
def test_so_does_every_plan_on_a_map(tmp_path, seed):
    places = [(1 + (5.3 * n + seed) % 18, 1 + (1.7 * n) % 4.5) for n in range(6)]
    on_map = {"map": draw_map(tmp_path, ROOMS, tile_m=0.5), "sink": {"x": 4, "y": 4}}
    result = plan(drawn(seed, 6, places=places, **on_map), iterations=20, remedies=False)
    assert result.timetable.routes
    assert breaches(result, skip_unserved=True, most=150) == []


def test_no_sensors_need_no_trips():
    result = checked(field([]))
    assert (result.objective_value, result.optimal, result.to_dict()["timetable"]) == (0, True, [])


def test_one_sensor_is_pulled_from_the_edge_of_its_range_as_seldom_as_it_allows():
    """20.25 m each way at 0.31 m/s, and a second's dwell; 85% of an hour, less the ride home."""
    result = checked(field([(30, 0)], robots=POINT_ROBOT, shared={"idle_w": 0}))
    (pulls,) = result.timetable.routes
    (stop,) = stops_of(pulls)
    assert (stop.x, stop.y, stop.pull, stop.charge) == (pytest.approx(20.25), 0, ("s1",), None)
    assert pulls.period_s == pytest.approx(3060 - 20.25 / 0.31 - 1)
    assert pulls.first_trips[0].energy_j == pytest.approx(40.5 * (8.4 + 7.8 / 0.31) + 7.8, 1e-4)
    assert pulls.binds == "s1's deadline, 100%"
    assert result.gap < 0.01


def test_sensors_in_range_of_the_berth_are_pulled_from_it():
    result = checked(field(scattered(9, 5)))
    (trip,) = result.timetable.routes[0].first_trips
    assert (trip.distance_m, len(trip.stops), len(trip.stops[0].pull)) == (0, 1, 9)


def test_sensors_that_spend_nothing_are_never_charged():
    result = checked(field(scattered(9, 40), shared={"idle_w": 0, "data_rate_bps": 0}))
    assert {stop.charge for trip in result.timetable.trips(90 * DAY_S) for stop in trip.stops} == {
        None
    }


def test_with_no_deadline_the_buffer_sets_the_pace():
    result = checked(field(scattered(6, 40), deadline_s=None, shared={"buffer_bytes": 3000}))
    fastest = result.timetable.routes[0]
    assert fastest.period_s == pytest.approx(0.85 * 100 * 600, rel=0.05)
    assert "buffer" in fastest.binds


def test_with_no_limit_at_all_a_sensor_is_pulled_when_it_is_charged():
    result = checked(field(scattered(6, 40), deadline_s=None, shared={"buffer_bytes": None}))
    (route,) = result.timetable.routes
    assert all(stop.pull == (stop.charge,) for stop in stops_of(route))


def test_rates_a_thousand_times_apart_each_keep_their_own():
    urgent = {"id": "urgent", "x": 15, "y": 0, "deadline_s": 600}
    scenario = field([urgent, *scattered(8, 60)], deadline_s=600_000, shared={"idle_w": 1e-4})
    fastest, *slower = checked(scenario, most=2500).timetable.routes
    assert [stop.pull for stop in stops_of(fastest)] == [("urgent",)]
    assert min(route.period_s for route in slower) > 900 * fastest.period_s


def test_sensors_that_all_differ_are_grouped_into_a_few_rates():
    sensors = [
        {"x": x, "y": y, "deadline_s": 1500 * 1.25**n, "idle_w": 0.01 / 1.2**n}
        for n, (x, y) in enumerate(scattered(25, 40))
    ]
    timetable = checked(field(sensors, count=2), iterations=0).timetable
    assert 3 <= len({route.period_s for route in timetable.routes}) <= 10


def test_a_long_trip_stands_in_for_a_short_one():
    urgent = {"id": "urgent", "x": 50, "y": 0, "deadline_s": 1800}
    result = checked(field([urgent, (45, 25)], deadline_s="6 h"))
    short, long = result.timetable.routes[:2]
    assert long.stands_in_for == 0
    assert stops_of(long)[-1].pull == ("urgent",)
    homes_s = [trip.home_s for trip in result.timetable.trips(DAY_S) if trip.route < 2]
    assert homes_s == pytest.approx([homes_s[0] + n * short.period_s for n in range(len(homes_s))])


def test_the_energy_a_day_is_what_the_trips_take():
    result = checked(field(scattered(12, 40), count=2))
    horizon_s = 3 * max(route.period_s for route in result.timetable.routes)
    spent_j = sum(trip.energy_j for trip in result.timetable.trips(horizon_s))
    assert spent_j * DAY_S / horizon_s == pytest.approx(result.energy_per_day_j, rel=0.005)


def test_robots_take_turns_on_a_route_that_one_could_not_recharge_for():
    far = [{"x": 150, "y": 0, "idle_w": 0, "data_rate_bps": 0}]
    assert not plan(field(far, deadline_s="40 min"), iterations=0, remedies=False).feasible
    result = checked(field(far, count=2, deadline_s="40 min"))
    names = [trip.collector for trip in result.timetable.trips(7000)]
    assert names[0] != names[1]
    assert names[:2] == names[2:4]


def test_robots_of_different_speeds_can_take_turns():
    far = [{"x": 150, "y": 0, "idle_w": 0}]
    robots = {"list": [{"speed_mps": 0.31}, {"speed_mps": 0.36}]}
    (route, *_) = checked(field(far, robots=robots, deadline_s="40 min")).timetable.routes
    assert len(route.first_trips) == 2


def test_a_robot_on_a_dock_may_leave_part_full():
    result = checked(field(scattered(30, 30), shared={"idle_w": 0.002}))
    levels_j = [trip.battery_j for trip in result.timetable.trips(6 * DAY_S)]
    (load,) = result.timetable.workloads()
    assert min(levels_j) < 0.9 * max(levels_j) == 0.9 * 82_368
    assert 0.15 * 82_368 <= load.lowest_battery_j < min(levels_j)


@pytest.mark.parametrize("parked_w", [0, 2])
def test_a_battery_is_swapped_only_when_the_next_trip_needs_it(parked_w):
    quiet = {"idle_w": 0, "data_rate_bps": 0}
    result = checked(
        field([(90, 0)], shared=quiet, robots={"recharge": "swap", "parked_w": parked_w})
    )
    trips = list(result.timetable.trips(100 * DAY_S))
    for before, trip in itertools.pairwise(trips):
        left_j = before.battery_j - before.energy_j - parked_w * (trip.leave_s - before.home_s)
        assert bool(trip.swaps) == (left_j - trip.energy_j < 0.15 * 82_368)
    (load,) = result.timetable.workloads()
    assert load.swaps_per_day == pytest.approx(sum(trip.swaps for trip in trips) / 100, rel=0.02)
    away_j = trips[0].energy_j * load.trips_per_day
    parked_j = parked_w * DAY_S * (1 - load.busy_share)
    assert result.energy_per_day_j == pytest.approx(away_j + parked_j)


def test_only_the_robot_that_can_get_there_goes_to_the_far_sensor():
    robots = {"list": [{"id": "small", "battery_j": 9000, "move_j_per_m": 2}, {"id": "large"}]}
    result = checked(
        field([(20, 0), {"id": "far", "x": -300, "y": 0, "deadline_s": "1 d"}], robots=robots)
    )
    trips = list(result.timetable.trips(2 * DAY_S))
    assert {t.collector for t in trips if any("far" in stop.pull for stop in t.stops)} == {"large"}
    assert trips[0].collector == "small"


def test_a_sensor_that_starts_low_is_charged_in_time_and_then_no_more_often():
    result = checked(field([{"x": 20, "y": 0, "initial_j": 43}, (0, 20)], count=2))
    assert result.timetable.routes[-1].period_s > 10 * DAY_S


def test_walls_shorten_the_reach_by_the_scenarios_factor(tmp_path):
    def spot(wall_factor):
        on_map = {"map": draw_map(tmp_path, ROOMS, tile_m=0.5), "sink": {"x": 3, "y": 4}}
        result = checked(field([(10, 5.5)], radio={"wall_factor": wall_factor}, **on_map))
        (stop,) = stops_of(result.timetable.routes[0])
        return stop.x, stop.y

    assert math.dist(spot(1), (10, 5.5)) > 5
    assert math.dist(spot(0.5), (10, 5.5)) <= 4.75
    assert spot(0)[0] > 5 > spot(0)[1] + 2


@pytest.mark.parametrize(
    "keys",
    [
        {"radio": {"preset": "e32"}, "shared": {"data_rate_bps": 8}},
        {"radio": {"preset": "xbee"}, "shared": {"data_rate_bps": 150, "buffer_bytes": 200_000}},
    ],
    ids=["e32", "xbee"],
)
def test_three_robots_on_one_channel_do_no_worse_than_one(keys):
    one, three = (
        checked(
            field(scattered(18, 4), count=n, preset="turtlebot3_burger", deadline_s=1800, **keys)
        )
        for n in (1, 3)
    )
    assert three.energy_per_day_j <= 1.01 * one.energy_per_day_j


@pytest.mark.parametrize("seed", [2003, 2008, 2010, 2030])
def test_a_second_robot_costs_nothing_where_stops_are_at_or_near_the_berths(seed):
    scenario = drawn(seed, most_sensors=12)
    robot = replace(scenario.collectors[0], parked_w=0)
    one, two = (
        checked(replace(scenario, collectors=fleet), iterations=0, most=50)
        for fleet in ((robot,), (robot, replace(robot, id="second")))
    )
    assert two.energy_per_day_j <= 1.01 * one.energy_per_day_j


@pytest.mark.parametrize("second", [{"recharge": "swap", "parked_w": 2}, {"reserve": 0.95}])
def test_a_second_robot_that_would_only_hinder_stays_home(second):
    one, two = (
        checked(field([(3, 0), (-10, 25)], robots={"list": fleet}))
        for fleet in ([{}], [{}, second])
    )
    assert list(two.timetable.first_trips) == ["mdc1"]
    assert two.energy_per_day_j <= 1.01 * one.energy_per_day_j


def test_one_sensors_short_radio_does_not_shorten_anothers_charging_range(tmp_path):
    sensors = [(7.75, 6), {"x": 5, "y": 2, "radio_range_m": 0.7}]
    checked(field(sensors, map=draw_map(tmp_path, ROOMS, tile_m=0.5), sink={"x": 3.5, "y": 3.5}))


def test_a_range_that_leaves_no_room_for_the_margin_is_pointed_out():
    roomy, cramped = (
        plan(field([(20, 5)], robots={"position_error_m": error_m}), iterations=0)
        for error_m in (0.5, 0.6)
    )
    charge = next(stop for stop in stops_of(roomy.timetable.routes[-1]) if stop.charge)
    assert (math.dist((charge.x, charge.y), (20, 5)), roomy.notes) == (pytest.approx(0.3, 1e-4), ())
    assert "The range of s1 leaves no room" in cramped.notes[0]


def test_a_route_that_starts_at_the_end_of_its_period_is_listed():
    printed = plan(drawn(7132, 7), iterations=0, remedies=False).to_dict()
    assert {trip["route"] for trip in printed["timetable"]} == set(range(len(printed["routes"])))


def test_more_robots_are_no_help_when_the_channel_is_full():
    keys = {"radio": {"preset": "e32"}, "shared": {"data_rate_bps": 40}, "count": 4}
    result = plan(field(scattered(12, 4), **keys), time_limit_s=1e-3, remedies=False)
    assert not result.feasible
    assert breaches(result, skip_unserved=True) == []


AISLE = "\n".join(
    [
        "#" * 48,
        *["#" + "." * 15 + "#" * 32] * 5,
        *["#" + "." * 46 + "#"] * 4,
        *["#" + "." * 15 + "#" * 32] * 5,
        "#" * 48,
    ]
)


def test_a_dead_end_holds_one_robot_at_a_time(tmp_path):
    """Docks this weak need all three robots, which would otherwise all leave at once."""
    scenario = field(
        [(5 + 0.8 * n, 1.55 + 0.9 * (n % 2)) for n in range(8)],
        count=3,
        map=draw_map(tmp_path, AISLE),
        sink={"x": 1.5, "y": 2},
        deadline_s=1800,
        shared={"dwell_s": 60, "radio_range_m": 1},
        robots={"dock_w": 2.2},
    )
    result = checked(scenario, dead_ends=[lambda x, _: x > 4.5])
    assert len({trip.collector for trip in result.timetable.trips(DAY_S)}) > 1


def test_a_seed_repeats_and_stopping_gives_a_plan():
    scenario, stop = field(scattered(25, 50), count=2), threading.Event()
    assert plan(scenario, iterations=60, seed=3) == plan(scenario, iterations=60, seed=3)
    stop.set()
    stopped = plan(scenario, time_limit_s=3600, stop=stop)
    assert "interrupted" in stopped.notes[-1]
    assert breaches(stopped, skip_unserved=True) == []


def test_the_papers_algorithms_and_the_other_objectives_plan_tours_and_say_so():
    scenario = field(scattered(5, 10))
    for options in ({"algorithm": "abc+nna"}, {"objective": "time"}):
        result = plan(scenario, iterations=10, **options)
        assert (result.planning, result.feasible) == ("tours", True)
        assert "one tour for each collector" in result.notes[-1]


def test_tours_are_a_timetable_too_and_cost_more():
    scenario = field(scattered(10, 15), radio={"rate_bps": None})
    tours = plan(replace(scenario, planning="tours"), iterations=20)
    assert breaches(tours) == []
    assert len(tours.to_dict(DAY_S)["timetable"]) == math.ceil(DAY_S / tours.tours[0].period_s)
    assert checked(scenario).energy_per_day_j < 0.6 * tours.energy_per_day_j


@pytest.mark.parametrize(
    ("horizon_s", "cause"), [(0, "above 0"), (math.inf, "finite"), (1e12, "up to")]
)
def test_an_impossible_horizon_is_refused(horizon_s, cause):
    with pytest.raises(InputError, match=cause):
        plan(field([(20, 0)]), iterations=0).to_dict(horizon_s)


@pytest.mark.parametrize(
    ("name", "reference_kj"), [("lab_hourly", 152), ("lab_mixed", 112), ("farm", 203)]
)
def test_the_season_fields_are_feasible_for_sixty_days_on_less_than_the_reference(
    name, reference_kj
):
    scenario = load_scenario(shared_file(f"scenarios/season/{name}.json"))
    result = plan(scenario, time_limit_s=1e-6)
    assert result.feasible
    assert check(scenario, result.to_dict(60 * DAY_S), 60 * DAY_S) == []
    assert result.energy_per_day_j < 1000 * reference_kj
