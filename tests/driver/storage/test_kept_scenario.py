from dataclasses import replace

import pytest

from dcem_core import InputError
from dcem_core.scenario.digest import digests
from dcem_core.scenario.offer import Offer
from dcem_mdc_driver.storage.kept_scenario import KeptScenario
from support import fault, field, keyed

BASES = field((3, 4), collectors={"count": 2, "speed_mps": 3}, deadline_s=None)
OFFER = Offer.from_json(Offer.of(BASES, 1).to_json())


@pytest.fixture
def own(tmp_path):
    return field(
        (1, 2),
        (5, 6),
        hardware=keyed(tmp_path, collectors=[{"id": "mdc1", "radio_port": "/dev/mine"}]),
        simulation={"faults": [fault(1, "sensor_dead", "s2")]},
    )


def kept(tmp_path, given):
    return KeptScenario(tmp_path / "mdc1.sqlite", given, "mdc1")


def test_it_outlasts_a_restart_with_the_robots_own_ports_and_key(tmp_path, own):
    guards = KeptScenario(tmp_path / "mdc1.stop", own, "mdc1")
    kept(tmp_path, own).keep(OFFER)
    assert guards.has_changed()
    scenario = guards.read(pytest.fail)
    assert (digests(scenario), scenario.hardware) == (digests(BASES), own.hardware)
    assert not guards.has_changed()


def test_it_does_not_stand_in_for_another_file(tmp_path, own):
    kept(tmp_path, own).keep(OFFER)
    other = replace(own, deadline_s=77)
    assert kept(tmp_path, other).read(pytest.fail) == other


def test_one_that_is_damaged_is_reported_and_passed_over(tmp_path, own):
    kept(tmp_path, own).path.write_text('{"version": 1')
    reports = []
    assert kept(tmp_path, own).read(reports.append) == own
    assert "mdc1.scenario.json cannot be used" in reports[0]


@pytest.mark.parametrize(
    ("offer", "cause"),
    [
        (Offer.of(field((3, 4), sink={"x": 9, "y": 9}), 1), "another sink"),
        (Offer.of(replace(BASES, collectors=BASES.collectors[1:]), 1), "no longer in the fleet"),
        (replace(OFFER, keys={"sensors": 3}), "sensors"),
    ],
)
def test_what_does_not_fit_is_not_kept(tmp_path, own, offer, cause):
    with pytest.raises(InputError, match=cause):
        kept(tmp_path, own).keep(offer)
    assert not kept(tmp_path, own).path.exists()
