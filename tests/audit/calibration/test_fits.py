"""Simulated fields whose true values are off, fitted from what their base station heard."""

import json
import shutil
import zipfile
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from dcem_audit.calibration.correction import corrected
from dcem_audit.calibration.evidence import Evidence
from dcem_audit.calibration.fits import calibrate
from dcem_cli.main import app
from dcem_core import InputError, load_scenario
from dcem_core.model import energy
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_core.run.truth import read_truth
from dcem_planner.supervisor.memory import Mode
from dcem_planner.supervisor.start import first_plan
from dcem_sim.virtual import VirtualFleet
from dcem_sim.world.battery import Battery
from support import ROOT, field

PLACES = ((5, 1), (-1, 5), (-4, -3))
FLAT = {"power_w": 5, "efficiency": 0.4}
HUNGRY = {"battery_j": 100, "initial_j": 20, "idle_w": 0.04}
OFF = {"speed_factor": 0.7, "drain_factor": 1.3}


def garden(*more, sensors=None, faults=(), simulation=OFF, **keys):
    faults = [dict(zip(("at_s", "kind", "target", "for_s"), each, strict=False)) for each in faults]
    return field(
        *PLACES,
        *more,
        **{"preset": "turtlebot3_burger", "deadline_s": 500, "charging": FLAT} | keys,
        sensors=HUNGRY | (sensors or {}),
        simulation=simulation | {"faults": faults},
    )


def start(path, scenario, duration_s):
    folder = RunFolder.create(path, scenario, RunSettings(simulated=True, duration_s=duration_s))
    return folder, VirtualFleet(scenario, folder, first_plan(scenario, folder))


def run(path, scenario, duration_s):
    folder, fleet = start(path, scenario, duration_s)
    fleet.run()
    return folder


def run_until(fleet, until_s):
    while fleet.world.now_s < until_s:
        fleet.step(until_s)


def measured(folder):
    """By key, or by sensor for a drain: the value over the scenario's, or why there is none."""
    return {
        fit.ids[0] if fit.key == "drain_w" else fit.key: (
            fit.estimate.value / (fit.assumed or 1) if fit.estimate else fit.measurement
        )
        for fit in calibrate(Evidence(folder)).fits
    }


def assert_recovered(found, **true):
    assert not {key: found[key] for key in true if isinstance(found[key], str)}
    assert {key: found[key] for key in true} == pytest.approx(true, rel=0.05)


