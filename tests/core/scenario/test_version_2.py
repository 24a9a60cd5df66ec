"""The keys that version 2 adds, and that they leave version 1 as it was."""

import json
import math
from dataclasses import replace

import pytest

from dcem_core import InputError, dump_scenario, load_scenario, parse_scenario
from dcem_core.scenario.digest import digests
from dcem_core.scenario.presets import PRESETS, TURTLEBOTS
from support import ROOT, field

OWN_LIMITS = {
    "list": [
        {"x": 1, "y": 0},
        {"x": 2, "y": 0, "deadline_s": "5 min", "radio_range_m": 25},
        {"x": 3, "y": 0, "deadline_s": None, "radio_range_m": None},
    ]
}


def new_keys(scenario):
    robot = scenario.collectors[0]
    return (scenario.planning, robot.recharge, robot.position_error_m, scenario.radio.wall_factor)


@pytest.mark.parametrize("keys", [{}, {"version": 1}])
@pytest.mark.parametrize("preset", ["paper", *TURTLEBOTS])
def test_version_1_means_what_it_did(preset, keys):
    assert new_keys(parse_scenario({"preset": preset, **keys})) == ("tours", "swap", 0, 1)


@pytest.mark.parametrize(
    ("preset", "expected"),
    [
        ("paper", ("tours", "swap", 0, 1)),
        ("turtlebot3_burger", ("timetable", "swap", 0.25, 0.5)),
        ("turtlebot4", ("timetable", "dock", 0.25, 0.5)),
    ],
)
def test_version_2_has_its_own_defaults_for_real_robots(preset, expected):
    assert new_keys(parse_scenario({"version": 2, "preset": preset})) == expected


def test_a_dock_needs_its_power():
    with pytest.raises(InputError, match="'recharge: dock' needs dock_w"):
        field(version=2, collectors={"recharge": "dock"})


def test_a_sensor_has_its_own_limit_or_the_scenarios_and_null_is_none_at_all():
    scenario = field(version=2, deadline_s="1 h", sensors=OWN_LIMITS)
    assert list(map(scenario.deadline_of, scenario.sensors)) == [3600, 300, math.inf]
    assert list(map(scenario.radio_range_of, scenario.sensors)) == [10, 25, math.inf]
    assert scenario.strictest_deadline_s == 300


@pytest.mark.parametrize(("shared", "expected_s"), [("2 h", 7200), (None, math.inf)])
def test_the_sensors_section_gives_a_limit_to_those_without_their_own(shared, expected_s):
    scenario = field(version=2, sensors=OWN_LIMITS | {"deadline_s": shared})
    assert list(map(scenario.deadline_of, scenario.sensors)) == [expected_s, 300, math.inf]


def test_a_replaced_deadline_reaches_the_sensors_without_their_own():
    scenario = field(version=2, sensors=OWN_LIMITS)
    assert scenario.strictest_deadline_s == 300
    hurried = replace(scenario, deadline_s=100)
    assert list(map(hurried.deadline_of, hurried.sensors)) == [100, 300, math.inf]
    assert hurried.strictest_deadline_s == 100


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("preset", PRESETS)
def test_a_dump_loads_back_whole(preset, version):
    scenario = field(version=version, preset=preset, sensors=OWN_LIMITS)
    text = json.dumps(dump_scenario(scenario), allow_nan=False)
    assert parse_scenario(json.loads(text)) == scenario


def test_a_version_1_file_has_the_digests_that_released_robots_work_out():
    released = {
        "sensors": "f5dfed679a446245",
        "collectors": "243f4ba4896f8188",
        "radio": "15fce726ae7ca0b7",
    }
    assert released.items() <= digests(load_scenario(ROOT / "sim/examples/garden.yaml")).items()


@pytest.mark.parametrize(
    ("part", "keys"),
    [
        ("sensors", {"deadline_s": 60}),
        ("collectors", {"docking_s": 5}),
        ("radio", {"wall_factor": 0.5}),
    ],
)
def test_a_new_key_changes_the_digest_of_its_part(part, keys):
    plain, changed = digests(field((1, 0))), digests(field((1, 0), **{part: keys}))
    assert [name for name in plain if plain[name] != changed[name]] == [part]
