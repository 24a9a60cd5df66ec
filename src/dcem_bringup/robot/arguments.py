"""The arguments of `robot.launch.py` and `dcem robot`. They are checked here, so that a wrong
one is named before anything starts.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from dcem_bringup.examples import find_scenario
from dcem_bringup.nav2.folder import Nav2Folder
from dcem_bringup.nav2.robot_setup import Names, Setup
from dcem_bringup.nav2.template import Template
from dcem_bringup.process import Process
from dcem_bringup.robot.commands import robot_processes
from dcem_core.errors import InputError, suggest
from dcem_core.scenario.loading import load_scenario
from dcem_core.scenario.schema import Scenario, check_namespace
from dcem_link.keys import fleet_key
from dcem_mdc_driver import choices
from dcem_mdc_driver.mission.gauge import check_cutoff
from dcem_mdc_driver.storage.kept_scenario import KeptScenario
from dcem_platform.versions import ros_problem

STORES = "~/.dcem"


class Argument(NamedTuple):
    default: str | None
    """None: it has to be given. Empty: the scenario's `hardware`, or the node's own default."""
    meaning: str
    parse: Callable[[str], object] = str


def _one_of(*known: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text not in known:
            raise ValueError(suggest(text, known))
        return text

    return parse


def _flag(text: str) -> bool:
    return _one_of("true", "false")(text.lower()) == "true"


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ValueError("give a number")


def _baud(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ValueError("give a whole number, like 57600")
    return int(text)


def _choice(choice: choices.Choice) -> Argument:
    return Argument("", choice.description, _one_of(*choice.values))


ARGUMENTS = {
    "scenario": Argument(None, "The scenario file: the same as the base station's."),
    "collector": Argument(None, "This robot's id in the scenario, which is also its namespace."),
    "radio_port": Argument("", "The radio: a device path or pyserial URL."),
    "charger_port": Argument("", "The charger: a device path or pyserial URL."),
    "radio_baud": Argument("", "The radio's line rate.", _baud),
    "charger_baud": Argument("", "The charger's line rate.", _baud),
    "store": Argument("", "Where records on board are kept. Empty: ~/.dcem/COLLECTOR.sqlite."),
    "base_namespace": Argument(
        "", "Where the robot's own topics are. Empty: under its id.", check_namespace
    ),
    **{choice.name: _choice(choice) for choice in choices.ALL},
    "battery_cutoff": Argument(
        "",
        "The reported charge, from 0 to 1, at which the robot stops. Empty: the preset's.",
        lambda text: check_cutoff(_number(text)),
    ),
    "guard": Argument("true", "Whether commands go through the guard.", _flag),
    "scan_x_m": Argument("", "How far ahead the lidar sits. Empty: the preset's.", _number),
    "scan_yaw_rad": Argument("", "Where its zero points. Empty: the preset's.", _number),
    "nav2": Argument(
        "false", "Starts Nav2: from a folder that `dcem nav2` wrote, or with true from fresh files."
    ),
    "use_sim_time": Argument("false", "Whether to follow /clock.", _flag),
}


def parse_settings(settings: Iterable[str]) -> dict[str, str]:
    given = {}
    for setting in settings:
        name, mark, given[name] = setting.partition(":=")
        if not mark or name not in ARGUMENTS:
            raise InputError(f"{setting!r} is no NAME:=VALUE; {suggest(name, ARGUMENTS)}")
    return given


def processes_from(given: Mapping[str, str], fleet_namespace: str = "") -> list[Process]:
    if problem := ros_problem():
        raise InputError(problem)
    values: dict[str, Any] = {}
    for name, argument in ARGUMENTS.items():
        text = given.get(name) or argument.default
        if text is None:
            raise InputError(f"give {name}. {argument.meaning}")
        try:
            values |= {name: argument.parse(text)} if text else {}
        except ValueError as error:
            raise InputError(f"{name} cannot be {text!r}; {error}") from None

    path, collector = find_scenario(values.pop("scenario")).resolve(), values.pop("collector")
    scenario = load_scenario(path)
    fleet = [robot.id for robot in scenario.collectors]
    if collector not in fleet:
        raise InputError(f"{path.name} has no collector {collector!r}; {suggest(collector, fleet)}")
    parts, robot = scenario.hardware.of(collector), scenario.collector(collector)
    for name in ("radio_port", "charger_port"):
        if values.setdefault(name, getattr(parts, name)) is None:
            raise InputError(f"give {name}, here or under the scenario's hardware.collectors")
    nav2 = values.pop("nav2")
    starts_nav2 = nav2.lower() != "false"
    if starts_nav2 and values.get("navigation") == "builtin":
        raise InputError("nav2 starts Nav2, and navigation is builtin; leave one of them out")
    values.setdefault("navigation", "nav2" if starts_nav2 else robot.navigation)
    by_amcl = starts_nav2 and scenario.map and parts.localisation == "odometry"
    values.setdefault("localisation", "amcl" if by_amcl else parts.localisation)
    values.setdefault("base_namespace", parts.namespace)
    if "dock" in values and robot.recharge != "dock":
        raise InputError(f"{collector} has no dock in {path.name}; give it 'recharge: dock'")
    usual_dock = choices.dock_of(scenario, collector, simulated=values["use_sim_time"])
    dock = values.setdefault("dock", usual_dock)
    choices.check(scenario.sink, values["localisation"], values["navigation"], dock)
    fleet_key(scenario)
    store = Path(values.pop("store", f"{STORES}/{collector}.sqlite")).expanduser().resolve()
    processes = robot_processes(collector, scenario=path, store=store, **values)
    if starts_nav2:
        names = Names.of(scenario, collector, values["base_namespace"], fleet_namespace)
        processes += _nav2(scenario, collector, names, nav2, store, values)
    return processes


def _nav2(
    scenario: Scenario,
    collector: str,
    names: Names,
    source: str,
    store: Path,
    values: Mapping[str, Any],
) -> list[Process]:
    has_amcl, docks = values["localisation"] == "amcl", values["dock"] == "nav2"
    folder = Nav2Folder(Path(source).expanduser())
    if source.lower() == "true":
        # The base station may have moved sensors since this robot's file was written.
        present = KeptScenario(store, scenario, collector).read(lambda _: None)
        setup = replace(Setup.of(present, collector, names), has_amcl=has_amcl, docks=docks)
        folder = Nav2Folder(store.with_suffix(".nav2"))
        folder.write(present, Template.read(None), [setup])
    servers = folder.servers(collector, names)
    for server, is_wanted in (("amcl", has_amcl), ("docking_server", docks)):
        if is_wanted != (server in servers):
            raise InputError(
                f"{folder.parameter_file(collector)} starts {'no ' * is_wanted}{server}, against "
                "this robot's localisation or dock; set those in the scenario, and write it again"
            )
    return folder.processes(collector, names, use_sim_time=values["use_sim_time"], restarts=True)
