"""A collector whose Nav2 is not there, and what an operator's commands then do."""

from types import SimpleNamespace

import pytest

from dcem_core.run.messages import Outcome, Phase
from dcem_planner.supervisor.memory import Mode
from rig import Rig
from support import field


@pytest.fixture
def fleet(tmp_path):
    scenario = field((4, 0), (4, 2), preset="turtlebot3_burger")
    return Rig(tmp_path / "run", scenario, {"mdc1": ["s1", "s2"]})


def test_a_nav2_that_goes_down_is_announced_and_waited_for_and_teaches_no_pace(fleet):
    mission, has_pilot = fleet.collectors["mdc1"], True
    step = mission.step
    mission.step = lambda inputs: step(inputs._replace(has_pilot=has_pilot))
    fleet.until(lambda: mission.phase is Phase.RETURNING)
    fleet.wait(3)
    pace, has_pilot = mission.endurance.pace.value, False
    fleet.supervisor.fleet.hear_navigation_ban("mdc1", "its planner_server is absent")
    fleet.wait(28)
    assert mission.phase is Phase.HOLDING
    assert "(its planner_server is absent)" in fleet.alerted("navigation")[0].message
    assert not fleet.alerted("halted")
    assert "its planner_server is absent" in fleet.supervisor.hindrances(fleet.world.now_s)

    has_pilot = True
    fleet.supervisor.fleet.hear_navigation_ban("mdc1", "")
    fleet.until(lambda: mission.finished, within_s=60)
    assert mission.endurance.pace.value == pytest.approx(pace, abs=0.05)
    assert fleet.supervisor.hindrances(fleet.world.now_s) == ""


@pytest.mark.parametrize("command", ["resume", "replan", "enable"])
def test_an_operator_gives_a_benched_collector_another_try(fleet, command):
    mission, supervisor = fleet.collectors["mdc1"], fleet.supervisor
    mission.helm.pilot = SimpleNamespace(
        underway=False, drive=lambda *_: Outcome.NAVIGATION_REJECTED
    )
    fleet.wait(60)
    mission.helm.pilot = mission.navigator
    assert mission.phase is Phase.PARKED
    assert "cannot get Nav2" in supervisor.hindrances(fleet.world.now_s)
    {
        "resume": lambda: supervisor.set_mode(fleet.world.now_s, Mode.RUNNING),
        "replan": supervisor.request_replan,
        "enable": lambda: supervisor.set_in_service(True, collector="mdc1"),
    }[command]()
    assert supervisor.hindrances(fleet.world.now_s) == ""
    fleet.until(lambda: mission.phase is Phase.SERVING, within_s=90)


def test_enabling_says_what_still_stands_in_the_way(fleet):
    supervisor = fleet.supervisor
    supervisor.set_in_service(False, collector="mdc1")
    supervisor.set_mode(fleet.world.now_s, Mode.PAUSED)
    said = supervisor.hindrances(fleet.world.now_s, sensor="s1")
    assert said == "But the fleet is paused; mdc1 is disabled."
