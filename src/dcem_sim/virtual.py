"""A whole fleet in one process and in virtual time.

The supervisor, collectors, sensors and sink are the objects that the ROS nodes wrap, with the same
stores on disk and the same bytes on the air. Only the messages between them are plain calls. A
killed process is an object thrown away and built again from its store.
"""

import dataclasses
import itertools
import math
import os
from collections.abc import Callable

from dcem_core.model.plan import Plan
from dcem_core.model.telemetry import REPORT_EVERY_S, longest_report_gap_s
from dcem_core.run.folder import RunFolder, write_json
from dcem_core.run.messages import Alert, FleetState, TripOrder
from dcem_core.run.revisions import History
from dcem_core.run.trace import TraceWriter
from dcem_core.scenario.digest import fingerprint
from dcem_core.scenario.schema import Scenario
from dcem_mdc_driver.mission.bulletin import News
from dcem_mdc_driver.mission.mission import Mission
from dcem_mdc_driver.storage.cargo import Cargo
from dcem_planner.change.proposal import Proposal
from dcem_planner.change.request import ChangeRequest
from dcem_planner.change.reviser import Reviser
from dcem_planner.supervisor.memory import MemoryStore
from dcem_planner.supervisor.recorder import Recorder
from dcem_planner.supervisor.start import first_memory
from dcem_planner.supervisor.supervisor import Supervisor
from dcem_sensor_node.host import SensorHost
from dcem_sensor_node.store import SensorStore
from dcem_sim.onboard import Onboard
from dcem_sim.skipping import Skipper
from dcem_sim.world.world import World
from dcem_sink.store import RecordStore

