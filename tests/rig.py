"""Fleets in virtual time, for tests that step them and look inside."""

import itertools

from dcem_audit.audit import Audit
from dcem_core import evaluate
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_core.run.messages import Phase, TripOrder, TripVisit
from dcem_planner.supervisor.start import first_plan
from dcem_sim.virtual import VirtualFleet


class Rig(VirtualFleet):
    """With `tours` it starts from those, and otherwise from the planner's."""

    def __init__(self, path, scenario, tours=None, *, enforce=True, **ending):
        self.folder = RunFolder.create(path, scenario, RunSettings(simulated=True, **ending))
        self.plan = (
            first_plan(scenario, self.folder) if tours is None else evaluate(scenario, tours)
        )
        super().__init__(scenario, self.folder, self.plan, enforce=enforce)
        self.alerts = []
        self.step()

    def step(self, until_s=0.0):
        alerts = super().step(until_s)
        self.alerts += alerts
        return alerts

    def until(self, condition, within_s=5000):
        give_up_s = self.world.now_s + within_s
        while not condition():
            assert self.world.now_s < give_up_s, "the condition never came true"
            assert not self.finished, "the run ended first"
            self.step()

    def wait(self, duration_s):
        end_s = self.world.now_s + duration_s
        self.until(lambda: self.world.now_s >= end_s)

    def skip_until(self, condition, within_s):
        """Looks at the condition only when something has happened."""
        give_up_s = self.world.now_s + within_s
        while not condition():
            assert self.world.now_s < give_up_s, "the condition never came true"
            assert not self.finished, "the run ended first"
            self.step(give_up_s)

    def skip(self, duration_s):
        end_s = self.world.now_s + duration_s
        self.skip_until(lambda: self.world.now_s >= end_s, duration_s)

    def finish(self):
        """Runs to the end and gives the summary."""
        self.run()
        self.audit = Audit(self.folder)
        return self.audit.summary()

    def restart(self, process):
        """Kills `process`, and starts it again from its store."""
        self._kill_and_revive({process})
        self._kill_and_revive(set())

    def alerted(self, kind):
        return [alert for alert in self.alerts if alert.kind == kind]


class Unsupervised(Rig):
    """Collectors that get their orders from the test."""

    def __init__(self, path, scenario):
        self._order_ids = itertools.count(1)
        super().__init__(path, scenario, {})
        self.robot = self.world.robots[0]

    @property
    def mission(self):
        return self.collectors["mdc1"]

    def _step_supervisor(self, supervisor):
        return []

    def send(self, *stops, to="mdc1", **order):
        stops = tuple(TripVisit(stop) if isinstance(stop, str) else stop for stop in stops)
        self.collectors[to].accept(TripOrder(next(self._order_ids), stops, **order))

    def tour(self, *stops, **order):
        """Has mdc1 drive a whole tour, and gives its reports."""
        self.send(*stops, **order)
        self.until(lambda: self.mission.finished)
        return self.mission.progress().reports

    def until_serving(self):
        self.until(lambda: self.mission.phase is Phase.SERVING)
        self.wait(0.6)

    @property
    def charging(self):
        return self.robot.charger.aimed_at(self.world.now_s) is not None
