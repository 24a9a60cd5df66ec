"""The checker passes a timetable that was worked out by hand, and catches each way to break it."""

import ast
import functools
import operator
from pathlib import Path

import pytest

import timetable_checker
from dcem_core import parse_scenario
from support import draw_map
from timetable_checker import check

HORIZON_S = 400


def stop(x, y, arrive_s, leave_s, *pull, charge=None):
    times = {"arrive_s": arrive_s, "leave_s": leave_s}
    return {"x": x, "y": y, **times, "pull": list(pull), "charge": charge}


def trip(collector, leave_s, home_s, energy_j, *stops):
    times = {"leave_s": leave_s, "home_s": home_s}
    return {"collector": collector, **times, "energy_j": energy_j, "stops": list(stops)}


def by_hand():
    """Each sensor makes 80 bits every 10 s, which take 0.1 s to pull after a handshake of 1 s."""
    sensors = {"data_rate_bps": 8, "record_bytes": 10, "buffer_bytes": 200, "dwell_s": 2}
    sensors |= {"battery_j": 20, "initial_j": 10, "e_min_j": 1, "sense_j_per_bit": 0}
    robots = {"speed_mps": 1, "radius_m": 0.2, "battery_j": 200, "move_j_per_m": 2, "idle_w": 1}
    robots |= {"reserve": 0.1, "turnaround_s": 30, "docking_s": 4, "position_error_m": 0.5}
    return {
        "version": 2,
        "preset": "paper",
        "deadline_s": 300,
        "deadline_applies_to": "packet",
        "sink": {"x": 0, "y": 0},
        "sensors": sensors
        | {
            "list": [
                {"id": "a", "x": 11, "y": 0, "idle_w": 0.06},
                {"id": "b", "x": 10, "y": 4},
                {"id": "c", "x": -14, "y": 2},
            ]
        },
        "collectors": robots | {"list": [{"recharge": "dock", "dock_w": 1}, {"parked_w": 0.1}]},
        "charging": {"power_w": 5, "efficiency": 0.4, "range_m": 2},
        "radio": {"rate_bps": 1600, "payload_share": 0.5, "handshake_s": 1, "range_m": 5},
        "berths": [{"collector": "mdc1", "x": 0, "y": 0}, {"collector": "mdc2", "x": 0, "y": 2}],
        "unserved": [],
        "timetable": [
            # 20 m at 2 J, 34 s at 1 W, and 10 s of charging at 5 W.
            trip("mdc1", 88, 122, 124, stop(10, 0, 100, 110, "a", "b", charge="a")),
            trip("mdc1", 288, 322, 124, stop(10, 0, 300, 310, "a", "b", charge="a")),
            trip("mdc2", 90, 114, 64, stop(-10, 2, 100, 104, "c")),
            trip("mdc2", 290, 314, 64, stop(-10, 2, 300, 304, "c")),
        ],
    }


def rules_broken(changes, horizon_s=HORIZON_S, **options):
    """`changes` gives new values by their dotted paths."""
    keys = by_hand()
    for path, value in changes.items():
        *parents, last = (int(part) if part.isdigit() else part for part in path.split("."))
        functools.reduce(operator.getitem, parents, keys)[last] = value
    plan = {key: keys.pop(key) for key in ("berths", "unserved", "timetable")}
    breaches = check(parse_scenario(keys), plan, horizon_s, **options)
    return {breach.split(":")[0] for breach in breaches}


BY_TOUR = {"deadline_applies_to": "tour"}
NO_DATA = {"sensors.list.2.data_rate_bps": 0}
# mdc2's last trip follows the one before it after 20 s.
NO_SWAP = {
    "timetable.2": trip("mdc2", 190, 214, 64, stop(-10, 2, 200, 204, "c")),
    "timetable.3": trip("mdc2", 234, 258, 64, stop(-10, 2, 244, 248, "c")),
    "collectors.list.1.battery_j": 150,
}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        BY_TOUR | {"deadline_s": 200},
        NO_SWAP,
        NO_SWAP | {"collectors.list.1.battery_j": 100, "collectors.turnaround_s": 20},
        {"sensors.list.0.radio_range_m": 1.2},
        {"sensors.list.2.deadline_s": 240},
        NO_DATA | {"sensors.list.2.deadline_s": 1},
        {"radio.range_m": 30, "radio.handshake_s": 0, "radio.rate_bps": None},
    ],
    ids=str,
)
def test_a_valid_timetable_passes(changes):
    assert rules_broken(changes) == set()


