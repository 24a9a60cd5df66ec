import math
import random

import pytest

from dcem_core.run.messages import Outcome, TripVisit
from dcem_mdc_driver.motion.navigator import Navigator
from rig import Unsupervised
from support import field


def drive(path, places, tours, preset="turtlebot3_burger", **keys):
    """Gives the collisions and every stop's outcome, once all collectors are home."""
    scenario = field(
        *places, preset=preset, collectors={"count": len(tours)}, deadline_s=1e6, **keys
    )
    fleet = Unsupervised(path, scenario)
    for number, stops in enumerate(tours, start=1):
        fleet.send(*stops, to=f"mdc{number}")
    fleet.until(lambda: all(mission.finished for mission in fleet.collectors.values()))
    reports = [r for mission in fleet.collectors.values() for r in mission.progress().reports]
    return fleet.world.truth().collisions, {report.outcome for report in reports}


HEAD_ON = ([(4, 3), (-4, 3)], [["s1", "s2"], ["s2", "s1"]])


def test_two_collectors_that_meet_head_on_pass_each_other(tmp_path):
    assert drive(tmp_path, *HEAD_ON) == (0, {Outcome.SERVED})


def test_they_would_collide_if_they_did_not_give_way(tmp_path, monkeypatch):
    monkeypatch.setattr(Navigator, "see", lambda *_: None)
    assert drive(tmp_path, *HEAD_ON)[0] > 0


def test_collectors_take_turns_at_sensors_on_one_spot(tmp_path):
    tours = [[TripVisit(f"s{number}", stay_s=15)] for number in (1, 2, 3)]
    assert drive(tmp_path, [(3, 0)] * 3, tours, preset="turtlebot3_waffle") == (0, {Outcome.SERVED})


def test_a_stop_is_served_from_another_side_when_a_lost_robot_is_on_it(tmp_path):
    lost = {"faults": [{"at_s": 30, "kind": "collector_lost", "target": "mdc1"}]}
    tours = [[TripVisit("s1", stay_s=100)], [TripVisit("s2", stay_s=30), "s1"]]
    assert drive(tmp_path, [(3, 0), (-2, 0)], tours, simulation=lost) == (0, {Outcome.SERVED})


@pytest.mark.parametrize("seed", [0, 1, 2, 5, 19])
def test_a_crowd_on_tangled_tours_neither_collides_nor_locks_up(tmp_path, seed):
    chance = random.Random(seed)
    bearings = [chance.uniform(0, math.tau) for _ in range(20)]
    places = [(r * math.cos(b), r * math.sin(b)) for b in bearings for r in [chance.uniform(0, 4)]]
    tours = [[f"s{n}" for n in range(first, 21, 5)] for first in range(1, 6)]
    preset = ["turtlebot3_burger", "turtlebot3_waffle", "turtlebot4"][seed % 3]
    assert drive(tmp_path, places, tours, preset) == (0, {Outcome.SERVED})
