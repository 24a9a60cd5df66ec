"""One robot's Nav2 parameters: a template, with all that depends on the robot and the field set."""

import copy
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dcem_bringup.nav2.robot_setup import Setup
from dcem_bringup.nav2.template import Keys, Template, laid_over
from dcem_core.durations import CONTROL_PERIOD_S
from dcem_core.space.layout import NAV2_TOLERANCE_M

MASK_SERVER, MASK_INFO_SERVER = "keepout_mask_server", "keepout_info_server"
LOCALISATION_MANAGER = "lifecycle_manager_localization"
NAVIGATION_MANAGER = "lifecycle_manager_navigation"
MANAGERS = (LOCALISATION_MANAGER, NAVIGATION_MANAGER)
STARTED_ONCE = ("map_server", "amcl", MASK_SERVER, MASK_INFO_SERVER)
"""These have a manager of their own, and no bonds. A broken bond makes a manager start all of its
servers again, and AMCL would then take the robot to be back on its berth."""
COSTMAPS = ("local_costmap", "global_costmap")

_KEEP_OUT = "sensor_keepout"
_MASK_TOPIC, _MASK_INFO_TOPIC = "sensor_mask", "sensor_mask_info"
_PURE_PURSUIT = "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"
_FOR_EVER_S = 1e7
_USUAL_LIMITS = {"accel_mps2": 2.5, "turn_radps": 1.9, "turn_accel_radps2": 3.2}
"""For a robot whose scenario sets none."""


def servers_of(template: Template, setup: Setup) -> list[str]:
    """In the order in which they are made active. The navigator is last, as it needs the rest."""
    own_tree = template.nodes["bt_navigator"].get("default_nav_to_pose_bt_xml")
    wanted = {
        "map_server": True,
        "amcl": setup.has_amcl,
        MASK_SERVER: True,
        MASK_INFO_SERVER: True,
        "controller_server": True,
        "smoother_server": own_tree and "smoother_server" in template.nodes,
        "planner_server": True,
        "behavior_server": True,
        "velocity_smoother": True,
        "collision_monitor": "collision_monitor" in template.nodes,
        "docking_server": setup.docks,
        "bt_navigator": True,
    }
    return [name for name, is_wanted in wanted.items() if is_wanted]


def parameters_for(template: Template, setup: Setup, map_file: Path, mask_file: Path) -> Keys:
    """As a parameter file has them."""
    servers = servers_of(template, setup)
    nodes = {name: copy.deepcopy(template.nodes.get(name, {})) for name in (*servers, *COSTMAPS)}
    if template.is_stock:
        _tune_stock(nodes, setup)
    for name, keys in _settings(setup, map_file, mask_file).items():
        if name in nodes:
            nodes[name] = laid_over(nodes[name], keys)
    for name in COSTMAPS:
        _fit_costmap(nodes[name], setup, is_local=name == "local_costmap")
    _fit_controllers(nodes["controller_server"], setup)
    for planner in _plugins(nodes["planner_server"], "planner_plugins"):
        planner["allow_unknown"] = False
    for polygon in _plugins(nodes.get("collision_monitor", {}), "polygons"):
        if "footprint_topic" in polygon:
            polygon["footprint_topic"] = setup.names.topic("local_costmap/published_footprint")
    for source in _plugins(nodes.get("collision_monitor", {}), "observation_sources"):
        _keep_to_namespace(source, setup)
    if setup.simulated_speed:
        _keep_up(nodes, setup.simulated_speed)

    for manager in MANAGERS:
        steers = manager == NAVIGATION_MANAGER
        managed = [name for name in servers if (name not in STARTED_ONCE) == steers]
        # In a simulation, bonds would take most of the computer, and break when it is busy.
        has_bonds = steers and setup.simulated_speed is None
        for name in managed:
            nodes[name]["bond_heartbeat_period"] = 1.0 * has_bonds
        nodes[manager] = {
            "autostart": True,
            "node_names": managed,
            "bond_timeout": 10.0 * has_bonds,
            "bond_respawn_max_duration": _FOR_EVER_S,
        }
    for keys in nodes.values():
        keys.pop("use_sim_time", None)  # Whoever starts it says.
    return {
        setup.names.topic(f"{name}/{name}" if name in COSTMAPS else name): {"ros__parameters": keys}
        for name, keys in nodes.items()
    }


