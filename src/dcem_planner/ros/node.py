"""The planner node: plans, then joins the supervisor to topics, actions and services."""

import functools
import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from dcem.action import RunTour, RunTrip
from dcem.srv import SetInService
from rclpy.action import ActionClient
from std_msgs.msg import String
from std_srvs.srv import Trigger

from dcem_core.errors import InputError
from dcem_core.run.messages import (
    Beacon,
    CollectorState,
    PowerState,
    SensorReaches,
    SensorStates,
    SinkState,
    TourOrder,
    TourProgress,
    TripOrder,
)
from dcem_core.run.trace import TraceWriter
from dcem_core.scenario.offer import Offer
from dcem_planner.change.reviser import Reviser
from dcem_planner.ros import display
from dcem_planner.supervisor.alerts import Concern, Trouble
from dcem_planner.supervisor.keepers.keeper import Adopt
from dcem_planner.supervisor.memory import MemoryStore, Mode
from dcem_planner.supervisor.recorder import Recorder, field_state
from dcem_planner.supervisor.start import first_memory, first_plan
from dcem_planner.supervisor.supervisor import Supervisor
from dcem_ros import topics
from dcem_ros.convert import to_ros
from dcem_ros.links import Links
from dcem_ros.runtime import FleetNode, run

_STEP_EVERY_WALL_S = 0.05
_STEP_EVERY_SIMULATED_S = 0.4
"""A simulated clock waits for these steps, so they have to keep its pace."""
_TELL_EVERY_WALL_S = 0.25
_BROADCAST_EVERY_WALL_S = 0.5
_LONGEST_BEACON_GAP_S = 10.0
"""On a fast simulated clock, a robot would take a longer one for a power cut."""
_SAVE_EVERY_WALL_S = 60.0
_SAMPLE_EVERY_S = 1.0
_MODES = {"pause": Mode.PAUSED, "resume": Mode.RUNNING, "recall": Mode.RECALLED}

_Command = Callable[[Any], dict[str, str] | None]
"""Gives the part that it has set going, which is empty for the whole fleet; or None."""


class PlannerNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("planner")
        folder = self.run_folder()
        self._settings = folder.settings()
        self.lock(folder.state_file("planner"))
        self._store = MemoryStore(folder.state_file("planner"))
        memory = self._store.load()
        self._reviser = Reviser(folder, self._store, memory)
        self._scenario = self._reviser.history.present
        self._memory = memory or first_memory(
            first_plan(self._scenario, folder), self._settings.started_s
        )
        self._links = Links(self, simulated=self._settings.simulated)
        self._worker = ThreadPoolExecutor(max_workers=1)
        self._replan: Future[Adopt] | None = None
        self._unsent: dict[str, TripOrder] = {}
        self._goals: dict[str, Any] = {}
        self._shown: object = None
        self._want_battery: tuple[str, ...] = ()
        self._supervisor: Supervisor | None = None
        self._recorder: Recorder | None = None
        self._trace = TraceWriter(folder.trace_file, self._scenario.strictest_deadline_s)
        self._sampled_s = -math.inf
        offer = Offer.of(self._scenario, len(self._memory.revisions))
        self._digests = offer.digests
        self.publisher(topics.SCENARIO).publish(String(data=offer.to_json()))

        self._plan = self.publisher(topics.PLAN)
        self._markers = self.publisher(topics.MARKERS)
        self._alerts = self.publisher(topics.ALERTS)
        self._fleet = self.publisher(topics.FLEET)
        self._field = self.publisher(topics.FIELD)
        self._beacon = self.publisher(topics.BEACON)
        self._beacon_s = 0.0
        self._diagnostics = self.publisher(topics.DIAGNOSTICS)
        self._timetable = self.publisher(topics.TIMETABLE)
        # Tours go by the action that robots on any release have.
        self._by_tours = self._scenario.planning == "tours"
        action, name = (RunTrip, topics.RUN_TRIP_ACTION)
        if self._by_tours:
            action, name = (RunTour, topics.RUN_TOUR_ACTION)
        self._drivers = {
            robot.id: ActionClient(self, action, self.in_fleet(f"/{robot.id}/{name}"))
            for robot in self._scenario.collectors
        }
        self.every_wall(_STEP_EVERY_WALL_S, self._step)
        self._pending = self.publisher(topics.PENDING) if self._settings.simulated else None
        if self._pending:
            self.create_timer(_STEP_EVERY_SIMULATED_S, self._step)

    def turn(self) -> None:
        super().turn()
        # Not in a callback, since none may run once the store is ahead of the supervisor.
        if self._supervisor and self._reviser.step(self._supervisor, self._now_s):
            self._supervisor = None
            self.start_again("with a new revision of the scenario")

    def wind_down(self) -> None:
        if self._supervisor:
            self._supervisor.save(self._now_s)
        if self._recorder:
            self._recorder.close(self._now_s)
        self._store.close()

    def report_bad_message(self, text: str) -> None:
        super().report_bad_message(text)
        if self._supervisor:
            self._supervisor.fleet.note(
                Concern(Trouble.BAD_MESSAGE, "fleet", f"the planner {text}")
            )

    @property
    def _now_s(self) -> float:
        return self.now_s() or 0.0

    def _begin(self, now_s: float) -> Supervisor:
        """Starts listening, which has to wait for the clock."""
        supervisor = Supervisor(self._scenario, self._settings, self._store, self._memory, now_s)
        fleet = supervisor.fleet
        self._recorder = Recorder(supervisor, self._trace, self._reviser.history.whole)

        def linked(hear: Callable[[Any], None]) -> Callable[[Any], None]:
            return lambda message: None if message.collector in self._links.down else hear(message)

        def hear_state(state: CollectorState) -> None:
            fleet.hear_collector(self._now_s, state)

        def hear_progress(progress: TourProgress) -> None:
            fleet.hear_progress(self._now_s, progress)

        def hear_fingerprint(collector: str, message: Any) -> None:
            fleet.hear_fingerprint(self._now_s, collector, message.data)

        def hear_ban(collector: str, message: Any) -> None:
            fleet.hear_navigation_ban(collector, message.data)

        def set_mode(mode: Mode, _: object) -> dict[str, str] | None:
            supervisor.set_mode(self._now_s, mode)
            return {} if mode is Mode.RUNNING else None

        def replan(_: object) -> dict[str, str]:
            supervisor.request_replan()
            return {}

        def set_in_service(request: Any) -> dict[str, str] | None:
            part = {"collector": request.collector, "sensor": request.sensor}
            supervisor.set_in_service(request.in_service, **part)
            return part if request.in_service else None

        def hear_sensors(states: SensorStates) -> None:
            # A time still to come would shut out every reading until then.
            fleet.hear_sensors(min(states.at_s, self._now_s), states.sensors)

        for name in self._drivers:
            self.listen(topics.STATE.of(name), CollectorState, linked(hear_state))
            self.listen(topics.PROGRESS.of(name), TourProgress, linked(hear_progress))
            self.listen(topics.POWER.of(name), PowerState, linked(fleet.hear_power))
            self.listen(topics.REACHES.of(name), SensorReaches, linked(fleet.hear_reaches))
            self.subscribe(topics.FINGERPRINT.of(name), functools.partial(hear_fingerprint, name))
            self.subscribe(topics.NAVIGATION_BAN.of(name), functools.partial(hear_ban, name))
        self.listen(topics.SINK, SinkState, fleet.hear_sink)
        self.listen(topics.SENSORS, SensorStates, hear_sensors)

        for name, mode in _MODES.items():
            self._offer(supervisor, Trigger, name, functools.partial(set_mode, mode))
        self._offer(supervisor, Trigger, "replan", replan)
        self._offer(supervisor, SetInService, "set_in_service", set_in_service)
        self.every_wall(_TELL_EVERY_WALL_S, functools.partial(self._tell, supervisor))
        self.every_wall(_BROADCAST_EVERY_WALL_S, functools.partial(self._broadcast, supervisor))
        self.every_wall(1.0, functools.partial(self._diagnose, supervisor))
        # Reviews of a quiet timetable are hours apart, and a run that is cut off ends at its save.
        self.every_wall(_SAVE_EVERY_WALL_S, lambda: supervisor.save(self._now_s))
        if self._settings.simulated:
            # The supervisor repeats a lost order by the clock, which is standing still for it.
            self.every_wall(1.0, lambda: self._unsent.update(supervisor.orders_not_taken()))
        return supervisor

    def _offer(self, supervisor: Supervisor, kind: Any, name: str, command: _Command) -> None:
        def serve(request: Any, response: Any) -> Any:
            try:
                set_going = command(request)
                self._step()  # So that it is on disk before it is confirmed.
                response.success = True
                if set_going is not None:
                    response.message = supervisor.hindrances(self._now_s, **set_going)
            except InputError as error:
                response.message = str(error)
            return response

        self.create_service(kind, self.in_fleet(f"/dcem/{name}"), serve)

    def _step(self) -> None:
        now_s = self.now_s()
        if now_s is None:
            return
        supervisor = self._supervisor = self._supervisor or self._begin(now_s)
        if self._replan and self._replan.done():
            supervisor.adopt(now_s, self._replan.result())
            self._replan = None
        decisions = supervisor.step(now_s)
        if decisions.replan:
            self._replan = self._worker.submit(decisions.replan)
        for alert in decisions.alerts:
            self.get_logger().warning(alert.message)
            self._alerts.publish(to_ros(alert))
        self._unsent.update(decisions.orders)
        for name in list(self._unsent):
            lost = name in self._links.down or name in self._links.orders_lost
            if self._drivers[name].server_is_ready() and not lost:
                self._send(name, self._unsent.pop(name))
        if self._recorder and now_s - self._sampled_s >= _SAMPLE_EVERY_S:
            self._sampled_s = now_s
            self._recorder.sample(now_s)
        if now_s - self._beacon_s >= _LONGEST_BEACON_GAP_S:
            self._send_beacon()
        if self._want_battery != supervisor.want_battery:  # A simulated person acts on it at once.
            self._want_battery = supervisor.want_battery
            self._timetable.publish(to_ros(supervisor.timetable(now_s)))
        if self._pending:
            self._pending.publish(to_ros(supervisor.pending(now_s)))
        if decisions.finished:
            self._broadcast(supervisor)
            self._tell(supervisor)

    def _send(self, collector: str, order: TripOrder) -> None:
        """The answer is not awaited: `state` and `progress` say more, and survive restarts."""
        if earlier := self._goals.get(collector):
            earlier.cancel()
        if self._by_tours:
            goal = RunTour.Goal(order=to_ros(TourOrder.of(order)))
        else:
            goal = RunTrip.Goal(order=to_ros(order))
        self._goals[collector] = self._drivers[collector].send_goal_async(goal)

    def _tell(self, supervisor: Supervisor) -> None:
        self._fleet.publish(to_ros(supervisor.state(self._now_s)))
        routes = (supervisor.fleet.memory.replans, supervisor.fleet.served_sensors())
        if routes != self._shown:
            self._shown, plan = routes, supervisor.plan()
            self._plan.publish(display.plan_message(plan))
            self._markers.publish(display.plan_markers(plan, supervisor.fleet.evaluator.layout))

    def _send_beacon(self) -> None:
        self._beacon_s, digests = self._now_s, self._digests
        self._beacon.publish(to_ros(Beacon(self._now_s, tuple(digests), tuple(digests.values()))))

    def _broadcast(self, supervisor: Supervisor) -> None:
        self._send_beacon()
        self._field.publish(to_ros(field_state(supervisor, self._now_s)))
        self._timetable.publish(to_ros(supervisor.timetable(self._now_s)))

    def _diagnose(self, supervisor: Supervisor) -> None:
        message = display.diagnostics(
            supervisor.state(self._now_s), supervisor.board.active.values()
        )
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)


if __name__ == "__main__":
    run(PlannerNode)
