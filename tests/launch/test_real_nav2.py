"""Nav2's own servers and AMCL, from generated files alone."""

import json
import math
import signal
import sys

import psutil
import pytest

from dcem_bringup.nav2.folder import is_nav2_installed
from dcem_core.run.folder import RunFolder
from dcem_core.run.messages import Phase
from dcem_core.run.trace import read_trace
from support import PATIENCE_S, ROOT, dcem, draw_map, shared_file

pytest.importorskip("launch_ros", reason="needs ROS's own launch, which is not on PyPI")
pytestmark = pytest.mark.skipif(not is_nav2_installed(), reason="needs Nav2's servers")

HALL = " ".join(
    [
        "########################",
        "#..#......#....##......#",
        *["#......................#"] * 7,
        "#....##.......#.....#..#",
        "########################",
    ]
)
"""12 m by 5.5 m."""


def crossing_field(map_file, x, y):
    """Only mdc1 has room for the records beyond mdc2's berth, so they meet head-on.

    Its way lies along a row of sensors, and through a box that is not on the map.
    """
    sensors = [{"x": x + ahead_m, "y": y} for ahead_m in (5, 5.8, 8.2)]
    return {
        "version": 2,
        "preset": "turtlebot3_burger",
        "planning": "tours",
        "map": str(map_file),
        "deadline_s": 240,
        "sink": {"x": x + 2, "y": y + 0.5},
        "sensors": {
            "data_rate_bps": 64,
            "list": [*sensors, {"x": x - 1, "y": y, "data_rate_bps": 2}],
        },
        "collectors": {
            "navigation": "nav2",
            "use_all": True,
            "turnaround_s": 0,
            "list": [
                {"berth": {"x": x, "y": y, "yaw_rad": 0}},
                {"berth": {"x": x + 4, "y": y, "yaw_rad": 3.14}, "storage_bytes": 300},
            ],
        },
        "simulation": {"obstacles": [{"x": x + 7, "y": y}]},
    }


def whole_trips(truth, collector):
    """The simulator ends a trip at a pause near the berth. The rest of the way is part of it."""
    trips = []
    for trip in (trip for trip in truth["trips"] if trip["collector"] == collector):
        if trips and trip["distance_m"] < 1:
            trips[-1]["time_s"] = trip["began_s"] + trip["time_s"] - trips[-1]["began_s"]
            trips[-1]["energy_j"] += trip["energy_j"]
        else:
            trips.append(dict(trip))
    return trips


def read_json(path):
    return json.loads(path.read_text())


@pytest.mark.parametrize(("ground", "rounds"), [("depot", 3), ("hall", 1)])
def test_two_robots_pass_each_other_a_box_and_the_sensors_and_keep_to_the_plan(
    ros2_launch, tmp_path, ground, rounds
):
    if ground == "depot":
        keys = crossing_field(shared_file("data/maps/depot.yaml"), 9, 7.5)
    else:
        keys = crossing_field(draw_map(tmp_path, HALL, tile_m=0.5), 2.2, 2.7)
    (tmp_path / "field.json").write_text(json.dumps(keys))
    arguments = (f"rounds:={rounds}", "speed:=3", "out:=run", "dashboard:=off")
    launch = ros2_launch("fleet.launch.py", "scenario:=field.json", *arguments)
    assert launch.wait(5 * PATIENCE_S) == 0, launch.log.read_text()[-4000:]

    folder = RunFolder.open(tmp_path / "run")
    summary, truth = read_json(folder.summary_file), read_json(folder.truth_file)
    assert (summary["ok"], summary["rounds"], summary["collisions"]) == (True, rounds, 0)
    assert truth["least_separation_m"] < 1, "they never met"
    for tour in read_json(folder.plan_file)["tours"]:
        trips = whole_trips(truth, tour["collector"])[:rounds]  # One more may have set out.
        assert len(trips) == rounds
        for amount in ("time_s", "energy_j"):
            mean = sum(trip[amount] for trip in trips) / len(trips)
            print(f"{tour['collector']} {amount}: {mean:.0f}, and {tour[amount]:.0f} planned")
            assert mean == pytest.approx(tour[amount], rel=0.1)
    assert [alert for alert in summary["alerts"] if "may miss" not in alert["message"]] == []
    box = keys["simulation"]["obstacles"][0]
    path = read_trace(folder.trace_file).poses["mdc1"]
    assert min(math.dist((p.x_m, p.y_m), (box["x"], box["y"])) for p in path) < 1
    assert "Goal succeeded" in folder.log_file("mdc2-bt_navigator").read_text()


def test_a_robot_waits_for_its_nav2_tours_outlasts_a_dead_server_and_docks_through_it(
    ros2_launch, tmp_path, start, observe, domain
):
    from dcem_ros import topics

    ports = {f"{device}_port": str(tmp_path / device) for device in ("radio", "charger")}
    keys = {
        "version": 2,
        "preset": "turtlebot3_burger",
        "planning": "tours",
        "telemetry": "on_contact",
        "map": draw_map(tmp_path, HALL, tile_m=0.5),
        "sink": {"x": 2, "y": 2.7},
        "sensors": {"data_rate_bps": 64, "list": [{"x": 5.5, "y": 2.7}]},
        "charging": {"efficiency": 0.4},
        "collectors": {
            "navigation": "nav2",
            "recharge": "dock",
            "list": [{"berth": {"x": 1.5, "y": 2.7, "yaw_rad": 3.14}}],
        },
        "simulation": {"dock_miss": 0},
        "hardware": {"collectors": [{"id": "mdc1", "dock": "nav2", **ports}]},
    }
    scenario = tmp_path / "field.json"
    scenario.write_text(json.dumps(keys))
    assert dcem("nav2", scenario, "--out", tmp_path / "nav2").returncode == 0
    observer = observe(domain)
    states, alerts = observer.record(topics.STATE.of("mdc1")), observer.record(topics.ALERTS)
    bans = observer.record(topics.NAVIGATION_BAN.of("mdc1"))
    turtlebot = start(sys.executable, ROOT / "tests/played_turtlebot.py", scenario, tmp_path)
    given = ("scenario:=field.json", "sim:=none", "rounds:=1", "out:=run", "dashboard:=off")
    base = ros2_launch("fleet.launch.py", *given)
    given = ("scenario:=field.json", "collector:=mdc1", "nav2:=nav2", "store:=mdc1.sqlite")
    robot = ros2_launch("robot.launch.py", *given)

    observer.until(lambda: states and states[-1].phase == Phase.DRIVING and states[-1].x_m > 3)
    assert bans[0].data, "Nav2 was active before the driver, so nothing waited for it"
    children = psutil.Process(robot.pid).children()
    next(each for each in children if each.name() == "planner_server").kill()
    observer.until(lambda: states[-1].phase == Phase.HOLDING)
    observer.until(lambda: states[-1].phase == Phase.SERVING)
    assert states[-1].pace < 1.5
    observer.until(lambda: base.poll() is not None)
    turtlebot.send_signal(signal.SIGINT)
    turtlebot.wait(PATIENCE_S)

    summary, truth = read_json(tmp_path / "run/summary.json"), read_json(tmp_path / "truth.json")
    assert (summary["rounds"], truth["collisions"], truth["docked"]) == (1, 0, True)
    assert summary["records"]["delivered"] > 0
    assert {alert.kind for alert in alerts} <= {"navigation", "unassigned"}
    assert "Made contact with dock" in robot.log.read_text()
