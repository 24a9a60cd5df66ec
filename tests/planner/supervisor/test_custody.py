"""What the supervisor believes of where records are, and of each sensor's battery."""

import pytest

from dcem_core.run.messages import Phase
from rig import Rig
from support import fault, field

PACKET = {"deadline_s": 600, "deadline_applies_to": "packet"}


def one_sensor(path, *faults, sensors=None, **ending):
    simulation = {"faults": list(faults)}
    scenario = field((200, 0), sensors=sensors, simulation=simulation, **PACKET)
    return Rig(path, scenario, {"mdc1": ["s1"]}, **ending)


def test_records_on_a_silent_robot_count_as_still_to_be_fetched(tmp_path):
    fleet = one_sensor(tmp_path, fault(50, "link_down", "mdc1"))

    def due_s():
        return fleet.supervisor.fleet.situation(fleet.world.now_s).needs[0].deliver_by_s

    fleet.wait(49)
    assert (fleet.collectors["mdc1"].phase, due_s()) == (Phase.RETURNING, pytest.approx(640, abs=1))
    fleet.wait(15)
    assert due_s() == 600


def test_each_visit_brings_the_receipt_that_lets_the_sensor_erase_what_the_sink_has(tmp_path):
    fleet = one_sensor(tmp_path, rounds=2)
    fleet.until(lambda: fleet.sink.state().delivered)
    delivered = fleet.sink.state().delivered
    assert fleet.sensors.states(fleet.world.now_s)[0].first_seq == 0
    fleet.until(lambda: fleet.collectors["mdc1"].phase is Phase.RETURNING)
    assert fleet.sensors.states(fleet.world.now_s)[0].first_seq == delivered == 20


@pytest.mark.parametrize("at_s", [100.5, 102, 103.9])
def test_a_drain_that_empties_a_sensor_within_seconds_is_announced_before_it_does(tmp_path, at_s):
    """The drain used to be learnt first, from 9 s of readings or more."""
    leak = fault(at_s, "sensor_drain", "s1", factor=150)
    fleet = one_sensor(tmp_path, leak, sensors={"idle_w": 0.01}, duration_s=130)
    fleet.finish()
    ((_, breach_s),) = fleet.audit.truth.breaches
    first = fleet.audit.alerts[0][0]
    assert (first.kind, first.subject) == ("e_min", "s1")
    assert at_s < first.at_s < breach_s < at_s + 12


def test_a_worn_sensor_that_still_takes_some_charge_does_not_condemn_the_charger(tmp_path):
    worn = fault(0, "sensor_worn", "s1", factor=3)
    fleet = one_sensor(tmp_path, worn, sensors={"idle_w": 0.01, "initial_j": 4}, rounds=3)
    assert fleet.finish()["ok"]
    assert fleet.audit.memory.collectors[0].failed_charges == 0
