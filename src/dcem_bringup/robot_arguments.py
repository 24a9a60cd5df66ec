"""The arguments of `robot.launch.py`. They are checked here, since a node that refused one would
only be started again.
"""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from dcem_bringup.examples import find_scenario
from dcem_bringup.process import Process
from dcem_bringup.robot import robot_processes
from dcem_core.errors import InputError, suggest
from dcem_core.scenario_file import load_scenario
from dcem_mdc_driver import choices
from dcem_mdc_driver.gauge import check_cutoff


class Argument(NamedTuple):
    default: str | None
    """None: it has to be given. Empty: the node's own default."""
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
    return Argument(choice.values[0], choice.description, _one_of(*choice.values))


ARGUMENTS = {
    "scenario": Argument(None, "The scenario file: the same as the base station's."),
    "collector": Argument(None, "This robot's id in the scenario, which is also its namespace."),
    "radio_port": Argument(None, "The radio: a device path or pyserial URL."),
    "charger_port": Argument(None, "The charger: a device path or pyserial URL."),
    "radio_baud": Argument("", "The radio's line rate.", _baud),
    "charger_baud": Argument("", "The charger's line rate.", _baud),
    "store": Argument("", "Where records on board are kept. Empty: ~/.dcem/COLLECTOR.sqlite."),
    **{choice.name: _choice(choice) for choice in choices.ALL},
    "battery_cutoff": Argument(
        "",
        "The reported charge, from 0 to 1, at which the robot stops. Empty: the preset's.",
        lambda text: check_cutoff(_number(text)),
    ),
    "guard": Argument("true", "Whether commands go through the guard.", _flag),
    "scan_x_m": Argument("", "How far ahead the lidar sits. Empty: the preset's.", _number),
    "scan_yaw_rad": Argument("", "Where its zero points. Empty: the preset's.", _number),
    "use_sim_time": Argument("false", "Whether to follow /clock.", _flag),
}


def processes_from(given: Mapping[str, str]) -> list[Process]:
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
    if values["localisation"] == "gps":
        choices.check_gps(scenario.sink)
    if values["navigation"] == "nav2":
        choices.check_nav2()
    store = Path(values.pop("store", f"~/.dcem/{collector}.sqlite")).expanduser().resolve()
    return robot_processes(collector, scenario=path, store=store, **values)
