"""What a robot knows of its own battery and pace. The paper's takes 8.27 J a metre, at 5 m/s."""

import math

import pytest

from dcem_core.run.messages import Outcome, TripVisit
from dcem_mdc_driver.mission.endurance import Endurance, Ratio
from rig import Unsupervised
from support import fault, field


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
    assert -8.3 < fleet.robot.battery.level_j - fleet.mission.state().battery_j < 250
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
    fleet.send(TripVisit("s1", stay_s=200))
    fleet.until_serving()
    while fleet.charging:
        fleet.robot.battery.level_j -= 1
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


class TestLearning:
    """Each stretch is 20 s of driving, which by the model takes 827 J."""

    @pytest.fixture
    def endurance(self):
        scenario = field(collectors={"battery_j": 10_000})
        endurance = Endurance(scenario, scenario.collectors[0], Ratio(), Ratio())
        endurance.measure_battery(5000)
        return endurance

    def stretch(self, endurance, level_j, resolution_j=0.0, distance_m=100, driving=True):
        endurance.spend(distance_m, 20, driving=driving, charging=False)
        endurance.measure_battery(level_j, resolution_j)
        return endurance.consumption.value

    @pytest.mark.parametrize(
        ("used_j", "ratio"), [(1654, 2), (4900, 4), (100, 0.5), (-499, 0.5), (-501, 1)]
    )
    def test_consumption_is_learnt_within_bounds_and_not_from_a_swap(
        self, endurance, used_j, ratio
    ):
        assert self.stretch(endurance, 5000 - used_j) == pytest.approx(ratio)
        endurance.spend(10, 2, driving=True, charging=True)
        assert endurance.battery_j == pytest.approx(5000 - used_j - ratio * 92.7)

    @pytest.mark.parametrize("standing", [{"distance_m": 0}, {"driving": False}])
    def test_a_stretch_with_standing_in_it_teaches_nothing_but_the_next_does(
        self, endurance, standing
    ):
        assert self.stretch(endurance, 4900, **standing) == 1
        assert self.stretch(endurance, 4900 - 1654) == pytest.approx(2)

    def test_a_coarse_gauge_teaches_only_after_four_of_its_steps(self, endurance):
        assert self.stretch(endurance, 4000, resolution_j=260) == 1
        assert self.stretch(endurance, 2519, resolution_j=260) == pytest.approx(1.5)
        assert self.stretch(endurance, 2500, resolution_j=260) == pytest.approx(1.5)

    def test_an_assumed_swap_teaches_nothing(self, endurance):
        endurance.spend(305, 61, driving=True, charging=False)
        endurance.swap_battery()
        assert (endurance.battery_j, self.stretch(endurance, 4900)) == (10_000, 1)

    def test_a_reading_is_capped_at_full_and_one_that_is_no_number_is_ignored(self, endurance):
        for reading_j, level_j in ((math.nan, 5000), (11_000, 10_000)):
            endurance.measure_battery(reading_j)
            assert endurance.battery_j == level_j

    @pytest.mark.parametrize(("gained_m", "pace"), [(80, 1.25), (201, 0.5), (202, 1), (-202, 1)])
    def test_a_jump_in_the_pose_teaches_no_pace(self, endurance, gained_m, pace):
        for _ in range(2):
            endurance.measure_driving(20, gained_m, legs_ended=0)
        assert endurance.pace.value == pytest.approx(pace)

    def test_a_guess_fades_in_20_s_and_evidence_over_a_quarter_of_an_hour(self):
        guess, learnt = Ratio(2), Ratio(2, evidence_s=900)
        guess.add(5, 5)
        learnt.add(900, 900)
        assert (guess.value, learnt.value) == pytest.approx((1.75, (2 + math.e) / (1 + math.e)))

    def test_an_absence_is_charged_to_the_model_only_and_never_below_zero(self, endurance):
        endurance.allow_for_absence(100, 5)
        assert endurance.battery_j == 5000
        scenario = field(collectors={"battery_j": 1000, "idle_w": 2})
        blind = Endurance(scenario, scenario.collectors[0], Ratio(), Ratio())
        for level_j in (1000 - 200 - 25 * 8.27, 186.5, 0):
            blind.allow_for_absence(100, 5)
            assert blind.battery_j == pytest.approx(level_j)


def test_after_a_restart_it_takes_off_its_own_draw_for_as_long_as_it_was_down(tmp_path):
    faults = [fault(0, "gauge_dead", "mdc1"), fault(120, "collector_restart", "mdc1", for_s=50)]
    scenario = field((200, 0), collectors={"idle_w": 20}, simulation={"faults": faults})
    fleet = Unsupervised(tmp_path, scenario)
    fleet.wait(100)
    fleet.send("s1")
    fleet.wait(71)
    # The base rolls on for half a second after the kill, which the walk's margin covers.
    assert -30 < fleet.robot.battery.level_j - fleet.mission.state().battery_j < 5 * 41.35
