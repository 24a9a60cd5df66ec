import json
import re
from dataclasses import replace

import pytest

from dcem_core import load_scenario
from dcem_core.durations import duration_text
from dcem_core.scenario.presets import PRESETS
from dcem_planner import plan
from support import dcem, draw_map, shared_file

AT_ONCE_S = 1e-6
"""Even the least time has to give a feasible plan."""


def grid(tmp_path, gap_m, side=5):
    rows = [f"p{x}{y};{x * gap_m};{y * gap_m}" for x in range(side) for y in range(side)]
    (tmp_path / "my site.csv").write_text("\n".join(["Name;X;Y", *rows]))
    return "my site.csv"


@pytest.mark.parametrize(
    ("gap_m", "options", "preset", "grows"),
    [
        (2, [], "turtlebot3_burger", False),
        (70, [], "jackal", False),
        (70, ["--preset", "turtlebot3_burger"], "turtlebot3_burger", True),
        pytest.param(400, ["--preset", "paper"], "paper", True, marks=pytest.mark.long),
    ],
)
def test_the_scenario_is_feasible_as_written(tmp_path, gap_m, options, preset, grows):
    (tmp_path / "out").mkdir()
    done = dcem("init", grid(tmp_path, gap_m), "-o", "out/field.yaml", *options, cwd=tmp_path)
    scenario = load_scenario(tmp_path / "out/field.yaml")
    assert (done.returncode, scenario.preset, len(scenario.sensors)) == (0, preset, 25)
    assert (scenario.deadline_s > PRESETS[preset]["deadline_s"]) == grows
    assert (scenario.planning, scenario.deadline_applies_to) == ("timetable", "packet")
    count, deadline = len(scenario.collectors), duration_text(scenario.deadline_s)
    assert f"{count} collector{'s' * (count > 1)} and a deadline of {deadline}" in done.stdout
    assert plan(scenario, time_limit_s=AT_ONCE_S).feasible
    fewer = replace(scenario, collectors=scenario.collectors[1:])
    assert count == 1 or not plan(fewer, iterations=0, remedies=False).feasible


def test_a_site_beyond_range_gets_a_scenario_to_edit_and_remedies_that_work(tmp_path):
    (tmp_path / "s.csv").write_text("id,x,y\na,0,0\nb,300,0\nc,20000,0\nd,20000,400\n")
    done = dcem("init", "s.csv", "--json", cwd=tmp_path)
    said = json.loads(done.stdout)
    text, scenario = "\n".join(said["notes"]), load_scenario(tmp_path / said["scenario"])
    assert (done.returncode, said["feasible"], scenario.preset) == (1, False, "jackal")
    assert "INFEASIBLE" in (tmp_path / "s.yaml").read_text().splitlines()[0]
    assert re.search(r"needs a range of 20,1\d\d m, and its battery lasts 12,240 m", text)
    assert "150,0: 'a', 'b'" in text
    assert "20000,200: 'c', 'd'" in text
    battery = re.search(r"With --battery (\w+) it could", text)[1]
    assert dcem("init", "s.csv", "--force", "--battery", battery, cwd=tmp_path).returncode == 0


def test_ones_own_robot_reaches_the_scenario(tmp_path):
    own = ["--speed", "3.6km/h", "--battery", "500", "--radio-range", "0.03km"]
    assert dcem("init", grid(tmp_path, 70, side=2), *own, cwd=tmp_path).returncode == 0
    scenario = load_scenario(tmp_path / "my site.yaml")
    robot = scenario.collectors[0]
    assert (robot.speed_mps, robot.battery_j, scenario.radio.range_m) == (1, 1.8e6, 30)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_deadline_is_a_records_age_with_any_preset(tmp_path, preset):
    dcem("init", grid(tmp_path, 4, side=2), "--preset", preset, "--deadline", 900, cwd=tmp_path)
    scenario = load_scenario(tmp_path / "my site.yaml")
    assert (scenario.deadline_s, scenario.deadline_applies_to) == (900, "packet")


@pytest.mark.parametrize("site", [[], ["s.csv"]])
def test_a_map_gets_a_feasible_scenario_and_a_picture(tmp_path, site):
    draw_map(tmp_path, "...... ..#... ..#... ......", tile_m=1)
    (tmp_path / "s.csv").write_text("id,x,y\na,1,2\nb,5,2\n")
    done = dcem("init", *site, "--map", "floor.yaml", "--json", cwd=tmp_path)
    said = json.loads(done.stdout)
    scenario = load_scenario(tmp_path / said["scenario"])
    assert (scenario.map, len(scenario.sensors)) == (str(tmp_path / "floor.yaml"), 2 if site else 8)
    assert plan(scenario, time_limit_s=AT_ONCE_S).feasible
    assert (tmp_path / said["picture"]).read_bytes().startswith(b"\x89PNG")