def _settings(setup: Setup, map_file: Path, mask_file: Path) -> dict[str, Keys]:
    names, speed_mps = setup.names, setup.robot.speed_mps
    odom, base = names.odom_frame, names.base_frame
    top = [speed_mps, 0.0, _limit(setup, "turn_radps")]
    accel = [_limit(setup, "accel_mps2"), 0.0, _limit(setup, "turn_accel_radps2")]
    return {
        "map_server": {"yaml_filename": str(map_file), "topic_name": "map", "frame_id": "map"},
        MASK_SERVER: {"yaml_filename": str(mask_file), "topic_name": _MASK_TOPIC},
        MASK_INFO_SERVER: {
            "type": 0,
            "filter_info_topic": _MASK_INFO_TOPIC,
            "mask_topic": names.topic(_MASK_TOPIC),
        },
        "amcl": {
            "global_frame_id": "map",
            "odom_frame_id": odom,
            "base_frame_id": base,
            "scan_topic": "scan",
            "map_topic": "map",
            "set_initial_pose": True,
            "initial_pose": dict(zip(("x", "y", "yaw"), map(float, setup.berth), strict=True)),
        },
        "bt_navigator": {
            "global_frame": "map",
            "robot_base_frame": base,
            "odom_topic": "odom",
            # In ms. The usual 20 aborts goals on a busy computer.
            "default_server_timeout": 2000,
            "wait_for_service_timeout": 30_000,
        },
        "controller_server": {"odom_topic": "odom"},
        "smoother_server": {"robot_base_frame": base},
        "behavior_server": {"global_frame": "map", "local_frame": odom, "robot_base_frame": base},
        "velocity_smoother": {
            "odom_topic": "odom",
            "max_velocity": top,
            "min_velocity": [0 - each for each in top],
            "max_accel": accel,
            "max_decel": [0 - each for each in accel],
        },
        "collision_monitor": {
            "odom_frame_id": odom,
            "base_frame_id": base,
            "cmd_vel_in_topic": "cmd_vel_smoothed",
            "cmd_vel_out_topic": "nav2_cmd_vel",
        },
        "docking_server": {"fixed_frame": odom, "base_frame": base},
    }


def _fit_costmap(costmap: Keys, setup: Setup, *, is_local: bool) -> None:
    names = setup.names
    costmap.pop("footprint", None)
    costmap |= {
        "global_frame": names.odom_frame if is_local else "map",
        "robot_base_frame": names.base_frame,
        "robot_radius": float(setup.robot.radius_m),
        "map_topic": names.topic("map"),
        # The base may come up long after Nav2.
        "initial_transform_timeout": _FOR_EVER_S,
    }
    for layer in _plugins(costmap, "plugins"):
        layer.pop("map_topic", None)
        for source in _plugins(layer, "observation_sources"):
            _keep_to_namespace(source, setup)
    # As a layer before the inflation, and not a filter after it, the footprint is allowed for.
    layers = costmap.get("plugins", ["static_layer", "obstacle_layer", "inflation_layer"])
    layers = [name for name in layers if name != _KEEP_OUT]
    inflating = (i for i, name in enumerate(layers) if "Inflation" in _kind(costmap.get(name)))
    layers.insert(next(inflating, len(layers)), _KEEP_OUT)
    costmap["plugins"] = layers
    costmap[_KEEP_OUT] = {
        "plugin": "nav2_costmap_2d::KeepoutFilter",
        "filter_info_topic": names.topic(_MASK_INFO_TOPIC),
    }


def _fit_controllers(server: Keys, setup: Setup) -> None:
    speed_mps, turn_radps = float(setup.robot.speed_mps), _limit(setup, "turn_radps")
    limits = {
        "MPPI": {"vx_max": speed_mps, "vx_min": -speed_mps, "wz_max": turn_radps},
        "DWB": {"max_vel_x": speed_mps, "max_speed_xy": speed_mps, "max_vel_theta": turn_radps},
        "PurePursuit": {"desired_linear_vel": speed_mps},
        "Graceful": {"v_linear_max": speed_mps, "v_angular_max": turn_radps},
    }
    for controller in _plugins(server, "controller_plugins"):
        kind = f"{_kind(controller)} {controller.get('primary_controller', '')}"
        controller |= next((keys for name, keys in limits.items() if name in kind), {})
        if "xy_goal_tolerance" in controller:
            controller["xy_goal_tolerance"] = NAV2_TOLERANCE_M
    for checker in _plugins(server, "goal_checker_plugins"):
        # The driver does its own facing.
        checker |= {"xy_goal_tolerance": NAV2_TOLERANCE_M, "yaw_goal_tolerance": 3.15}
    for checker in _plugins(server, "progress_checker_plugins"):
        # It stands while it gives way to another collector.
        checker["movement_time_allowance"] = max(checker.get("movement_time_allowance", 0), 30.0)


