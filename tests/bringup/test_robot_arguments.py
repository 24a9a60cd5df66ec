import importlib.util
import json
from pathlib import Path

import pytest

from dcem_bringup.robot.arguments import processes_from
from dcem_core import InputError
from support import field_keys


@pytest.fixture
def given(tmp_path):
    (tmp_path / "field.json").write_text(json.dumps(field_keys((1, 0))))
    ports = {"radio_port": "loop://", "charger_port": "loop://"}
    return {"scenario": str(tmp_path / "field.json"), "collector": "mdc1", **ports}


def test_a_robot_is_guarded_unless_it_is_told_not_to_be(given):
    driver, guard = processes_from(given | {"cmd_vel_type": "twist", "battery_cutoff": "0"})
    assert {"guarded:=true", "battery_cutoff:=0.0"} <= set(driver.command)
    assert {"__ns:=/mdc1", 'cmd_vel_type:="twist"'} <= set(guard.command)
    (alone,) = processes_from(given | {"guard": "False"})
    assert "guarded:=false" in alone.command


@pytest.mark.parametrize(
    ("name", "text", "error"),
    [
        ("collector", "mdc2", "no collector 'mdc2'; did you mean 'mdc1'"),
        ("radio_port", "", "give radio_port"),
        ("radio_baud", "fast", "radio_baud cannot be 'fast'; give a whole number"),
        ("localisation", "acml", "did you mean 'amcl'"),
        ("localisation", "gps", "sink's lat and lon"),
        ("battery_cutoff", "28", "write 28% as 0.28"),
        ("scan_yaw_rad", "nan", "give a number"),
        ("dock", "contact", "mdc1 has no dock in field.json; give it 'recharge: dock'"),
        ("guard", "no", "true, false"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(given, name, text, error):
    with pytest.raises(InputError, match=error):
        processes_from(given | {name: text})


@pytest.mark.skipif(bool(importlib.util.find_spec("nav2_msgs")), reason="Nav2 is installed")
def test_a_missing_nav2_is_named(given):
    with pytest.raises(InputError, match="install ros-jazzy-navigation2"):
        processes_from(given | {"navigation": "nav2"})


def with_dock(given, preset="turtlebot4", **parts):
    keys = field_keys((1, 0), version=2, preset=preset, collectors={"recharge": "dock"})
    keys["hardware"] = {"collectors": [{"id": "mdc1", **parts}]}
    Path(given["scenario"]).write_text(json.dumps(keys))
    return given


@pytest.mark.parametrize(
    ("keys", "arguments", "dock"),
    [
        ({}, {}, "create3"),
        ({}, {"use_sim_time": "true"}, "contact"),
        ({"preset": "turtlebot3_burger"}, {}, "contact"),
        ({"dock": "nav2"}, {}, "nav2"),
        ({"dock": "nav2"}, {"dock": "contact"}, "contact"),
    ],
)
def test_the_dock_is_the_arguments_the_scenarios_or_the_robots_own(given, keys, arguments, dock):
    module = {"create3": "irobot_create_msgs", "nav2": "nav2_msgs"}.get(dock)
    if module and not importlib.util.find_spec(module):
        with pytest.raises(InputError, match=f"dock '{dock}' needs {module}; install ros-jazzy-"):
            processes_from(with_dock(given, **keys) | arguments)
    else:
        driver, _ = processes_from(with_dock(given, **keys) | arguments)
        assert f'dock:="{dock}"' in driver.command


def test_a_docks_names_follow_the_bases_namespace(given):
    driver, _ = processes_from(with_dock(given, dock="contact", namespace="/tb4"))
    actions = ("dock", "undock", "dock_robot", "undock_robot")
    for name in ("dock_status", "reset_pose", *(f"{a}/_action/send_goal" for a in actions)):
        assert f"{name}:=/tb4/{name}" in driver.command
