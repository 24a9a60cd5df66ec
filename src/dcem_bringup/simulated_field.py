"""The processes that stand in for a field: the simulator, the sensors and each robot's own."""

from typing import Any

from dcem_bringup.gazebo import GAZEBO_DRIVER, UsersGazebo
from dcem_bringup.nav2.simulated import SimulatedNav2
from dcem_bringup.process import Process, node
from dcem_bringup.robot.commands import robot_processes
from dcem_core.run.folder import RunFolder
from dcem_core.run.revisions import History, revision_file
from dcem_core.scenario.schema import Collector, Scenario
from dcem_sim.world.lidar import is_guarded


def simulated_field(
    folder: RunFolder, history: History, sim: str, nav2: SimulatedNav2, joined: UsersGazebo | None
) -> list[Process]:
    scenario = history.present
    run, sensor_radio = str(folder.path), str(folder.port("sensors", "radio"))
    simulator = "simulator" if sim == "builtin" else "gazebo_simulator"
    wiring, clock = (joined.simulator_remaps, joined.clock_remap) if joined else ({}, {})
    processes = [
        node(simulator, name="simulator", remaps=wiring, essential=True, run=run),
        node("sensors", remaps=clock, run=run, radio_port=sensor_radio, use_sim_time=True),
    ]
    for robot in scenario.collectors:
        processes += robot_processes(
            robot.id,
            # One that never changes, so that it gets the later ones as a real robot does.
            scenario=revision_file(folder, history.revisions[-1].number),
            store=folder.state_file(robot.id),
            radio_port=str(folder.port(robot.id, "radio")),
            charger_port=str(folder.port(robot.id, "charger")),
            charger="dcem",  # The simulator speaks to any real one.
            **_driver_parameters(scenario, robot, sim, has_nav2=nav2.is_used)
            | (joined.driver_parameters(robot) if joined else {}),
        )
    return processes + nav2.processes(folder, scenario)


def _driver_parameters(
    scenario: Scenario, robot: Collector, sim: str, *, has_nav2: bool
) -> dict[str, Any]:
    parts = scenario.hardware.of(robot.id)
    if parts.namespace:
        # As in the field: on its own clock, which the beacon ties to the simulator's.
        return {
            "guard": True,
            "base_namespace": parts.namespace,
            "localisation": parts.localisation,
            "navigation": robot.navigation,
        }
    by_nav2 = has_nav2 and robot.navigation == "nav2"
    has_fixes = scenario.simulation.has_fixes or (by_nav2 and scenario.map)
    return {
        "use_sim_time": True,
        "guard": is_guarded(scenario, robot),
        "navigation": "nav2" if by_nav2 else "builtin",
        "localisation": "amcl" if has_fixes else "odometry",
        # The simulators have no Create 3.
        "dock": "nav2" if by_nav2 and parts.dock == "nav2" else "contact",
        **(GAZEBO_DRIVER if sim == "gazebo" else {}),
    }
