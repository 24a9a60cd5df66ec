"""A whole fleet in one process and in virtual time.

The supervisor, collectors, sensors and sink are the objects that the ROS nodes wrap, with the same
stores on disk and the same bytes on the air. Only the messages between them are plain calls. A
killed process is an object thrown away and built again from its store.
"""

import dataclasses
import os
from collections.abc import Callable

from dcem_core.model.plan import Plan
from dcem_core.run.folder import RunFolder, write_json
from dcem_core.run.messages import Alert, FleetState, TourOrder
from dcem_core.run.trace import TraceWriter
from dcem_core.scenario.schema import Scenario
from dcem_mdc_driver.mission.mission import Inputs, Mission
from dcem_mdc_driver.mission.states import Activity
from dcem_mdc_driver.storage.cargo import Cargo
from dcem_planner.supervisor.fleet import first_memory
from dcem_planner.supervisor.memory import MemoryStore
from dcem_planner.supervisor.recorder import Recorder
from dcem_planner.supervisor.supervisor import Supervisor
from dcem_sensor_node.host import REPORT_EVERY_S, SensorHost
from dcem_sensor_node.store import SensorStore
from dcem_sim.world.world import STEP_S, World
from dcem_sink.store import RecordStore

_STEPS_PER_S = round(1 / STEP_S)


