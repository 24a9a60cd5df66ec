"""The one description of a fleet's processes, for both `dcem up` and `fleet.launch.py`."""

import math
import os
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from dcem_bringup import domain as domains
from dcem_bringup.examples import find_scenario
from dcem_bringup.gazebo import Gazebo, UsersGazebo, check_gazebo_options, partition
from dcem_bringup.nav2.simulated import SimulatedNav2
from dcem_bringup.notify.urls import NOTIFY_VARIABLE, notify_urls, open_services
from dcem_bringup.process import SUMMARY_WITHIN_S, Process, node
from dcem_bringup.rviz import find_rviz, rviz_process
from dcem_bringup.simulated_field import simulated_field
from dcem_core.errors import InputError, suggest
from dcem_core.run.folder import PARENT_VARIABLE, RunFolder, RunSettings
from dcem_core.run.revisions import History, RevisionWatch, keep_first
from dcem_core.scenario.loading import load_scenario
from dcem_core.scenario.schema import Scenario
from dcem_dashboard.address import DEFAULT_PORT, Address
from dcem_link.keys import fleet_key
from dcem_mdc_driver import choices
from dcem_planner.change.proposal import check_resume
from dcem_platform.versions import ros_problem
from dcem_sink.readings.broker import MQTT_VARIABLE, Broker, require_fields

MAX_COLLECTORS = {"builtin": 24, "gazebo": 12, "join": 12, "none": math.inf}
"""By simulator. Discovery on one host finds 32 participants, and the base station and tools need
8 of them. In Gazebo, or among obstacles, each takes two: its driver and its guard."""


@dataclass(frozen=True)
class Bringup:
    folder: RunFolder
    processes: tuple[Process, ...]
    environment: dict[str, str]
    """To be laid over the launcher's own."""
    newcomers: Callable[[], list[Process]] = list
    """Gives the processes that a change of scenario has added since it was last called."""

    @property
    def monitor(self) -> Process:
        """The run has ended when it has."""
        return self.processes[0]

    def environment_of(self, process: Process) -> dict[str, str]:
        return {**self.environment, **process.secrets}


