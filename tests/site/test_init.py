import json
from dataclasses import replace

import pytest

from dcem_core import load_scenario
from dcem_core.durations import duration_text
from dcem_core.scenario.presets import PRESETS
from dcem_planner import plan
from support import dcem, shared_file

AT_ONCE_S = 1e-6
"""Even the least time has to give a feasible plan."""


def grid(tmp_path, gap_m, side=5):
    rows = [f"p{x}{y};{x * gap_m};{y * gap_m}" for x in range(side) for y in range(side)]
    (tmp_path / "my site.csv").write_text("\n".join(["Name;X;Y", *rows]))
    return "my site.csv"


@pytest.mark.parametrize(
    ("gap_m", "preset", "grows"),
    [
        (2, "turtlebot3_burger", False),
        (70, "turtlebot3_burger", True),
        pytest.param(400, "paper", True, marks=pytest.mark.long),
    ],
)
def test_the_scenario_is_feasible_as_written(tmp_path, gap_m, preset, grows):
    (tmp_path / "out").mkdir()
    done = dcem("init", grid(tmp_path, gap_m), "-o", "out/field.yaml", cwd=tmp_path)
    scenario = load_scenario(tmp_path / "out/field.yaml")
    assert (done.returncode, scenario.preset, len(scenario.sensors)) == (0, preset, 25)
    assert (scenario.deadline_s > PRESETS[preset]["deadline_s"]) == grows
    assert (scenario.planning, scenario.deadline_applies_to) == ("timetable", "packet")
    count, deadline = len(scenario.collectors), duration_text(scenario.deadline_s)
    assert f"{count} collector{'s' * (count > 1)} and a deadline of {deadline}" in done.stdout
    assert ("turtlebot3_burger cannot cover" in done.stdout) == (preset == "paper")
    assert plan(scenario, time_limit_s=AT_ONCE_S).feasible
    fewer = replace(scenario, collectors=scenario.collectors[1:])
    assert count == 1 or not plan(fewer, iterations=0, remedies=False).feasible


def test_robots_that_cannot_cover_the_site_are_explained_and_nothing_is_written(tmp_path):
    done = dcem("init", grid(tmp_path, 400), "--preset", "turtlebot4", cwd=tmp_path)
    assert (done.returncode, list(tmp_path.glob("*.yaml"))) == (1, [])
    assert "Its battery lasts 1,376 m, and the farthest sensor is 1,131 m" in done.stdout
    assert (
        "Too far to go and come back: 'p00', 'p04', 'p40', 'p44', 'p01' and 11 more." in done.stdout
    )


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
