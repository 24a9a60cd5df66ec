"""A scenario as Gazebo's files: the world, and the bridge's configuration."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from dcem_core.scenario.schema import Obstacle, Scenario
from dcem_core.space.floor import load_floor
from dcem_core.space.geometry import Point
from dcem_mdc_driver.safety.hardware import hardware_of
from dcem_sim.gazebo import bridge, sdf
from dcem_sim.gazebo.field_model import berths_of, field_parts
from dcem_sim.gazebo.releases import Release
from dcem_sim.gazebo.robot_model import robot_model
from dcem_sim.gazebo.walls import Wall, walls_of

WORLD_FILE = "world.sdf"
BRIDGE_FILE = "bridge.yaml"
PHYSICS_STEP_S = 0.02

_GROUND_MARGIN_M = 20.0
_LEAST_WALL_HEIGHT_M = 0.5


@dataclass(frozen=True)
class WorldFiles:
    release: Release
    world: str
    bridge: str

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        release: Release,
        real_time_factor: float = 1,
        *,
        lidar: bool = False,
    ) -> "WorldFiles":
        world = sdf.document(_world(scenario, release, real_time_factor, lidar))
        collectors = [robot.id for robot in scenario.collectors]
        return cls(release, world, bridge.bridge_config(release, collectors, lidar=lidar))

    @property
    def by_name(self) -> dict[str, str]:
        return {WORLD_FILE: self.world, BRIDGE_FILE: self.bridge}

    def write(self, folder: Path) -> None:
        write_files(folder, self.by_name)


def write_files(folder: Path, texts: Mapping[str, str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text)


def _world(scenario: Scenario, release: Release, real_time_factor: float, lidar: bool) -> Element:
    berths, mount = berths_of(scenario), hardware_of(scenario.preset) if lidar else None
    robots = [robot_model(release, robot, berth, mount) for robot, berth in berths.items()]
    floor = load_floor(scenario)
    walls, obstacles = list(walls_of(floor)) if floor else [], scenario.simulation.obstacles
    places = [berth.point for berth in berths.values()]
    places += [(s.x, s.y) for s in scenario.sensors] + [(w.x, w.y) for w in walls]
    # Higher than any robot's lidar.
    height_m = max(_LEAST_WALL_HEIGHT_M, *(2 * robot.radius_m for robot in berths))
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
        # A world that names any system gets none of Gazebo's usual three.
        sdf.system(release, "Physics", "physics"),
        sdf.system(release, "UserCommands", "user-commands"),
        sdf.system(release, "SceneBroadcaster", "scene-broadcaster"),
        *[sdf.system(release, "Sensors", "sensors", render_engine="ogre2")] * lidar,
        sun,
        _fixture("ground", _ground(places)),
        _fixture("walls", _boxes(walls, height_m, (0.8, 0.8, 0.8))),
        _fixture("obstacles", _boxes(obstacles, height_m, (0.6, 0.4, 0.25))),
        *(_fixture(name, parts) for name, parts in field_parts(scenario).items()),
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


def _boxes(boxes: Iterable[Wall | Obstacle], height_m: float, colour: sdf.Colour) -> list[Element]:
    parts = []
    for index, box in enumerate(boxes):
        shape = sdf.box(box.x_size_m, box.y_size_m, height_m)
        parts += sdf.solid(f"box_{index}", shape, sdf.at(box.x, box.y, height_m / 2), colour)
    return parts