def _tune_stock(nodes: dict[str, Keys], setup: Setup) -> None:
    """Pure pursuit keeps to the planned speed, for far less computing than MPPI takes."""
    nodes["controller_server"]["FollowPath"] = {
        "plugin": _PURE_PURSUIT,
        "lookahead_dist": max(0.4, 1.5 * setup.robot.speed_mps),
        "approach_velocity_scaling_dist": max(0.3, float(setup.robot.speed_mps)),
        "rotate_to_heading_angular_vel": min(1.2, _limit(setup, "turn_radps")),
        "regulated_linear_scaling_min_speed": 0.7 * setup.robot.speed_mps,
        "use_cost_regulated_linear_velocity_scaling": False,
        "transform_tolerance": 0.5,
    }
    nodes["controller_server"]["failure_tolerance"] = 2.0
    nodes["planner_server"]["costmap_update_timeout"] = 3.0
    for name in COSTMAPS:
        # The usual 0.7 m would take it that far round every sensor.
        nodes[name]["inflation_layer"]["inflation_radius"] = round(setup.robot.radius_m + 0.35, 3)
    nodes.get("collision_monitor", {})["transform_tolerance"] = 1.0
    nodes.get("docking_server", {}).get("controller", {})["transform_tolerance"] = 1.0
    # The usual noise would let its pose wander by more than a charger's gap to its sensor.
    wheels = {f"alpha{number}": 0.02 for number in range(1, 6)}
    nodes.get("amcl", {}).update(wheels, max_beams=120, update_min_d=0.1, update_min_a=0.1)
    for dock in _plugins(nodes.get("docking_server", {}), "dock_plugins"):
        dock["use_external_detection_pose"] = False  # Nav2 comes with no detector.


def _keep_up(nodes: dict[str, Keys], speed: float) -> None:
    """Nav2's loops go by the wall clock, and a simulated base reports only once a step."""
    server, steps_hz = nodes["controller_server"], speed / CONTROL_PERIOD_S
    server["controller_frequency"] = max(server.get("controller_frequency", 20.0), steps_hz)
    server["costmap_update_timeout"] = 2.0
    nodes["bt_navigator"]["bt_loop_duration"] = 40
    for controller in _plugins(server, "controller_plugins"):
        if _kind(controller) == _PURE_PURSUIT:
            server["controller_frequency"] = max(10.0, 2 * steps_hz)
            controller["max_angular_accel"] = 0.8 * server["controller_frequency"]
    nodes["global_costmap"]["update_frequency"] = max(1.0, float(speed))
    for name in ("max_accel", "max_decel"):
        nodes["velocity_smoother"][name] = [speed * v for v in nodes["velocity_smoother"][name]]


def _keep_to_namespace(source: Keys, setup: Setup) -> None:
    """A costmap lives a level down, so its topics have to be spelt out."""
    topic = str(source.get("topic", "scan")).removeprefix("<robot_namespace>")
    if topic.rpartition("/")[2] == "scan" or not topic.startswith(setup.names.topic("")):
        topic = "scan" if topic.rpartition("/")[2] == "scan" else topic.lstrip("/")
        source["topic"] = setup.names.topic(topic)


def _plugins(keys: Keys, listed_in: str) -> Iterator[Keys]:
    names = keys.get(listed_in) or []
    for name in names.split() if isinstance(names, str) else names:
        if isinstance(keys.get(name), dict):
            yield keys[name]


def _kind(plugin: Any) -> str:
    return str(plugin.get("plugin", "")) if isinstance(plugin, dict) else ""


def _limit(setup: Setup, name: str) -> float:
    value = float(getattr(setup.robot, name))
    return value if math.isfinite(value) else _USUAL_LIMITS[name]