def test_sensors_in_another_frame_than_the_maps_are_named_and_drawn(tmp_path):
    draw_map(tmp_path, "...... " * 4, tile_m=1)
    (tmp_path / "s.csv").write_text("id,x,y\na,1,2\nb,110,40\n")
    done = dcem("init", "s.csv", "--map", "floor.yaml", "--preset", "turtlebot4", cwd=tmp_path)
    assert (done.returncode, (tmp_path / "s-site.png").exists()) == (1, True)
    assert "Off the map: 'b'" in done.stdout
    assert "x runs from 0.0 to 6.0" in done.stdout


def test_a_sink_in_both_frames_puts_a_surveyed_site_on_a_map(tmp_path):
    draw_map(tmp_path, "...... " * 4, tile_m=1)
    (tmp_path / "s.csv").write_text("id,lat,lon\na,46.50001,9.80003\n")
    dcem("init", "s.csv", "--map", "floor.yaml", "--sink", "1,1,46.5,9.8", cwd=tmp_path)
    (sensor,) = load_scenario(tmp_path / "s.yaml").sensors
    assert (sensor.x, sensor.y) == pytest.approx((3.3, 2.11), abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "name a file of sensor positions, or give --map"),
        (["--map", "floor.yaml", "--sheet", "A"], "--sheet says how to read a site file"),
        (
            ["floor.csv", "--map", "floor.yaml", "--force"],
            "floor.yaml exists; name another with -o",
        ),
        (["floor.csv", "--battery", "20Ah"], "in Wh, kWh, kJ, J"),
        (["farm.gdb", "-o", "x.yaml"], "a folder"),
    ],
)
def test_init_refuses_what_makes_no_sense_and_harms_no_input(tmp_path, arguments, message):
    draw_map(tmp_path, "...... " * 4, tile_m=1)
    (tmp_path / "floor.csv").write_text("id,x,y\na,1,2\n")
    (tmp_path / "farm.gdb").mkdir()
    before = {file: file.read_bytes() for file in tmp_path.glob("floor.*")}
    done = dcem("init", *arguments, cwd=tmp_path)
    assert (done.returncode, message in done.stderr) == (2, True)
    assert {file: file.read_bytes() for file in before} == before


def test_one_urgent_sensor_may_get_several_collectors(tmp_path):
    (tmp_path / "s.csv").write_text("id,x,y,deadline_s\na,40,0,6 min\n")
    dcem("init", "s.csv", "--sink", "0,0", "--preset", "turtlebot4", cwd=tmp_path)
    assert len(load_scenario(tmp_path / "s.yaml").collectors) > 1


def test_wishes_and_options_reach_the_scenario_which_is_never_overwritten(tmp_path):
    (tmp_path / "s.txt").write_text("a 44.39251 -73.27501\nb 44.39255 -73.27508\n")
    options = ["s.txt", "--order", "lat-lon", "--sink", "44.3925,-73.275", "--json"]
    done = dcem("init", *options, "--collectors", 1, "--deadline", 900, cwd=tmp_path)
    scenario = load_scenario(tmp_path / json.loads(done.stdout)["scenario"])
    assert (len(scenario.collectors), scenario.deadline_s, scenario.sink.lat) == (1, 900, 44.3925)
    assert scenario.sensors[0].y == pytest.approx(1.11, abs=0.01)
    again = dcem("init", *options, cwd=tmp_path)
    assert (again.returncode, "s.yaml exists" in again.stderr) == (2, True)
    assert load_scenario(tmp_path / "s.yaml") == scenario


@pytest.mark.parametrize(
    "name",
    [
        "intel_lab.txt",
        pytest.param("guam_radio_nodes.csv", marks=pytest.mark.long),
        "okanagan_recorders.csv",
        "vermont_recorders.csv",
        pytest.param("cook_farm.geojson", marks=pytest.mark.long),
    ],
)
def test_every_public_site_gets_a_feasible_scenario(tmp_path, name):
    assert (
        dcem("init", shared_file(f"data/sites/{name}"), "-o", tmp_path / "s.yaml").returncode == 0
    )
    assert plan(load_scenario(tmp_path / "s.yaml"), time_limit_s=AT_ONCE_S).feasible
