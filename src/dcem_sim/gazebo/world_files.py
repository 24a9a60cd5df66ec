"""A scenario as Gazebo's files: the world, and the bridge's configuration."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from dcem_core.scenario.schema import Collector, Scenario
from dcem_core.space.floor import load_floor
from dcem_core.space.geometry import Point, Pose, offset
from dcem_core.space.layout import lay_out, mooring_of
from dcem_sim.gazebo import bridge, sdf
from dcem_sim.gazebo.releases import Release
from dcem_sim.gazebo.robot_model import robot_model
from dcem_sim.gazebo.walls import Wall, walls_of

WORLD_FILE = "world.sdf"
BRIDGE_FILE = "bridge.yaml"
PHYSICS_STEP_S = 0.02

_GROUND_MARGIN_M = 20.0
_WALL_HEIGHT_M = 0.5
_STAKE_HEIGHT_M = 0.3
_DOCK_POST_M = 0.04


@dataclass(frozen=True)
class WorldFiles:
    release: Release
    world: str
    bridge: str

    @classmethod
    def of(cls, scenario: Scenario, release: Release, real_time_factor: float = 1) -> "WorldFiles":
        root = sdf.nested("sdf", _world(scenario, release, real_time_factor))
        root.set("version", "1.8")
        ElementTree.indent(root)
        # ASCII, since Gazebo's launcher reads the file in the locale's encoding.
        world = ElementTree.tostring(root, encoding="us-ascii").decode()
        collectors = [robot.id for robot in scenario.collectors]
        return cls(release, world + "\n", bridge.bridge_config(release, collectors))

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / WORLD_FILE).write_text(self.world)
        (folder / BRIDGE_FILE).write_text(self.bridge)


def _world(scenario: Scenario, release: Release, real_time_factor: float) -> Element:
    layout = lay_out(scenario)
    robots, docks = [], []
    for index, robot in enumerate(scenario.collectors):
        berth = mooring_of(scenario, layout, index).pose
        robots.append(robot_model(release, robot, berth))
        docks += _dock(robot, berth) if robot.recharge == "dock" else []
    floor = load_floor(scenario)
    walls = list(walls_of(floor)) if floor else []
    places = [*layout.berths, *((s.x, s.y) for s in scenario.sensors), *((w.x, w.y) for w in walls)]
    physics = sdf.element(
        "physics", "physics", max_step_size=PHYSICS_STEP_S, real_time_factor=real_time_factor
    )
    physics.set("type", "ignored")
    sun = sdf.element("light", "sun", direction=(-0.4, 0.2, -0.9), diffuse=(0.9, 0.9, 0.9, 1))
    sun.set("type", "directional")
    return sdf.element(
        "world",
        bridge.WORLD,
        physics,
        sdf.system(release, "Physics", "physics"),
        sdf.system(release, "SceneBroadcaster", "scene-broadcaster"),
        sun,
        _fixture("ground", _ground(places)),
        _fixture("walls", [part for item in enumerate(walls) for part in _wall(*item)]),
        _fixture("sink", [_sink(scenario)]),
        _fixture("sensors", _sensors(scenario)),
        _fixture("docks", docks),
        *robots,
    )


def _fixture(name: str, parts: list[Element]) -> Element:
    return sdf.element("model", name, sdf.element("link", name, *parts), static="true")


def _ground(places: list[Point]) -> list[Element]:
    """A slab under the field. Gazebo's plane ends about a kilometre from the origin."""
    xs, ys = zip(*places, strict=True)
    margins_m = 2 * _GROUND_MARGIN_M
    slab = sdf.box(max(xs) - min(xs) + margins_m, max(ys) - min(ys) + margins_m, 1)
    centre = sdf.at((min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2, -0.5)
    return sdf.solid("slab", slab, centre, (0.55, 0.62, 0.5))


def _wall(index: int, wall: Wall) -> list[Element]:
    shape = sdf.box(wall.x_size_m, wall.y_size_m, _WALL_HEIGHT_M)
    centre = sdf.at(wall.x, wall.y, _WALL_HEIGHT_M / 2)
    return sdf.solid(f"wall_{index}", shape, centre, (0.8, 0.8, 0.8))


def _sink(scenario: Scenario) -> Element:
    centre = sdf.at(scenario.sink.x, scenario.sink.y, 0)
    return sdf.visual("pad", sdf.cylinder(0.2, 0.01), centre, (0.2, 0.2, 0.2))


def _dock(robot: Collector, berth: Pose) -> list[Element]:
    """A plate to stand on and a post ahead of it. Not solid: contact goes by the true pose."""
    size_m = 2 * robot.radius_m
    post = offset(berth.point, berth.yaw_rad, robot.radius_m + _DOCK_POST_M)
    return [
        sdf.visual(
            f"{part}_{robot.id}", shape, sdf.at(*place, z_m, yaw_rad=berth.yaw_rad), (0, 0.62, 0.45)
        )
        for part, shape, place, z_m in (
            ("plate", sdf.box(size_m, size_m, 0.012), berth.point, 0.0),
            ("post", sdf.box(_DOCK_POST_M, size_m, size_m / 2), post, size_m / 4),
        )
    ]


def _sensors(scenario: Scenario) -> list[Element]:
    """Not solid: a scenario gives a sensor no size, and it may be buried or overhead."""
    return [
        sdf.visual(
            # SDF reserves "::" and names in double underscores. The number keeps names distinct.
            f"{number} {sensor.id.replace(':', '_')}",
            sdf.cylinder(0.03, _STAKE_HEIGHT_M),
            sdf.at(sensor.x, sensor.y, _STAKE_HEIGHT_M / 2),
            (0.9, 0.62, 0.0),
        )
        for number, sensor in enumerate(scenario.sensors, 1)
    ]