def command(*arguments):
    return CliRunner().invoke(app, ["calibrate", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def slow_and_thirsty(tmp_path_factory):
    world = OFF | {"charge_factor": 0.7}
    return run(tmp_path_factory.mktemp("tours") / "run", garden(simulation=world), 900)


def test_a_few_rounds_give_each_value_and_the_next_run_goes_as_planned(slow_and_thirsty, tmp_path):
    assert_recovered(
        measured(slow_and_thirsty),
        **dict.fromkeys(("move_j_per_m", "idle_w", "power_w", "s1", "s2", "s3"), 1.3),
        speed_mps=0.7,
        received_w=0.7,
    )
    answer = json.loads(
        command(slow_and_thirsty.path, "-o", tmp_path / "new.yaml", "--json").stdout
    )
    scenario = load_scenario(answer["scenario"])
    (drain, *_) = (fit for fit in answer["fits"] if fit["key"] == "drain_w")
    assert energy.drain_w(scenario, scenario.sensors[0]) == pytest.approx(drain["measured"], 1e-3)

    folder = run(tmp_path / "next", scenario, 1100)
    (planned,) = json.loads(folder.plan_file.read_text())["tours"]
    *_, driven = (trip for trip in read_truth(folder.truth_file).trips if trip.home)
    assert (driven.time_s, driven.energy_j) == pytest.approx(
        (planned["time_s"], planned["energy_j"]), rel=0.03
    )
    assert_recovered(measured(folder), speed_mps=1, idle_w=1, move_j_per_m=1, received_w=1, s1=1)


def test_nothing_of_the_simulator_is_read(slow_and_thirsty, tmp_path):
    copy = RunFolder(shutil.copytree(slow_and_thirsty.path, tmp_path / "copy"))
    copy.truth_file.unlink()
    keys = json.loads(copy.scenario_file.read_text())
    copy.scenario_file.write_text(json.dumps(keys | {"simulation": {}}))
    assert measured(copy) == measured(slow_and_thirsty)


def test_what_a_run_cannot_show_is_named_and_left(slow_and_thirsty, tmp_path):
    text = command(slow_and_thirsty.path, "-o", tmp_path / "new.yaml").stdout
    assert "dock power (mdc1): it has no dock" in text
    assert "radio rate: too few pulls were long enough to time" in text
    assert load_scenario(tmp_path / "new.yaml").radio == slow_and_thirsty.scenario().radio


def test_no_file_is_written_over_unasked(slow_and_thirsty, tmp_path):
    (mine := tmp_path / "mine.yaml").write_text("# mine")
    with pytest.raises(InputError, match="add --force"):
        command(slow_and_thirsty.path, "--out", mine)
    with pytest.raises(InputError, match="name another file with --out"):
        command(slow_and_thirsty.path, "--out", tmp_path / "no/such.yaml")
    assert mine.read_text() == "# mine"
    command(slow_and_thirsty.path, "--out", mine, "--force")
    assert "speed_mps: 0.147  # was 0.21" in mine.read_text()

    (edited := slow_and_thirsty.path / "calibrated.yaml").write_text("# edited")
    for _ in range(2):
        assert "calibrated-2.yaml" in command(slow_and_thirsty.path).stdout
    assert edited.read_text() == "# edited"


def test_a_timetable_with_a_slow_gauge_and_faults(tmp_path):
    scenario = garden(
        version=2,
        preset="turtlebot4",
        deadline_s=900,
        sensors={"data_rate_bps": 80, "idle_w": 0.02, "e_min_j": 5},
        collectors={"battery_j": 6000, "dock_w": 20},
        radio={"preset": "xbee", "range_m": 2},
        simulation={"speed_factor": 1.3, "drain_factor": 0.7, "move_factor": 1.3 / 0.7}
        | {"dock_factor": 0.7, "charge_factor": 1.3, "radio_factor": 0.7},
        faults=[
            (60, "planner_restart"),
            (300, "dock_dead", "mdc1", 60),
            (760, "link_down", "mdc1", 30),
            (1000, "sensor_dead", "s2", 200),
            (1500, "sensor_drain", "s3"),
        ],
    )
    assert_recovered(
        measured(run(tmp_path, scenario, 3000)),
        **dict.fromkeys(("idle_w", "power_w", "dock_w", "rate_bps", "s1", "s2"), 0.7),
        **dict.fromkeys(("speed_mps", "move_j_per_m", "received_w"), 1.3),
        s3=7,
    )


def test_a_charger_with_a_table_and_sensors_that_sleep(tmp_path):
    sensors = {"preset": "esp32_e32", "idle_w": 0.005, "battery_j": 300, "initial_j": 25}
    scenario = garden(
        (3, 4),
        (-4, 2),
        (2, -4),
        version=2,
        deadline_s=1200,
        sensors=sensors | {"e_min_j": 5},
        charging={"preset": "coil"},
        simulation=OFF | {"charge_factor": 0.7, "placement_error_m": 0},
    )
    folder = run(tmp_path, scenario, 7200)
    assert_recovered(measured(folder), received_w=0.7, power_w=1.3, awake_w=1.3, s1=1.3)
    table = corrected(calibrate(Evidence(folder)), simulated=True).charging.table
    assert [row.received_w for row in table] == pytest.approx(
        [0.7 * row.received_w for row in scenario.charging.table], rel=0.05
    )


def test_with_no_gauge_the_drivers_own_estimate_is_not_taken_for_a_measurement(tmp_path):
    faults = [(0, "gauge_dead", "mdc1"), (0, "sensor_dead", "s2")]
    found = measured(run(tmp_path, garden(faults=faults), 500))
    assert all("gauge" in found[key] for key in ("idle_w", "move_j_per_m", "power_w"))
    assert "never heard" in found["s2"]
    assert_recovered(found, speed_mps=0.7, s1=1.3)


def test_a_coarse_gauge_cannot_tell_time_from_distance_until_the_fleet_is_paused(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(Battery, "gauge_j", property(lambda it: round(it.level_j / 250) * 250))
    folder, fleet = start(tmp_path, garden(), 2000)
    run_until(fleet, 560)
    calibration = calibrate(Evidence(folder))
    assert "do not tell standing from driving" in measured(folder)["idle_w"]
    assert corrected(calibration, simulated=True).collectors[0].idle_w == 6
    assert calibration.consumption_ratio == pytest.approx(1.3, rel=0.1)

    while not (fleet.world.robots[0].trip and fleet.world.robots[0].trip.distance_m > 8):
        run_until(fleet, fleet.world.now_s + 5)
    for mode in (Mode.PAUSED, Mode.RUNNING):
        fleet.supervisor.set_mode(fleet.world.now_s, mode)
        run_until(fleet, fleet.world.now_s + 600)
    fleet.close()
    assert_recovered(measured(folder), idle_w=1.3)


def test_a_dock_that_only_tops_up_and_sensors_that_are_full_show_nothing(tmp_path):
    scenario = garden(
        sensors={"initial_j": 100, "idle_w": 0.001},
        collectors={"recharge": "dock", "dock_w": 10, "battery_j": 15_000},
        simulation={"battery_taper": 0.2},
    )
    found = measured(run(tmp_path, scenario, 900))
    assert "nearly full battery" in found["dock_w"]
    assert "run until some have run down" in found["received_w"]


def test_a_run_that_has_only_begun_changes_nothing(tmp_path):
    scenario = garden()
    folder = RunFolder.create(tmp_path, scenario, RunSettings(simulated=True))
    answer = json.loads(command(folder.path, "--json").stdout)
    assert all(fit["not_measured"] and fit["measured"] is None for fit in answer["fits"])
    assert load_scenario(answer["scenario"]) == scenario


def test_after_a_change_each_part_is_fitted_as_it_now_is(tmp_path):
    scenario = garden(simulation={"drain_factor": 1.3})
    folder, fleet = start(tmp_path, scenario, 1000)
    run_until(fleet, 330)
    _, second, third = scenario.sensors
    sensors = (replace(third, id="new", x=3, y=-4), replace(second, idle_w=0.01), third)
    fleet.apply(replace(scenario, sensors=sensors))
    fleet.run()
    found = measured(folder)
    assert "s1" not in found
    assert_recovered(found, new=1.3, s2=1.3, s3=1.3, idle_w=1.3)


def test_a_run_of_the_release_gives_what_its_trace_shows(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/released/d515e35.zip") as archive:
        archive.extractall(tmp_path)
    found = measured(RunFolder.open(tmp_path / "cut-off"))
    assert_recovered(found, speed_mps=1, move_j_per_m=1.3, power_w=1.3)
    assert "kept no reports" in found["received_w"]
    assert_recovered(measured(RunFolder.open(tmp_path / "finished")), speed_mps=1, gate=1)
