"""The corrected scenario loads from where it is written, and a real fleet can take it."""

import time
from dataclasses import replace

import pytest

from dcem_audit.calibration.correction import corrected
from dcem_audit.calibration.estimates import Estimate
from dcem_audit.calibration.evidence import Evidence
from dcem_audit.calibration.fits import calibrate
from dcem_audit.calibration.scenario_file import write_scenario
from dcem_core import load_scenario, parse_scenario
from dcem_core.model import energy
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_planner.change.proposal import Proposal
from support import ROOT, draw_map, field, field_keys, keyed

ODD_SENSORS = [
    {"id": "007", "x": 1, "y": 3, "deadline_s": None, "battery_j": None},
    {"id": "NO", "x": 3, "y": 3, "preset": "esp32_e32", "radio_range_m": 2},
    {
        "id": "épi: #1",
        "x": 3,
        "y": 1,
        "fields": [{"name": "soil_c", "type": "int16", "unit": "°C"}],
    },
]


def with_measured(folder, **shares):
    """As if the run had measured those keys, at those multiples of the scenario's values."""
    calibration = calibrate(Evidence(folder))
    fits = [
        replace(fit, measurement=Estimate(shares[fit.key] * fit.assumed, 0.0))
        if fit.key in shares
        else fit
        for fit in calibration.fits
    ]
    return calibration._replace(fits=fits)


@pytest.mark.parametrize("name", ["garden", "mishaps", "orchard", "paper"])
def test_an_example_is_written_back_as_it_was(name, tmp_path):
    scenario = load_scenario(ROOT / f"sim/examples/{name}.yaml")
    written = load_scenario(write_scenario(scenario, scenario, tmp_path, None, force=False))
    assert vars(written) | {"notes": ()} == vars(scenario) | {"notes": ()}


def test_a_real_fleet_takes_it_with_its_map_its_key_and_a_slower_radio(tmp_path):
    keys = field_keys(
        version=2,
        preset="turtlebot3_burger",
        sink={"x": 1, "y": 1},
        map=draw_map(tmp_path, " ".join(["." * 16] * 16)),
        sensors={"list": ODD_SENSORS},
        radio={"preset": "xbee"},
        hardware=keyed(tmp_path, collectors=[{"id": "mdc1", "radio_port": "/dev/ttyUSB0"}]),
    ) | {"collectors": {"list": [{"berth": {"x": 1, "y": 1}}]}}
    old = parse_scenario(keys)
    settings = RunSettings(simulated=False, started_s=time.time())
    folder = RunFolder.create(tmp_path / "run", old, settings)
    shares = {"speed_mps": 0.7, "idle_w": 1.3, "received_w": 0.7, "rate_bps": 0.7, "drain_w": 0.7}
    scenario = corrected(with_measured(folder, **shares), simulated=False)
    (tmp_path / "elsewhere").mkdir()
    path = write_scenario(scenario, old, folder.path, tmp_path / "elsewhere/new.yaml", force=False)

    new = load_scenario(path)
    assert new == scenario
    slower = parse_scenario(keys | {"radio": {"preset": "xbee", "rate_bps": 0.7 * 7680}})
    assert energy.pull_time_s(new, 1e6) == pytest.approx(energy.pull_time_s(slower, 1e6), 1e-3)
    assert energy.drain_w(new, new.sensors[0]) == pytest.approx(
        0.7 * energy.drain_w(old, old.sensors[0]), rel=1e-3
    )
    change = Proposal(folder, new, running=False).difference
    assert change.collectors.retuned["mdc1"].keys() == {"speed_mps", "idle_w"}


def test_the_simulated_world_stays_as_it_was_whatever_is_measured(tmp_path):
    drain = {"at_s": 0, "kind": "sensor_drain", "target": "s2", "factor": 2}
    world = {"drain_factor": 1.3, "move_factor": 0.7, "charge_factor": 0.7, "faults": [drain]}
    old = field((1, 2), (2, 1), preset="turtlebot3_burger", simulation=world)
    folder = RunFolder.create(tmp_path, old, RunSettings(simulated=True))
    new = corrected(with_measured(folder, idle_w=1.3, power_w=1.3), simulated=True)

    def truly(scenario):
        (robot,), world = scenario.collectors, scenario.simulation
        factors = {fault.target: fault.factor for fault in world.faults}
        drawn = [robot.idle_w, robot.move_j_per_m * world.move_factor, scenario.charging.power_w]
        drawn += [energy.drain_w(scenario, s) * factors.get(s.id, 1) for s in scenario.sensors]
        received_w = scenario.charging.received_w(0) * world.charge_factor
        return [received_w, *(each * world.drain_factor for each in drawn)]

    assert new.simulation.drain_factor == 1
    assert truly(new) == pytest.approx(truly(old), rel=1e-3)
