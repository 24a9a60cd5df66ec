"""The sensors, the sink and the docks in SDF. They can be seen, and none of them is solid."""

from xml.etree.ElementTree import Element

from dcem_core.scenario.schema import Collector, Scenario
from dcem_core.space.geometry import Pose, offset
from dcem_core.space.layout import lay_out, mooring_of
from dcem_sim.gazebo import sdf

FIELD_MODEL = "dcem_field"

_MARKER_HEIGHT_M = 0.06
"""Below any TurtleBot's lidar, which in Gazebo sees what is drawn and not what is solid."""
_DOCK_POST_M = 0.04


def berths_of(scenario: Scenario) -> dict[Collector, Pose]:
    layout = lay_out(scenario)
    return {
        robot: mooring_of(scenario, layout, index).pose
        for index, robot in enumerate(scenario.collectors)
    }


def field_parts(scenario: Scenario) -> dict[str, list[Element]]:
    docked = (each for each in berths_of(scenario).items() if each[0].recharge == "dock")
    return {
        "sink": [_sink(scenario)],
        "sensors": _sensors(scenario),
        "docks": [part for robot, berth in docked for part in _dock(robot, berth)],
    }


def field_files(scenario: Scenario) -> dict[str, str]:
    """By name, the files of a model's folder that any world can `<include>`."""
    links = (sdf.element("link", name, *parts) for name, parts in field_parts(scenario).items())
    model = sdf.element("model", FIELD_MODEL, *links, static="true")
    source = sdf.nested("sdf")
    source.text, source.attrib = "model.sdf", {"version": sdf.VERSION}
    config = sdf.nested("model", source, name=FIELD_MODEL)
    return {source.text: sdf.document(model), "model.config": sdf.text_of(config)}


def _sink(scenario: Scenario) -> Element:
    centre = sdf.at(scenario.sink.x, scenario.sink.y, 0)
    return sdf.visual("pad", sdf.cylinder(0.2, 0.01), centre, (0.2, 0.2, 0.2))


def _dock(robot: Collector, berth: Pose) -> list[Element]:
    """A plate to stand on and a post ahead of it. Contact goes by the true pose."""
    size_m = 2 * robot.radius_m
    post = offset(berth.point, berth.yaw_rad, robot.radius_m + _DOCK_POST_M)
    return [
        sdf.visual(
            f"{part}_{robot.id}", shape, sdf.at(*place, z_m, yaw_rad=berth.yaw_rad), (0, 0.62, 0.45)
        )
        for part, shape, place, z_m in (
            ("plate", sdf.box(size_m, size_m, 0.012), berth.point, 0.0),
            ("post", sdf.box(_DOCK_POST_M, size_m, _MARKER_HEIGHT_M), post, _MARKER_HEIGHT_M / 2),
        )
    ]


def _sensors(scenario: Scenario) -> list[Element]:
    """A scenario gives a sensor no size, so driving over one goes by the true pose."""
    return [
        sdf.visual(
            # SDF reserves "::" and names in double underscores. The number keeps names distinct.
            f"{number} {sensor.id.replace(':', '_')}",
            sdf.cylinder(0.03, _MARKER_HEIGHT_M),
            sdf.at(sensor.x, sensor.y, _MARKER_HEIGHT_M / 2),
            (0.9, 0.62, 0.0),
        )
        for number, sensor in enumerate(scenario.sensors, 1)
    ]
