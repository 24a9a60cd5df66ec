"""Joins the live page to the fleet's topics and services, from inside a node."""

import queue
from concurrent.futures import Future
from typing import Any

from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from dcem_core.errors import InputError, suggest
from dcem_core.run.folder import RunFolder
from dcem_core.run.messages import FaultRequest, FieldState, FleetTimetable
from dcem_core.scenario.schema import Fault, Scenario
from dcem_dashboard.address import Address
from dcem_dashboard.live import LiveView
from dcem_dashboard.readings.live_plot import LiveReadings
from dcem_dashboard.scene import Scene
from dcem_dashboard.server import Server
from dcem_ros import topics
from dcem_ros.convert import BadMessageError, to_ros
from dcem_ros.runtime import FleetNode

_SERVICES = ("pause", "resume", "recall", "replan")
_COMMANDS = (*_SERVICES, "emergency_stop", "release", "fault")
_OBEY_EVERY_WALL_S = 0.05
_REPEAT_STOP_EVERY_WALL_S = 0.5


class Dashboard:
    def __init__(self, node: FleetNode, folder: RunFolder, address: Address) -> None:
        """Raises `OSError` if it cannot listen."""
        self._scenario = folder.scenario()
        self.view = view = LiveView(Scene(self._scenario), folder.settings(), folder.path.name)
        self._asked: queue.SimpleQueue[tuple[str, dict[str, Any], Future[None]]] = (
            queue.SimpleQueue()
        )
        self.server = Server(view, self._ask, address, LiveReadings(folder))
        self._clients = {
            name: node.create_client(Trigger, node.in_fleet(f"/dcem/{name}")) for name in _SERVICES
        }
        self._stop = node.publisher(topics.FLEET_EMERGENCY_STOP)
        self._faults = node.publisher(topics.FAULTS) if view.settings.simulated else None
        node.listen(topics.FIELD, FieldState, self._on_field)
        node.listen(topics.TIMETABLE, FleetTimetable, lambda t: self.view.hear_timetable(t))
        node.subscribe(topics.PLAN, self._on_plan)
        node.subscribe(topics.FLEET_EMERGENCY_STOP, self._on_stop)
        node.every_wall(_OBEY_EVERY_WALL_S, self._obey)
        node.every_wall(_REPEAT_STOP_EVERY_WALL_S, self._repeat_stop)
        self._pressed_here = False

    def show(self, scenario: Scenario) -> None:
        """An open page takes the new view for another run, and loads itself again."""
        self._scenario = scenario
        self.view = self.server.view = self.view.of(Scene(scenario))

    def _on_field(self, state: FieldState) -> None:
        if len(state.levels_j) == len(self._scenario.sensors):
            self.view.hear_field(state)

    def _ask(self, command: str, fields: dict[str, Any]) -> Future[None]:
        """Called from the server's thread."""
        done: Future[None] = Future()
        self._asked.put((command, fields, done))
        return done

    def _obey(self) -> None:
        while not self._asked.empty():
            command, fields, done = self._asked.get()
            try:
                if command in _SERVICES:
                    self._call(command, done)
                    continue
                if command == "fault":
                    self._inject(fields)
                elif command in ("emergency_stop", "release"):
                    self._pressed_here = command == "emergency_stop"
                    self._stop.publish(Bool(data=self._pressed_here))
                else:
                    raise InputError(f"no command {command!r:.40}; {suggest(command, _COMMANDS)}")
                done.set_result(None)
            except InputError as error:
                done.set_exception(error)

    def _call(self, service: str, done: Future[None]) -> None:
        def answered(call: Any) -> None:
            if call.result().success:
                done.set_result(None)
            else:
                done.set_exception(InputError(call.result().message))

        if not self._clients[service].service_is_ready():
            raise InputError("the planner is not running yet; try again in a moment")
        self._clients[service].call_async(Trigger.Request()).add_done_callback(answered)

    def _inject(self, fields: dict[str, Any]) -> None:
        if self._faults is None:
            raise InputError("faults can be injected only in a simulation")
        try:
            given = {key: fields.get(key) for key in ("kind", "target", "for_s")}
            fault = Fault(at_s=0, **given)  # type: ignore[arg-type]
        except ValueError:
            raise InputError("give a fault's kind, its target, and for_s above 0 or null") from None
        if objection := fault.objection(self._scenario.sensors, self._scenario.collectors):
            raise InputError(objection)
        request = FaultRequest(fault.kind.value, fault.target or "", fault.for_s)
        self._faults.publish(to_ros(request))

    def _on_plan(self, plan: Any) -> None:
        try:
            self.view.hear_plan({tour.collector: tour.stops for tour in plan.tours})
        except KeyError as error:
            raise BadMessageError(f"there is no sensor {error}") from error

    def _on_stop(self, message: Any) -> None:
        self.view.emergency = message.data
        self._pressed_here &= message.data

    def _repeat_stop(self) -> None:
        """For a robot that was out of contact, or has restarted."""
        if self._pressed_here:
            self._stop.publish(Bool(data=True))