class VirtualFleet:
    def __init__(self, scenario: Scenario, folder: RunFolder, plan: Plan, *, enforce: bool = True):
        self._scenario = scenario
        self._folder = folder
        self._settings = folder.settings()
        self._plan = plan
        self._enforce = enforce
        # Nothing here leaves the process, so the fleet's own key need not be on this computer.
        self._key = os.urandom(32) if scenario.hardware.key_file else None
        self._recorder: Recorder | None = None
        self.world = World(scenario)
        self.supervisor: Supervisor | None = None
        self.sink: RecordStore | None = None
        self.sensors: SensorHost | None = None
        self.collectors: dict[str, Mission] = {}
        self._charger_replies = [b""] * len(scenario.collectors)
        self._down: set[str] | None = None
        self._steps = 0
        self.finished = False
        """Set it to end the run after the present step."""

    def run(
        self,
        on_alert: Callable[[Alert], object] = lambda _: None,
        on_progress: Callable[[FleetState, int], object] = lambda *_: None,
    ) -> None:
        """Runs to the end. However that comes, the folder is left fit for the audit."""
        try:
            while not self.finished:
                for alert in self.step():
                    on_alert(alert)
                if self._steps % (60 * _STEPS_PER_S) == 0 and self.supervisor and self.sink:
                    on_progress(
                        self.supervisor.state(self.world.now_s), self.sink.state().delivered
                    )
        finally:
            self.close()

    def step(self) -> list[Alert]:
        """Moves everything on by one step of the world, and gives the alerts raised."""
        world = self.world
        if world.faults.processes_down != self._down:
            self._down = world.faults.processes_down
            self._kill_and_revive(self._down)
        on_the_second = self._steps % _STEPS_PER_S == 0
        self._step_sensors()
        for index, robot in enumerate(world.robots):
            mission = self.collectors.get(robot.model.id)
            # A parked collector only repeats itself, so once a second is enough for it.
            if mission and (on_the_second or not mission.idle):
                self._step_collector(index, mission)
        alerts = self._step_supervisor(self.supervisor) if self.supervisor and on_the_second else []
        if not self.finished:
            world.step()
            self._steps += 1
        return alerts

    def close(self) -> None:
        now_s = self.world.now_s
        if self.sensors:
            self.sensors.states(now_s)
        if self.supervisor:
            self.supervisor.save(now_s)
        self._kill_and_revive({"planner", "sink", "sensors", *self.collectors}, revive=False)
        write_json(self._folder.truth_file, dataclasses.asdict(self.world.truth()))

    def _step_sensors(self) -> None:
        now_s = self.world.now_s
        reporting = self._steps % round(REPORT_EVERY_S / STEP_S) == 0
        if self.sensors and (reporting or self.world.has_supplies):
            every_sensor = reporting and self.world.has_leaks
            self.sensors.take_supplies(now_s, self.world.take_supplies(every_sensor=every_sensor))
            if reporting:
                states = self.sensors.states(now_s)
                if self.supervisor:
                    self.supervisor.fleet.hear_sensors(now_s, states)

    def _step_collector(self, index: int, mission: Mission) -> None:
        world, now_s = self.world, self.world.now_s
        robot, name = world.robots[index], mission.robot.id
        plugged = name not in world.unplugged
        heard = world.air.to_collector(now_s, index)
        inputs = Inputs(
            now_s,
            robot.pose if robot.powered else None,
            heard if plugged else b"",
            self._charger_replies[index],
            radio_ok=plugged,
            may_move=not world.is_held(robot),
        )
        velocity, radio, charger = mission.step(inputs)
        robot.command(now_s, velocity)
        self._charger_replies[index] = b""
        if charger and plugged:
            self._charger_replies[index] = robot.charger.receive(now_s, charger)
        if radio and plugged:
            requests = world.air.from_collector(now_s, index, radio)
            if self.sensors:
                world.air.from_sensors(now_s, self.sensors.receive(now_s, requests))
            world.air.unanswered.clear()
        if self._steps % _STEPS_PER_S == 0 and robot.powered and name not in world.dead_gauges:
            mission.endurance.measure_battery(robot.battery_j)

        linked = name not in world.links_down
        if mission.activity is Activity.DELIVERING and linked and self.sink:
            handover = mission.cargo.next_handover()
            if self.sink.deliver(now_s, name, handover.values()):
                mission.cargo.release(list(handover))
            if self.supervisor:
                self.supervisor.fleet.hear_sink(self.sink.state())
        if state := mission.state_if_due(now_s):
            for other in self.collectors.values():
                other.navigator.see(now_s, state)
            if self.supervisor and linked:
                self.supervisor.fleet.hear_collector(now_s, state)
        if (progress := mission.progress_if_due(now_s)) and self.supervisor and linked:
            self.supervisor.fleet.hear_progress(now_s, progress)

    def _step_supervisor(self, supervisor: Supervisor) -> list[Alert]:
        now_s = self.world.now_s
        alerts = []
        while True:
            decisions = supervisor.step(now_s)
            alerts += decisions.alerts
            for name, order in decisions.orders:
                self._send(name, order)
            if decisions.replan is None:
                break
            supervisor.adopt(now_s, decisions.replan())
        if self._recorder:
            self._recorder.sample(now_s)
        state = supervisor.state(now_s)
        self.finished |= state.finished
        for name, mission in self.collectors.items() if state.silent else ():
            if name not in self.world.links_down:
                mission.navigator.hear_of(now_s, state)
        return alerts

    def _send(self, name: str, order: TourOrder) -> None:
        if name in self.collectors and name not in self.world.links_down | self.world.orders_lost:
            self.collectors[name].accept(order)

    def _kill_and_revive(self, down: set[str], *, revive: bool = True) -> None:
        # No fsync: nothing here can cut the power, and a kill does not need it.
        scenario, folder, now_s = self._scenario, self._folder, self.world.now_s
        for name in (robot.id for robot in scenario.collectors):
            if name in down and name in self.collectors:
                self.collectors.pop(name).cargo.close()
            elif revive and name not in down and name not in self.collectors:
                cargo = Cargo(folder.state_file(name), fsync=False)
                self.collectors[name] = Mission(scenario, name, cargo, self._key)

        if "sensors" in down and self.sensors:
            self.sensors.close()
            self.sensors = None
        elif "sensors" not in down and not self.sensors:
            store = SensorStore(folder.state_file("sensors"), fsync=False)
            self.sensors = SensorHost(scenario, store, now_s, self._key)
            self.sensors.take_supplies(now_s, self.world.take_supplies(every_sensor=True))

        if "sink" in down and self.sink:
            self.sink.close()
            self.sink = None
        elif "sink" not in down and not self.sink:
            self.sink = RecordStore(folder.records_file, started_s=0.0, fsync=False)

        if "planner" in down and self.supervisor and self._recorder:
            self._recorder.close(now_s)
            self.supervisor.close()
            self.supervisor = None
        elif "planner" not in down and not self.supervisor:
            memories = MemoryStore(folder.state_file("planner"), fsync=False)
            memory = memories.load() or first_memory(self._plan, 0.0)
            self.supervisor = Supervisor(
                scenario, self._settings, memories, memory, now_s, enforce=self._enforce
            )
            self._recorder = Recorder(
                self.supervisor, TraceWriter(folder.trace_file, scenario.strictest_deadline_s)
            )
        if self.supervisor and self.sink:
            self.supervisor.fleet.hear_sink(self.sink.state())
