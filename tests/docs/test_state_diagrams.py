"""The state machines' tables, and the manual's diagrams of them."""

import re

import pytest

from dcem_mdc_driver.docking import docking
from dcem_mdc_driver.mission import states
from dcem_mdc_driver.mission.visiting import visit
from dcem_planner.supervisor import collector_watch
from support import ROOT

TABLES = {
    "mission": states.TRANSITIONS,
    "visit": visit.TRANSITIONS,
    "docking": docking.TRANSITIONS,
    "duty": collector_watch.TRANSITIONS,
}


@pytest.mark.parametrize("name", TABLES)
def test_the_manuals_diagram_shows_every_change_of_state_and_no_other(name):
    page = (ROOT / "docs" / ("docks.md" if name == "docking" else "architecture.md")).read_text()
    (diagram,) = re.findall(rf"stateDiagram-v2\n  %% {name}\n(.*?)```", page, re.DOTALL)
    drawn = {
        (state, event.upper().replace(" ", "_"), following)
        for state, following, events in re.findall(r"(\w+) --> (\w+): (.*)", diagram)
        for event in events.split(", ")
    }
    assert drawn == {
        (state.name, event.name, following.name)
        for state, row in TABLES[name].items()
        for event, following in row.items()
        if following is not state
    }
