"""The monitor node: shows a run's progress and status, notifies, and ends with its summary."""

import os
import time
from dataclasses import replace

from rich.console import Console
from rich.live import Live

from dcem_bringup.notify.notifier import Notifier
from dcem_bringup.notify.urls import notify_urls
from dcem_bringup.process import SUMMARY_WITHIN_S
from dcem_bringup.status.display import mqtt_line
from dcem_bringup.status.snapshot import RunState
from dcem_bringup.status.stored import read_status, write_status
from dcem_bringup.status.watch import RunWatch
from dcem_bringup.terminal_output import alert_line, finish_run, progress_line, progress_table
from dcem_core.run.folder import STOP_WITHIN_S, write_private
from dcem_core.run.messages import Alert, FieldState, FleetState, FleetTimetable, SinkState
from dcem_core.run.process_lock import ProcessLock
from dcem_core.run.revisions import RevisionWatch
from dcem_dashboard.address import DEFAULT_PORT, Address
from dcem_dashboard.ros_link import Dashboard
from dcem_ros import topics
from dcem_ros.graph import rival_clocks
from dcem_ros.runtime import FleetNode, run

_LINE_EVERY_WALL_S = 5.0
_STATUS_EVERY_WALL_S = 2.0
_CLOCKS_EVERY_WALL_S = 0.5


class MonitorNode(FleetNode):
    stop_within_s = SUMMARY_WITHIN_S

    def __init__(self) -> None:
        super().__init__("monitor")
        self._folder = self.run_folder()
        self._settings = self._folder.settings()
        self._json = self.setting("json", False, "Print the summary as JSON, and nothing else.")
        self._console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._revisions = RevisionWatch(self._folder)
        self._watch = RunWatch(self._revisions.history.present, self._settings, time.monotonic())
        urls = notify_urls()
        self._notifier = Notifier(self._folder, urls) if urls else None
        self._failing: tuple[str, ...] = ()
        self._mqtt_problem: str | None = None
        self._dashboard: Dashboard | None = None
        self._printed_s = 0.0
        self._launcher = os.getppid()
        self.listen(topics.FLEET, FleetState, self._on_fleet)
        self.listen(topics.SINK, SinkState, self._on_sink)
        self.listen(topics.ALERTS, Alert, self._on_alert)
        self.listen(topics.FIELD, FieldState, self._on_field)
        self.listen(topics.TIMETABLE, FleetTimetable, self._on_timetable)
        self.every_wall(_STATUS_EVERY_WALL_S, self._report)
        self._clocks = ""
        self.every_wall(_CLOCKS_EVERY_WALL_S, self._name_rival_clocks)
        self._report()

        domain = self._settings.domain_id
        where = "" if domain is None else f" on ROS_DOMAIN_ID={domain}"
        self._console.print(f"Starting the fleet{where}. Ctrl-C ends the run.")
        self._console.print(f"Its folder is {self._folder.path}")
        self._dashboard = self._serve_page()
        if self._console.is_terminal:
            self._live.start()

    def turn(self) -> None:
        if self._revisions.has_changed():
            history = self._revisions.history
            self._console.print(f"The scenario is now revision {history.revisions[-1].number}.")
            self._watch.follow(history.present)
            if self._dashboard:
                self._dashboard.show(history.present)
        super().turn()

    def wind_down(self) -> None:
        self._live.stop()
        if self._dashboard:
            self._dashboard.server.close()
            self._folder.address_file.unlink(missing_ok=True)
        if os.getppid() != self._launcher:
            self._folder.abort("its launcher was killed")
        if self._settings.simulated:
            self._wait_for_truth()
        last = self._watch.status(time.monotonic(), time.time())
        last = replace(last, state=RunState.ABORTED, problems=("its summary could not be made",))
        if problem := self._folder.mqtt_problem():
            self._console.print(f"{mqtt_line(problem)} `dcem publish` sends them.", style="yellow")
        try:
            self.exit_status = finish_run(self._folder, as_json=self._json)
            self._folder.status_file.unlink(missing_ok=True)  # The stores are newer.
            if self._notifier:
                last = read_status(self._folder)
        finally:
            for name in self._notifier.close(time.time(), last) if self._notifier else ():
                self._console.print(f"The last notification did not reach {name}.", style="yellow")

    def _report(self) -> None:
        status = self._watch.status(time.monotonic(), time.time())
        status = replace(status, mqtt_problem=self._folder.mqtt_problem())
        if status.mqtt_problem != self._mqtt_problem:
            self._mqtt_problem = problem = status.mqtt_problem
            news = mqtt_line(problem) if problem else "Readings reach the MQTT broker again."
            self._console.print(news, style="yellow")
        if self._dashboard:
            self._dashboard.view.mqtt_problem = status.mqtt_problem
        if self._notifier:
            self._notifier.step(time.time(), status)
            before, self._failing = self._failing, self._notifier.failing
            for name in sorted(set(self._failing).difference(before)):
                self._console.print(f"Notifications fail at {name}.", style="yellow")
        write_status(self._folder, replace(status, failing_notifiers=self._failing))

    def _name_rival_clocks(self) -> None:
        before, self._clocks = self._clocks, rival_clocks(self)
        if self._clocks and self._clocks != before:
            self._console.print(f"{self._clocks}.", style="bold yellow")

    def _wait_for_truth(self) -> None:
        """The simulator writes it as it stops, and holds its lock until it has stopped."""
        simulator = ProcessLock(self._folder.state_file("simulator"))
        give_up_s = time.monotonic() + STOP_WITHIN_S
        while not self._folder.truth_file.exists() and time.monotonic() < give_up_s:
            if simulator.try_acquire():
                break
            time.sleep(0.02)
        simulator.release()

    def _serve_page(self) -> Dashboard | None:
        wanted = self.setting("dashboard", str(DEFAULT_PORT), "The live page: [IP:]PORT, or off.")
        address = Address.parse(wanted)
        if address is None:
            return None
        try:
            dashboard = Dashboard(self, self._folder, address)
        except OSError as error:
            problem = f"No live page, since {wanted} cannot be listened on: {error.strerror}"
            self._console.print(problem, style="yellow")
            return None
        write_private(self._folder.address_file, dashboard.server.url + "\n")
        self._console.print(f"Watch it at {dashboard.server.url}", style="bold")
        return dashboard

    def _on_fleet(self, state: FleetState) -> None:
        if self._dashboard:
            self._dashboard.view.hear_fleet(state)
        self._watch.hear_fleet(time.monotonic(), state)
        self.done |= state.finished
        delivered = self._watch.delivered or 0
        if self._console.is_terminal:
            self._live.update(progress_table(state, self._settings, delivered), refresh=True)
        elif time.monotonic() - self._printed_s >= _LINE_EVERY_WALL_S:
            self._printed_s = time.monotonic()
            self._console.print(progress_line(state, self._settings, delivered))

    def _on_field(self, state: FieldState) -> None:
        self._watch.hear_field(time.monotonic(), state)

    def _on_timetable(self, timetable: FleetTimetable) -> None:
        self._watch.timetable = timetable

    def _on_sink(self, state: SinkState) -> None:
        self._watch.delivered = state.delivered
        if self._dashboard:
            self._dashboard.view.hear_sink(state)

    def _on_alert(self, alert: Alert) -> None:
        line = alert_line(alert.at_s - self._settings.started_s, alert.kind, alert.message)
        self._console.print(line, style="yellow")
        if self._notifier and (news := self._watch.news(alert)):
            self._notifier.policy.hear(news, news.at_s)


if __name__ == "__main__":
    run(MonitorNode)