@pytest.mark.parametrize(
    ("rule", "changes"),
    [
        ("overlap", NO_SWAP | {"timetable.3": trip("mdc2", 213, 237, 64, stop(-10, 2, 223, 227))}),
        ("speed", {"collectors.list.1.speed_mps": 0.99}),
        ("speed", {"timetable.2.stops.0.leave_s": 105}),
        ("docking", {"collectors.docking_s": 4.1}),
        ("docking", {"collectors.list.1": {"recharge": "dock", "dock_w": 1}}),
        ("radio range", {"sensors.list.1.radio_range_m": 4.4}),
        ("radio range", {"collectors.position_error_m": 1.1, "charging.range_m": 3}),
        ("charging range", {"charging.range_m": 1.4}),
        ("charging range", {"charging.range_m": 0.9}),
        ("stay", {"sensors.dwell_s": 5.1, "sensors.list.2.dwell_s": 2}),
        ("stay", {"radio.handshake_s": 2.1}),
        ("stay", {"radio.payload_share": 0.3}),
        ("energy", {"timetable.0.energy_j": 123}),
        ("energy", {"timetable.0.energy_j": 125}),
        ("energy", {"timetable.1.stops.0.charge": None, "sensors.list.0.idle_w": 0.01}),
        ("energy", {"radio.rx_j_per_bit": 0.001}),
        ("deadline", {"deadline_s": 246}),
        ("deadline", {"sensors.list.2.deadline_s": 237}),
        ("deadline", {"timetable.2.stops.0.pull": [], "sensors.buffer_bytes": 300}),
        ("deadline", BY_TOUR | {"deadline_s": 199}),
        (
            "deadline",
            BY_TOUR | {"deadline_s": 200, "collectors.list.1": {"reserve": 0.9, "battery_j": 1000}},
        ),
        ("overdue", {"timetable.3.stops.0.pull": [], "sensors.buffer_bytes": 300}),
        ("buffer", {"sensors.buffer_bytes": 199}),
        ("buffer", {"timetable.3.stops.0.pull": [], "deadline_s": None}),
        ("e_min", {"sensors.initial_j": 6.9}),
        ("e_min", {"sensors.battery_j": 12}),
        ("e_min", {"charging.efficiency": 0.15}),
        ("e_min", {"sensors.list.1.idle_w": 0.023}),
        ("e_min", {"radio.tx_j_per_bit": 0.003}),
        ("storage", {"collectors.storage_bytes": 399}),
        ("battery", {"collectors.battery_j": 137}),
        ("battery", {"collectors.list.0.dock_w": 0.4}),
        ("battery", NO_SWAP | {"collectors.list.1.battery_j": 100}),
        ("battery", NO_SWAP | {"collectors.list.1.parked_w": 0.4}),
        ("channel", {"radio.range_m": 21, "sensors.radio_range_m": 5}),
        ("channel", {"sensors.list.2.radio_range_m": 25}),
        ("footprint", {"sensors.list.0.x": 10.1}),
        (
            "footprint",
            {"timetable.3": trip("mdc2", 290, 314, 30.8, stop(0, 0.3, 300, 304))} | NO_DATA,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else [*value][-1],
)
def test_each_breach_is_caught_and_nothing_else(rule, changes):
    assert rules_broken(changes) == {rule}


@pytest.mark.parametrize(("later_s", "broken"), [(5.9, {"channel"}), (6, set())])
def test_the_channel_is_free_once_the_pulls_are_over(later_s, broken):
    late = stop(-10, 2, 300 + later_s, 304 + later_s, "c")
    changes = {"timetable.3": trip("mdc2", 290 + later_s, 314 + later_s, 64, late)}
    changes["timetable.2"] = trip("mdc2", 100, 124, 64, stop(-10, 2, 110, 114, "c"))
    assert rules_broken(changes | {"radio.range_m": 30}) == broken


def test_a_dead_end_holds_one_robot():
    assert rules_broken({}, dead_ends=[lambda x, y: x > 5, lambda x, y: x < -5]) == set()
    assert rules_broken({}, dead_ends=[lambda x, y: abs(x) > 5]) == {"dead end"}


def test_unserved_sensors_are_skipped_only_on_request():
    changes = {"timetable": by_hand()["timetable"][:2], "unserved": [{"sensor": "c"}]}
    assert rules_broken(changes) == {"buffer", "overdue"}
    assert rules_broken(changes, skip_unserved=True) == set()


def test_a_pull_after_the_horizon_may_follow_one_that_is_not_listed():
    changes = {"sensors.buffer_bytes": 190}
    assert rules_broken(changes, horizon_s=295) == set()
    assert rules_broken(changes, horizon_s=300) == {"buffer"}


@pytest.mark.parametrize(
    ("row", "sensor_x", "broken"),
    [
        ("..........", 4.2, set()),
        ("....##....", 4.2, set()),
        ("....#.#...", 4.2, {"radio range"}),
        ("....#...#.", 4.1, set()),
        ("....#...#.", 4.3, {"radio range"}),
    ],
)
def test_each_wall_halves_the_reach_but_for_the_one_that_a_sensor_is_on(
    tmp_path, row, sensor_x, broken
):
    scenario = parse_scenario(
        {
            "preset": "paper",
            "map": draw_map(tmp_path, f"{row} {row} {row}", tile_m=0.5),
            "sink": {"x": 0.7, "y": 0.7},
            "sensors": {"list": [{"x": sensor_x, "y": 0.9}]},
            "collectors": {"count": 1},
            "radio": {"range_m": 8, "wall_factor": 0.5},
        }
    )
    plan = {
        "berths": [{"collector": "mdc1", "x": 0.7, "y": 0.7}],
        "timetable": [trip("mdc1", 0, 4, 0, stop(0.7, 0.7, 1, 3, "s1"))],
    }
    assert {breach.split(":")[0] for breach in check(scenario, plan, 10)} - {"energy"} == broken


def test_it_borrows_nothing_from_the_planner():
    nodes = ast.walk(ast.parse(Path(timetable_checker.__file__).read_text()))
    imports = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    ours = {name.name for node in imports if "dcem" in ast.unparse(node) for name in node.names}
    assert ours == {"load_floor", "lay_out"}