def prepare(
    scenario_name: str,
    *,
    sim: str = "builtin",
    rounds: int | None = None,
    duration_s: float | None = None,
    speed: float = 1.0,
    out: Path | None = None,
    domain: int | None = None,
    usual_domain: int | None = None,
    namespace: str = "",
    namespaces: str = "",
    gazebo_lidar: bool = False,
    gui: bool = False,
    rviz: bool = False,
    dashboard: str = str(DEFAULT_PORT),
    resume: bool = False,
    skip_idle: bool = False,
    notify: Iterable[str] = (),
    mqtt: str | None = None,
    nav2_params: Path | None = None,
    json_summary: bool = False,
) -> Bringup:
    """Checks the arguments, makes the run's folder and describes its processes.

    With no `domain` given or exported, a simulation takes `usual_domain`, or else one of its own.
    """
    scenario = load_scenario(find_scenario(scenario_name))
    _check_options(scenario, sim, speed, gui)
    check_gazebo_options(sim, speed, namespaces, gazebo_lidar)
    if address := Address.parse(dashboard):
        address.new_token()
    if resume and (sim != "none" or out is None):
        raise InputError("resume goes on with a real fleet's run; give it with sim none and out")
    if skip_idle and (sim != "builtin" or scenario.hardware.in_the_loop):
        raise InputError("only the built-in simulator, with no real parts, can skip idle time")
    urls = notify_urls(notify)
    open_services(urls)
    is_resumed = bool(resume and out and (out / "run.json").exists())
    if broker := Broker.asked_for(mqtt):
        earlier = RevisionWatch(RunFolder.open(out)).history.scenarios if is_resumed else []
        require_fields([scenario, *earlier])
    require_ros()
    gazebo = Gazebo.find(scenario, speed, lidar=gazebo_lidar) if sim == "gazebo" else None
    joined = UsersGazebo.of(scenario, namespaces, namespace) if sim == "join" else None
    nav2 = SimulatedNav2(scenario, "none" if joined else sim, nav2_params, namespace, speed)
    rviz_program = find_rviz() if rviz else None
    if (gui or rviz) and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError("there is no display to open a window on; leave out gui and rviz")

    simulated = sim != "none"
    environment = {
        PARENT_VARIABLE: str(os.getpid()),
        "OPENBLAS_NUM_THREADS": "1",
        NOTIFY_VARIABLE: "",
        MQTT_VARIABLE: "",
    }
    real_robots = simulated and any(parts.namespace for parts in scenario.hardware.collectors)
    exported, shares_domain = domains.exported_domain(), False
    if joined and domain is None:
        domain = exported or 0  # No other would have the user's bridge in it.
    if simulated and not real_robots:
        asked, preferred = domain, usual_domain if exported is None else exported
        domain = domains.claim_for_simulation(asked, preferred)
        shares_domain = domain in (asked, preferred)
        environment |= domains.isolation(domain)
    else:
        domains.claim_for_field((exported or 0) if domain is None else domain)
        environment |= {} if domain is None else {"ROS_DOMAIN_ID": str(domain)}
    settings = RunSettings(
        simulated=simulated,
        started_s=0.0 if simulated else time.time(),
        rounds=rounds,
        duration_s=duration_s,
        speed=nav2.speed,
        domain_id=domain,
        real_robots=real_robots,
        skip_idle=skip_idle,
        shares_domain=shares_domain,
        runs_nav2=nav2.is_used,
        joins_gazebo=joined is not None,
        gazebo_lidar=gazebo_lidar,
        namespace=namespace,
    )
    if is_resumed:
        folder = RunFolder.open(out)
        if note := check_resume(folder, scenario):
            print(note, file=sys.stderr)
        folder.resume()
    else:
        folder = RunFolder.create(out, scenario, settings)
    folder.hold()
    for note in scenario.notes:
        print(note, file=sys.stderr)
    environment["ROS_LOG_DIR"] = str(folder.log_file("ros").with_suffix(""))
    if settings.is_isolated and domain is not None:
        environment |= domains.write_profile(
            folder.dds_file, domain, is_shared=shares_domain, is_large=nav2.is_used or bool(joined)
        )

    run, clock = str(folder.path), joined.clock_remap if joined else {}
    monitor = node(
        "monitor",
        essential=True,
        run=run,
        json=json_summary,
        dashboard=dashboard,
    )
    processes = [
        replace(
            monitor, stop_within_s=SUMMARY_WITHIN_S + 1.0, secrets={NOTIFY_VARIABLE: " ".join(urls)}
        ),
        node("planner", remaps=clock, run=run, use_sim_time=simulated),
        node("sink", remaps=clock, run=run, use_sim_time=simulated),
    ]
    if simulated:
        keep_first(folder)
    revisions = RevisionWatch(folder)

    def by_scenario() -> list[Process]:
        readings = node("readings", run=run)
        readings = replace(readings, secrets={MQTT_VARIABLE: broker.url if broker else ""})
        history = revisions.history
        field = (
            simulated_field(folder, history, sim, nav2, joined)
            if simulated
            else _cables(folder, history)
        )
        return field + [readings] * history.has_fields

    processes += by_scenario()
    if gazebo:
        processes += gazebo.processes(folder.gazebo_folder, gui=gui, namespace=namespace)
        environment |= partition(environment["ROS_DOMAIN_ID"])
    if joined:
        joined.write_field(folder.gazebo_folder, scenario)
    if rviz_program:
        processes.append(rviz_process(rviz_program, folder, scenario, use_sim_time=simulated))
    names = {process.name for process in processes}

    def newcomers() -> list[Process]:
        wanted = by_scenario() if revisions.has_changed() else []
        added = [process for process in wanted if process.name not in names]
        names.update(process.name for process in added)
        return added

    return Bringup(folder, tuple(processes), environment, newcomers)


def _check_options(scenario: Scenario, sim: str, speed: float, gui: bool) -> None:
    if sim not in MAX_COLLECTORS:
        raise InputError(f"sim {sim!r} is unknown; {suggest(sim, MAX_COLLECTORS)}")
    if sim == "none" and speed != 1:
        raise InputError("real robots run at speed 1; leave speed out")
    hardware = scenario.hardware
    if sim != "none" and hardware.in_the_loop and speed != 1:
        raise InputError(
            "the scenario's hardware runs at speed 1; leave speed out, or use `dcem simulate`"
        )
    for parts in hardware.collectors if sim != "none" else ():
        if parts.namespace and sim != "builtin":
            raise InputError(
                f"{parts.id} is a real robot, and those join sim builtin only; for one in a "
                "running Gazebo, take its namespace out of hardware, and give it in namespaces"
            )
        if parts.namespace:
            dock = choices.dock_of(scenario, parts.id, simulated=False)
            navigation = scenario.collector(parts.id).navigation
            choices.check(scenario.sink, parts.localisation, navigation, dock)
    if sim != "none" or any(sensor.port for sensor in hardware.sensors):
        fleet_key(scenario)
    if gui and sim != "gazebo":
        raise InputError(f"gui opens Gazebo's window, and sim is {sim}; rviz shows any run")
    most = MAX_COLLECTORS["gazebo" if sim == "builtin" and scenario.simulation.obstacles else sim]
    if len(scenario.collectors) > most:
        raise InputError(
            f"{len(scenario.collectors)} collectors; one computer runs up to "
            f"{most} under ROS with sim {sim}. `dcem simulate` has no such limit"
        )


def _cables(folder: RunFolder, history: History) -> list[Process]:
    """What a real fleet's base station runs for the sensors that are wired to it."""
    has_cables = any(sensor.port for sensor in history.present.hardware.sensors)
    return [node("sensors", run=str(folder.path))] * has_cables


def require_ros() -> None:
    if problem := ros_problem():
        raise InputError(problem)
