"""The SCENARIO argument: a file, or the name of an example."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dcem_core import Scenario


def open_scenario(name: str) -> "Scenario":
    from dcem_bringup.examples import find_scenario
    from dcem_core import load_scenario

    return load_scenario(find_scenario(name))