_PROGRESS_EVERY_TURNS = 500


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
        self._reviser: Reviser | None = None
        self._history = History(folder, ())
        self._has_changes = False
        self._behind: dict[str, Scenario] = {}
        """The collectors that have yet to get the present scenario, with the one that they have."""
        self.world = World(scenario)
        self.supervisor: Supervisor | None = None
        self.sink: RecordStore | None = None
        self.sensors: SensorHost | None = None
        self.collectors: dict[str, Mission] = {}
        self._onboard: dict[str, Onboard] = {}
        self._report_every_s = longest_report_gap_s(scenario)
        self._down: set[str] | None = None
        self._skipper = Skipper(scenario, self.world, self._report_every_s)
        self._has_skipped = False
        self.finished = False
        """Set it to end the run after the present step."""

    def run(
        self,
        on_alert: Callable[[Alert], object] = lambda _: None,
        on_progress: Callable[[FleetState, int], object] = lambda *_: None,
    ) -> None:
        """Runs to the end. However that comes, the folder is left fit for the audit."""
        try:
            for turn in itertools.count():
                if self.finished:
                    break
                for alert in self.step(until_s=math.inf):
                    on_alert(alert)
                if turn % _PROGRESS_EVERY_TURNS == 0 and self.supervisor and self.sink:
                    on_progress(
                        self.supervisor.state(self.world.now_s), self.sink.state().delivered
                    )
        finally:
            self.close()

    def step(self, until_s: float = 0.0) -> list[Alert]:
        """Runs every part once, and gives the alerts raised.

        The world then moves on by one step, or as far towards `until_s` as nothing can happen.
        """
        world = self.world
        if world.faults.processes_down != self._down:
            self._down = world.faults.processes_down
            self._kill_and_revive(self._down)
        on_the_second, skipper = world.now_s % 1 == 0, self._skipper
        if self.supervisor and self.supervisor.fleet.has_news:
            skipper.note_news(self.supervisor)
        self._step_sensors()
        resting = []
        for onboard in self._onboard.values():
            is_due = not self._has_skipped or skipper.is_due(onboard)
            # A parked collector only repeats itself, so once a second is enough for it.
            if is_due and (on_the_second or not onboard.mission.idle):
                self._step_collector(onboard)
            else:
                resting.append(onboard)
                onboard.repeat_command()
        alerts = []
        if self.supervisor and on_the_second and (not self._has_skipped or skipper.is_in_session):
            for onboard in resting:
                self._step_collector(onboard)
            alerts = self._step_supervisor(self.supervisor)
            skipper.note_session(self.supervisor)
        if self.supervisor and self._recorder and on_the_second:
            self._recorder.sample(world.now_s)
        if on_the_second and self._has_changes:
            self._revise()
        if not self.finished:
            self._has_skipped, steps = until_s > world.now_s, 1
            if self._has_skipped:
                steps = skipper.steps(self._onboard.values(), until_s)
            world.step(steps)
        return alerts

    def apply(self, scenario: Scenario) -> Proposal:
        """As `dcem apply --force` does. The planner takes it in its next second."""
        if self.supervisor:
            self.supervisor.save(self.world.now_s)
            self.supervisor.fleet.has_news = True
        proposal = Proposal(self._folder, scenario, running=True)
        if proposal.difference:
            ChangeRequest.of(proposal.plan).leave_in(self._folder)
            self._has_changes = True
        return proposal

    def close(self) -> None:
        now_s = self.world.now_s
        if self.sensors:
            self.sensors.states(now_s)
        if self.supervisor:
            self.supervisor.save(now_s)
        self._kill_and_revive({"planner", "sink", "sensors", *self.collectors}, revive=False)
        write_json(self._folder.truth_file, dataclasses.asdict(self.world.truth()))

    def _revise(self) -> None:
        """Starts again each process that has a new scenario, as it would do itself."""
        down, now_s = self._down or set(), self.world.now_s
        if self.supervisor and self._reviser and self._reviser.step(self.supervisor, now_s):
            self._kill_and_revive(down | {"planner"})
            self._kill_and_revive(down)
        if self.supervisor and (heard := self._behind.keys() - down - self.world.links_down):
            for name in heard:
                del self._behind[name]
            self._kill_and_revive(down | heard)
            self._kill_and_revive(down)
            for name in heard:
                self.supervisor.fleet.hear_fingerprint(now_s, name, fingerprint(self._scenario))

    def _follow(self, history: History) -> None:
        """Gives the world the planner's revision."""
        if len(history.revisions) == len(self._history.revisions):
            return
        had = {c.id: self._behind.get(c.id, self._scenario) for c in self._scenario.collectors}
        self._history, self._scenario = history, history.present
        self._behind = {c.id: had.pop(c.id, history.present) for c in self._scenario.collectors}
        for name in had.keys() & self._onboard.keys():
            self.collectors.pop(name).cargo.close()
            del self._onboard[name]
        if self.sensors:
            self.sensors.states(self.world.now_s)
            self.sensors.close()
            self.sensors = None
        self.world.change(self._scenario)
        for onboard in self._onboard.values():
            onboard.find_robot()
        self._report_every_s = longest_report_gap_s(self._scenario)
        self._skipper = Skipper(self._scenario, self.world, self._report_every_s)

    def _step_sensors(self) -> None:
        world, now_s = self.world, self.world.now_s
        reporting = now_s % self._report_every_s == 0
        if self.sensors and (reporting or world.has_supplies):
            every_sensor = reporting and world.has_leaks
            self.sensors.take_supplies(now_s, world.take_supplies(every_sensor=every_sensor))
            if reporting:
                states = self.sensors.states(now_s)
                if self.supervisor:
                    self.supervisor.fleet.hear_sensors(now_s, states)
                    self._skipper.note_news(self.supervisor)

    def _step_collector(self, onboard: Onboard) -> None:
        world, now_s, mission = self.world, self.world.now_s, onboard.mission
        if requests := onboard.step():
            if self.sensors:
                self.sensors.take_supplies(now_s, world.take_supplies(every_sensor=False))
                world.air.from_sensors(now_s, self.sensors.receive(now_s, requests))
            world.air.unanswered.clear()

        linked = mission.robot.id not in world.links_down
        onboard.is_handing_over = False
        if mission.can_hand_over and mission.cargo.records and linked and self.sink:
            handover = mission.cargo.next_handover()
            if self.sink.deliver(now_s, mission.robot.id, handover.values()):
                mission.cargo.release(list(handover))
                onboard.is_handing_over = True
            if self.supervisor:
                self.supervisor.fleet.hear_sink(self.sink.state())
        if news := onboard.bulletin.due(now_s):
            self._pass_on(news, to_base=linked)

    def _pass_on(self, news: News, *, to_base: bool) -> None:
        now_s = self.world.now_s
        if news.state:
            for other in self.collectors.values():
                other.navigator.see(now_s, news.state)
        # What it says at every step among other robots is for them.
        if self.supervisor and to_base and (news.power or news.progress):
            fleet = self.supervisor.fleet
            if news.power:
                fleet.hear_power(news.power)
            if news.state:
                fleet.hear_collector(now_s, news.state)
            if news.reaches:
                fleet.hear_reaches(news.reaches)
            if news.progress:
                fleet.hear_progress(now_s, news.progress)
            self._skipper.note_news(self.supervisor)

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
        self.finished |= supervisor.finished
        self.world.ask_for_batteries(supervisor.want_battery)
        if supervisor.has_silent_collectors:
            state = supervisor.state(now_s)
            for name in self.collectors.keys() - self.world.links_down:
                self.collectors[name].navigator.hear_of(now_s, state)
        return alerts

    def _send(self, name: str, order: TripOrder) -> None:
        if name in self.collectors and name not in self.world.links_down | self.world.orders_lost:
            self.collectors[name].accept(order)

    def _kill_and_revive(self, down: set[str], *, revive: bool = True) -> None:
        # No fsync: nothing here can cut the power, and a kill does not need it.
        folder, now_s, memories, memory = self._folder, self.world.now_s, None, None
        if "planner" not in down and not self.supervisor:
            memories = MemoryStore(folder.state_file("planner"), fsync=False)
            memory = memories.load() or first_memory(self._plan, 0.0)
            self._reviser = Reviser(folder, memories, memory)
            self._follow(self._reviser.history)
        scenario = self._scenario
        before, self._onboard = self._onboard, {}
        for index, name in enumerate(robot.id for robot in scenario.collectors):
            if name in down and name in before:
                self.collectors.pop(name).cargo.close()
            elif name in before:
                self._onboard[name] = before[name]
            elif revive and name not in down:
                cargo = Cargo(folder.state_file(name), fsync=False)
                self.collectors[name] = Mission(
                    self._behind.get(name, scenario), name, cargo, self._key
                )
                self._onboard[name] = Onboard(self.collectors[name], self.world, index, scenario)

        if "sensors" in down and self.sensors:
            if (
                self._report_every_s > REPORT_EVERY_S
            ):  # Under ROS, they would have been saved since.
                self.sensors.states(now_s)
            self.sensors.close()
            self.sensors = None
        elif "sensors" not in down and not self.sensors:
            store = SensorStore(folder.state_file("sensors"), fsync=False)
            self.sensors = SensorHost(scenario, store, now_s, self._key, self._history)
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
        elif memories and memory:
            self.supervisor = Supervisor(
                scenario, self._settings, memories, memory, now_s, enforce=self._enforce
            )
            trace = TraceWriter(folder.trace_file, scenario.strictest_deadline_s)
            self._recorder = Recorder(self.supervisor, trace, self._history.whole)
            if self.sensors and now_s:  # Under ROS, it would find their latest report waiting.
                self.sensors.take_supplies(now_s, self.world.take_supplies(every_sensor=True))
                self.supervisor.fleet.hear_sensors(now_s, self.sensors.states(now_s))
        if self.supervisor and self.sink:
            self.supervisor.fleet.hear_sink(self.sink.state())
        self._skipper.note_session(self.supervisor)
