"""The monitor node: shows a run's progress, serves its live page, and ends with its summary."""

import os
import time

from rich.console import Console
from rich.live import Live

from dcem_bringup.process import SUMMARY_WITHIN_S
from dcem_bringup.terminal_output import alert_line, finish_run, progress_line, progress_table
from dcem_core.run.folder import STOP_WITHIN_S, write_private
from dcem_core.run.messages import Alert, FleetState, SinkState
from dcem_core.run.process_lock import ProcessLock
from dcem_dashboard.address import DEFAULT_PORT, Address
from dcem_dashboard.ros_link import Dashboard
from dcem_ros import topics
from dcem_ros.runtime import FleetNode, run

_LINE_EVERY_WALL_S = 5.0


class MonitorNode(FleetNode):
    stop_within_s = SUMMARY_WITHIN_S

    def __init__(self) -> None:
        super().__init__("monitor")
        self._folder = self.run_folder()
        self._settings = self._folder.settings()
        self._json = self.setting("json", False, "Print the summary as JSON, and nothing else.")
        self._console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._delivered = 0
        self._printed_s = 0.0
        self._launcher = os.getppid()
        self.listen(topics.FLEET, FleetState, self._on_fleet)
        self.listen(topics.SINK, SinkState, self._on_sink)
        self.listen(topics.ALERTS, Alert, self._on_alert)

        domain = self._settings.domain_id
        where = "" if domain is None else f" on ROS_DOMAIN_ID={domain}"
        self._console.print(f"Starting the fleet{where}. Ctrl-C ends the run.")
        self._console.print(f"Its folder is {self._folder.path}")
        self._dashboard = self._serve_page()
        if self._console.is_terminal:
            self._live.start()

    def wind_down(self) -> None:
        self._live.stop()
        if self._dashboard:
            self._dashboard.server.close()
            self._folder.address_file.unlink(missing_ok=True)
        if os.getppid() != self._launcher:
            self._folder.abort("its launcher was killed")
        if self._settings.simulated:
            self._wait_for_truth()
        self.exit_status = finish_run(self._folder, as_json=self._json)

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
        self.done |= state.finished
        if self._console.is_terminal:
            self._live.update(progress_table(state, self._settings, self._delivered), refresh=True)
        elif time.monotonic() - self._printed_s >= _LINE_EVERY_WALL_S:
            self._printed_s = time.monotonic()
            self._console.print(progress_line(state, self._settings, self._delivered))

    def _on_sink(self, state: SinkState) -> None:
        self._delivered = state.delivered
        if self._dashboard:
            self._dashboard.view.hear_sink(state)

    def _on_alert(self, alert: Alert) -> None:
        line = alert_line(alert.at_s - self._settings.started_s, alert.kind, alert.message)
        self._console.print(line, style="yellow")


if __name__ == "__main__":
    run(MonitorNode)
