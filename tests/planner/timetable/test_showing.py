"""A timetable as `dcem plan` prints, draws and exports it."""

import csv
import json
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from dcem_cli.main import app
from dcem_core import dump_scenario, export_plan
from dcem_planner import plan
from planner.timetable.draws import field
from timetable_checker import check

SINK = {"x": 0, "y": 0, "lat": 44.39, "lon": -73.27}
SENSORS = [{"id": "[/near]", "x": 30, "y": 0}, {"id": "far", "x": -40, "y": 9, "deadline_s": "1 d"}]


@pytest.fixture(scope="module")
def scenario():
    return field(SENSORS, robots={"list": [{}, {"recharge": "swap"}]}, sink=SINK)


@pytest.fixture
def dcem_plan(scenario, tmp_path):
    (tmp_path / "field.json").write_text(json.dumps(dump_scenario(scenario)))

    def run(*options):
        words = ["plan", tmp_path / "field.json", "--iterations", 0, *options]
        return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)

    return run


def test_json_has_every_trip_before_the_horizon(scenario, dcem_plan):
    printed = json.loads(dcem_plan("--json", "--horizon", "20d").stdout, parse_constant=pytest.fail)
    assert printed == plan(scenario, iterations=0).to_dict(20 * 86_400)
    assert check(scenario, printed, 20 * 86_400) == []
    last_s = printed["timetable"][-1]["leave_s"]
    assert 20 * 86_400 - 3600 < last_s < 20 * 86_400
    assert (printed["planning"], printed["objective_unit"]) == ("timetable", "J/day")


def test_by_default_json_has_every_route_once_at_least(dcem_plan):
    printed = json.loads(dcem_plan("--json").stdout)
    assert {trip["route"] for trip in printed["timetable"]} == set(range(len(printed["routes"])))


def test_people_see_how_often_what_binds_and_each_robots_load(dcem_plan):
    shown = " ".join(dcem_plan().stdout.split())
    for words in ("Every", " min ", " d ", "[/near]'s deadline", "Busy", "Lowest battery", "docks"):
        assert words in shown
    assert "kJ a day; lower bound" in shown


def test_the_plot_has_a_timeline(dcem_plan, tmp_path):
    dcem_plan("--plot", tmp_path / "plan.svg", "--horizon", "30 d")
    picture = (tmp_path / "plan.svg").read_text()
    for words in ("route 1", "days", "mdc2", "battery, from empty to full"):
        assert words in picture


def test_a_horizon_that_is_no_time_is_refused(dcem_plan):
    result = dcem_plan("--horizon", "60 m")
    assert (result.exit_code, "'60 m' is not allowed" in result.stderr) == (2, True)


def test_exports_carry_each_stop_and_when_its_route_is_driven(scenario, tmp_path):
    result = plan(scenario, iterations=0)
    routes = result.timetable.routes
    stop_count = sum(len(route.first_trips[0].stops) for route in routes)
    for kind in ("csv", "geojson", "kml", "gpx"):
        export_plan(result, tmp_path / f"plan.{kind}")

    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    assert (rows[0]["id"], rows[0]["task"], rows[0]["route"]) == ("[/near]", "pull", "1")
    assert float(rows[0]["period_s"]) == pytest.approx(routes[0].period_s, abs=0.1)
    assert SINK["lon"] < float(rows[0]["stop_lon"]) < float(rows[0]["lon"])
    assert {row["id"] for row in rows if "charge" in row["task"]} == {"[/near]", "far"}

    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    properties = [feature["properties"] for feature in features]
    assert sum(each["role"] == "stop" for each in properties) == stop_count
    leaves_s = [each["first_leave_s"] for each in properties if each["role"] == "tour"]
    assert leaves_s == pytest.approx([route.first_trips[0].leave_s for route in routes], abs=0.1)

    for kind in ("kml", "gpx"):
        texts = list(ElementTree.parse(tmp_path / f"plan.{kind}").getroot().itertext())
        assert sum(", stop " in text for text in texts) == stop_count
        assert sum(", every " in text for text in texts) == len(routes)
