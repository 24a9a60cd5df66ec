"""The plan and the alerts as ROS messages for people and their tools."""

from collections.abc import Iterable
from typing import Any

from dcem.msg import FleetPlan, PlannedTour
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from dcem_core.model.plan import Plan
from dcem_core.run.messages import Alert, FleetState
from dcem_core.space.layout import Layout
from dcem_ros.topics import FRAME

_TOUR_COLOURS = ((0.0, 0.45, 0.7), (0.84, 0.37, 0.0), (0.0, 0.62, 0.45), (0.8, 0.47, 0.65))


def plan_message(plan: Plan) -> Any:
    tours = [
        PlannedTour(
            collector=tour.collector,
            stops=list(tour.stops),
            distance_m=tour.distance_m,
            time_s=tour.time_s,
            energy_j=tour.energy_j,
            period_s=tour.period_s,
        )
        for tour in plan.tours
    ]
    unserved = [sensor.sensor for sensor in plan.unserved]
    return FleetPlan(feasible=plan.feasible, tours=tours, unserved=unserved)


def plan_markers(plan: Plan, layout: Layout) -> Any:
    scenario = plan.scenario
    sink = (scenario.sink.x, scenario.sink.y)
    size_m = max([5.0, *(abs(x - sink[0]) + abs(y - sink[1]) for x, y in layout.stops)]) / 50
    sensors = [(sensor.x, sensor.y) for sensor in scenario.sensors]
    markers = [
        Marker(action=Marker.DELETEALL),
        _marker("sink", Marker.CUBE_LIST, [sink], 2 * size_m, (0.2, 0.2, 0.2)),
        _marker("sensors", Marker.SPHERE_LIST, sensors, size_m, (0.9, 0.62, 0.0)),
    ]
    index_of = {robot.id: index for index, robot in enumerate(scenario.collectors)}
    for number, route in enumerate(plan.timetable.routes):
        trip = route.first_trips[0]
        index = index_of[trip.collector]
        berth, colour = layout.berths[index], _TOUR_COLOURS[index % len(_TOUR_COLOURS)]
        points = layout.path([berth, *((stop.x, stop.y) for stop in trip.stops), berth])
        name = f"tour/{trip.collector}" if plan.planning == "tours" else f"route/{number + 1}"
        markers.append(_marker(name, Marker.LINE_STRIP, points, size_m / 3, colour))
    return MarkerArray(markers=markers)


def diagnostics(state: FleetState, alerts: Iterable[Alert]) -> Any:
    """The fleet's status, and one for each standing alert: an error if a promise will break."""
    statuses = [
        DiagnosticStatus(
            level=DiagnosticStatus.ERROR if alert.shortfall > 0 else DiagnosticStatus.WARN,
            name=f"dcem: {alert.kind}: {alert.subject}",
            hardware_id=alert.subject,
            message=alert.message,
            values=[KeyValue(key="shortfall", value=f"{alert.shortfall:.1f}")],
        )
        for alert in alerts
    ]
    fleet = DiagnosticStatus(
        level=max((status.level for status in statuses), default=DiagnosticStatus.OK),
        name="dcem: fleet",
        hardware_id="fleet",
        message=f"{len(statuses)} alerts" if statuses else "all promises hold",
        values=[KeyValue(key="rounds", value=str(state.rounds))],
    )
    return DiagnosticArray(status=[fleet, *statuses])


def _marker(
    name: str,
    shape: int,
    points: list[tuple[float, float]],
    size_m: float,
    colour: tuple[float, float, float],
) -> Any:
    marker = Marker(ns=name, type=shape, points=[Point(x=x, y=y) for x, y in points])
    marker.header.frame_id = FRAME
    marker.scale.x = marker.scale.y = marker.scale.z = size_m
    marker.color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
    return marker
