"""A collector in SDF: a drum on two wheels and two ball casters, scaled to its footprint."""

import math
from xml.etree.ElementTree import Element

from dcem_core.durations import CONTROL_PERIOD_S
from dcem_core.errors import InputError
from dcem_core.scenario.schema import Collector
from dcem_core.space.geometry import Pose
from dcem_mdc_driver.safety.hardware import Hardware
from dcem_sim.gazebo import bridge, sdf
from dcem_sim.gazebo.releases import Release
from dcem_sim.world import lidar

# In multiples of the footprint's radius. They make a TurtleBot3 Burger's wheels and track.
_WHEEL_RADIUS = 0.29
_WHEEL_OFFSET = 0.68
_CASTER_RADIUS = 0.1
_CASTER_OFFSET = 0.8
_BODY_HEIGHT = 1.2
_LIDAR_HEIGHT = 1.5
_BODY_RADIUS = 0.95
"""Inside the footprint: collisions are counted by footprints, so these must overlap on contact."""

_TURRET_M = 0.05
"""Its radius. A lidar looks out of its own, which is nearer than it can measure."""
_KG_PER_M2 = 25.0
_BODY_COLOUR = (0.0, 0.45, 0.7)
_TYRE_COLOUR = (0.1, 0.1, 0.1)


def robot_model(release: Release, robot: Collector, berth: Pose, mount: Hardware | None) -> Element:
    """With a `mount`, it carries a lidar there."""
    _require_body(robot)
    name, radius_m = robot.id, robot.radius_m
    mass_kg = _KG_PER_M2 * math.pi * radius_m**2
    body = _body(radius_m, mass_kg)
    body.extend(_lidar(robot, mount) if mount else ())
    return sdf.element(
        "model",
        f"collector_{name}",
        body,
        *_wheel("left", radius_m * _WHEEL_OFFSET, radius_m * _WHEEL_RADIUS, mass_kg / 20),
        *_wheel("right", -radius_m * _WHEEL_OFFSET, radius_m * _WHEEL_RADIUS, mass_kg / 20),
        sdf.system(
            release,
            "DiffDrive",
            "diff-drive",
            left_joint="left_axle",
            right_joint="right_axle",
            wheel_separation=2 * radius_m * _WHEEL_OFFSET,
            wheel_radius=radius_m * _WHEEL_RADIUS,
            topic=f"/{name}/{bridge.COMMAND}",
            odom_topic=f"/{name}/{bridge.WHEEL_ODOMETRY}",
            odom_publish_frequency=1 / CONTROL_PERIOD_S,
            frame_id=f"{name}/odom",
            child_frame_id=f"{name}/base_link",
        ),
        sdf.system(
            release,
            "OdometryPublisher",
            "odometry-publisher",
            odom_topic=f"/{name}/{bridge.TRUE_POSE}",
            odom_publish_frequency=1 / CONTROL_PERIOD_S,
            odom_frame="map",
            robot_base_frame=f"{name}/base_link",
        ),
        pose=sdf.at(berth.x, berth.y, 0.0, yaw_rad=berth.yaw_rad),
    )


def _require_body(robot: Collector) -> None:
    for key in ("radius_m", "accel_mps2", "turn_radps", "turn_accel_radps2"):
        if not 0 < getattr(robot, key) < math.inf:
            raise InputError(
                f"Gazebo needs robots with a size and limits, and {robot.id} has no {key}; "
                f"set collectors.{key}, or use a TurtleBot preset"
            )


def _body(radius_m: float, mass_kg: float) -> Element:
    caster_m, height_m = radius_m * _CASTER_RADIUS, radius_m * _BODY_HEIGHT
    drum = sdf.cylinder(radius_m * _BODY_RADIUS, height_m)
    nose = sdf.box(radius_m * 0.6, radius_m * 0.2, radius_m * 0.1)
    # It rests on its wheels and the rear caster. On four points, the wheels could lose their grip.
    casters = {
        "rear_caster": sdf.at(-radius_m * _CASTER_OFFSET, 0, caster_m),
        "front_caster": sdf.at(radius_m * _CASTER_OFFSET, 0, 1.05 * caster_m),
    }
    slippery = sdf.nested("surface/friction/ode", mu=0, mu2=0)
    return sdf.element(
        "link",
        "base_link",
        _inertial(mass_kg, radius_m, sdf.at(-0.15 * radius_m, 0, caster_m)),
        *sdf.solid("drum", drum, sdf.at(0, 0, caster_m + height_m / 2), _BODY_COLOUR),
        sdf.visual("nose", nose, sdf.at(radius_m / 2, 0, caster_m + height_m), (1, 1, 1)),
        *(
            sdf.element("collision", name, sdf.sphere(caster_m), slippery, pose=pose)
            for name, pose in casters.items()
        ),
    )


def _lidar(robot: Collector, mount: Hardware) -> tuple[Element, Element]:
    """The same beams as the cast one's, from above the drum."""
    pose = sdf.at(mount.scan_x_m, 0, robot.radius_m * _LIDAR_HEIGHT, yaw_rad=mount.scan_yaw_rad)
    last_rad = lidar.STEP_RAD * (lidar.BEAMS - 1)
    beams = sdf.nested("scan/horizontal", samples=lidar.BEAMS, min_angle=0, max_angle=last_rad)
    sensor = sdf.element(
        "sensor",
        "lidar",
        sdf.nested("lidar", beams, sdf.nested("range", min=lidar.LEAST_M, max=lidar.MOST_M)),
        pose=pose,
        topic=f"/{robot.id}/{bridge.SCAN}",
        update_rate=1 / CONTROL_PERIOD_S,
        always_on="true",
    )
    sensor.set("type", "gpu_lidar")
    turret = sdf.cylinder(_TURRET_M, robot.radius_m * 0.4)
    return sensor, sdf.visual("turret", turret, pose, _TYRE_COLOUR)


def _wheel(side: str, y_m: float, radius_m: float, mass_kg: float) -> tuple[Element, Element]:
    tyre = sdf.cylinder(radius_m, radius_m / 2)
    link = sdf.element(
        "link",
        f"{side}_wheel",
        _inertial(mass_kg, radius_m, sdf.at(0, 0, 0)),
        sdf.visual("tyre", tyre, sdf.at(0, 0, 0, roll_rad=math.pi / 2), _TYRE_COLOUR),
        # A ball touches at one point, so the track is exactly what odometry takes it to be.
        sdf.element("collision", "tread", sdf.sphere(radius_m)),
        pose=sdf.at(0, y_m, radius_m),
    )
    axis = sdf.nested("axis", xyz=(0, 1, 0))
    joint = sdf.element("joint", f"{side}_axle", axis, parent="base_link", child=f"{side}_wheel")
    joint.set("type", "revolute")
    return link, joint


def _inertial(mass_kg: float, radius_m: float, centre: tuple[float, ...]) -> Element:
    """That of a solid ball."""
    moment = 0.4 * mass_kg * radius_m**2
    inertia = sdf.nested("inertia", ixx=moment, iyy=moment, izz=moment)
    return sdf.nested("inertial", inertia, mass=mass_kg, pose=centre)
