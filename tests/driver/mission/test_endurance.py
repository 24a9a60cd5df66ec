"""What a robot knows of its own battery and pace. The paper's takes 8.27 J a metre, at 5 m/s."""

import pytest

from dcem_core.run.messages import Outcome, TourStop
from rig import Unsupervised
from support import field


def without_a_gauge(fleet):
    fleet.mission.endurance.measure_battery = lambda *_: None


@pytest.mark.parametrize("ordered", [False, True])
def test_standing_on_a_charging_dock_teaches_nothing(tmp_path, ordered):
    """It learnt half its true consumption there, and then stranded."""
    scenario = field((130, 0), preset="turtlebot4", collectors={"battery_j": 7000})
    fleet = Unsupervised(tmp_path, scenario)
    mission, step = fleet.mission, fleet.mission.step
    mission.step = lambda inputs: step(inputs._replace(may_move=False))
    if ordered:
        fleet.send("s1")
    fleet.wait(300)
    assert (mission.state().thirst, mission.state().pace) == (1, 1)
    mission.step = step
    assert [report.outcome for report in fleet.tour("s1")] == [Outcome.SKIPPED_FOR_BATTERY]
    assert fleet.world.truth().stranded == []


def test_with_no_gauge_the_modelled_battery_survives_a_restart(tmp_path):
    """It was full again, and the robot went on to a stop that it could not return from."""
    scenario = field((200, 0), (200, 150), collectors={"battery_j": 4200})
    fleet = Unsupervised(tmp_path, scenario)
    without_a_gauge(fleet)
    fleet.send("s1", "s2")
    fleet.wait(38)
    fleet.restart("mdc1")
    without_a_gauge(fleet)
    fleet.step()
    assert -8.3 < fleet.robot.battery_j - fleet.mission.state().battery_j < 250
    fleet.until(lambda: fleet.mission.finished)
    assert fleet.mission.progress().reports[1].outcome is Outcome.SKIPPED_FOR_BATTERY
    assert fleet.world.truth().stranded == []


def test_what_it_has_learnt_survives_a_restart_in_the_middle_of_a_leg(tmp_path):
    errors = {"drain_factor": 1.4, "speed_factor": 0.8}
    fleet = Unsupervised(tmp_path, field((900, 0), deadline_s=None, simulation=errors))
    fleet.send("s1")
    fleet.wait(100)
    fleet.restart("mdc1")
    state = fleet.mission.state()
    assert (state.thirst, state.pace) == pytest.approx((1.4, 1.25), abs=0.02)


def test_a_long_charge_is_broken_off_while_the_battery_still_gets_it_home(tmp_path):
    """The charger takes twice what the model says, which no driving has shown."""
    fleet = Unsupervised(tmp_path, field((100, 0), collectors={"battery_j": 3000}))
    fleet.send(TourStop("s1", stay_s=200))
    fleet.until_serving()
    while fleet.charging:
        fleet.robot.battery_j -= 1
        fleet.step()
    fleet.until(lambda: fleet.mission.finished)
    (report,) = fleet.mission.progress().reports
    assert (report.outcome, report.records) == (Outcome.SKIPPED_FOR_BATTERY, 10)
    assert fleet.world.truth().stranded == []


@pytest.mark.parametrize(("x_m", "swapped"), [(100, False), (200, True)])
def test_a_gauge_that_has_long_been_silent_is_done_without(tmp_path, x_m, swapped):
    """Its last level stood for ever, and kept the robot at home."""
    fleet = Unsupervised(tmp_path, field((x_m, 0)))
    without_a_gauge(fleet)
    fleet.tour("s1")
    assert (fleet.mission.state().battery_j == 50_000) == swapped
