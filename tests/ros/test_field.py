"""The real firmware and the real driver, on the wall clock, with no simulator in between."""

import json
import os
import signal
import socket
import subprocess
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from dcem_bringup.doctor.devices import check_radio
from dcem_core import load_scenario
from dcem_core.run.messages import Phase
from dcem_link.keys import fleet_key
from dcem_sensor_node.device import measurement
from dcem_sim.ros.terminal import Terminal
from runs import PLAYED_BASE, QUICK_ROBOTS, Run
from supply import Supply
from support import DCEM, dcem, field_keys, keyed, wait_until

COUNTING = """
count = -1
def measure(record_bytes):
    global count
    count += 1
    return count.to_bytes(record_bytes, "big")
"""


def counted(sensor, seq):
    return seq.to_bytes(sensor.record_bytes, "big")


def small_field(*places, collectors=1, **keys):
    return field_keys(
        *places,
        preset="turtlebot3_burger",
        deadline_s=600,
        sensors={"data_rate_bps": 512, "dwell_s": 1},
        collectors={"count": collectors, **QUICK_ROBOTS},
        **keys,
    )


def join(*lines):
    """A chore that gives what each line says to all the others."""

    def relay():
        for line in lines:
            if data := line.read():
                for other in lines:
                    other.write(data * (other is not line))

    return relay


def sensor_board(make_board, scenario, name):
    board = make_board(scenario, f"sensor-{name}")
    board.measure_with(COUNTING)
    board.set_volts(2.1)
    board.power_on()
    return board


def findings(*arguments):
    done = dcem("doctor", *arguments, "--json")
    report = json.loads(done.stdout)
    assert done.returncode == (0 if report["ok"] else 1)
    assert all(check["remedy"] for check in report["checks"] if check["status"] != "ok")
    return {check["check"]: (check["status"], check["detail"]) for check in report["checks"]}


@pytest.fixture
def hardware(tmp_path, scenario_file, make_board, in_background, start):
    """Two sensors in earshot of one robot's modem, its charger, and its base as /tb3."""
    ports = {"radio_port": str(tmp_path / "radio"), "charger_port": str(tmp_path / "charger")}
    keys = small_field(
        (1.2, 0.5),
        (1.2, 1.2),
        telemetry="on_contact",
        radio={"preset": "xbee"},
        hardware=keyed(tmp_path, collectors=[{"id": "mdc1", "namespace": "tb3", **ports}]),
    )
    parts = SimpleNamespace(ports=ports, keys=keys, path=scenario_file(keys), plugged=True)
    scenario = load_scenario(parts.path)
    parts.radio, parts.cable = map(Terminal, map(Path, ports.values()))
    parts.sensors = [sensor_board(make_board, scenario, name) for name in ("s1", "s2")]
    parts.charger = make_board(scenario, "charger-mdc1")
    parts.charger.power_on()
    in_background(lambda: [line.plug(parts.plugged) for line in (parts.radio, parts.cable)])
    in_background(join(parts.radio, *(board.line for board in parts.sensors)))
    in_background(join(parts.cable, parts.charger.line))
    start(*PLAYED_BASE, parts.path, "/tb3")
    return parts


def test_a_tour_outlasts_pulled_cables_a_killed_driver_and_a_restarted_base_station(
    hardware, tmp_path, start, observe, processes_of
):
    from dcem_ros import topics

    def base_station():
        options = ["--sim", "none", "--rounds", 1, "--json", "--out", tmp_path / "run", "--resume"]
        return Run(
            tmp_path / "run", start(*DCEM, "up", hardware.path, *options, stdout=subprocess.PIPE)
        )

    observer = observe(int(os.environ["ROS_DOMAIN_ID"]))
    states, reports = observer.record(topics.STATE.of("mdc1")), observer.record(topics.DIAGNOSTICS)
    store = tmp_path / "robot" / "mdc1.sqlite"
    robot, run = start(*DCEM, "robot", hardware.path, "mdc1", f"store:={store}"), base_station()

    observer.until(lambda: hardware.charger.switchings.endswith("1"))
    hardware.plugged = False
    observer.until(lambda: hardware.charger.switchings.endswith("0"))
    observer.until(lambda: any("is missing" in s.message for r in reports for s in r.status))
    hardware.plugged = True

    observer.until(lambda: states[-1].phase == Phase.SERVING and states[-1].cargo_records)
    os.kill(*processes_of(store)["dcem_mdc_driver.ros.node"], signal.SIGKILL)
    run.process.kill()
    wait_until(lambda: not processes_of(run.path))
    run = base_station()

    summary = run.summary()
    assert summary["rounds"] == 1
    rows = run.assert_export_is_whole(summary, counted)
    made_s = [float(row["made_s"]) for row in rows if row["sensor"] == "s1"]
    assert (made_s[-1] - made_s[0]) / (len(made_s) - 1) == pytest.approx(0.5, rel=0.3)
    assert 0 < made_s[-1] < summary["duration_s"]
    robot.send_signal(signal.SIGINT)
    assert robot.wait() == 0
    assert (hardware.charger.switchings[-1], processes_of(store)) == ("0", {})
    page = dcem("report", run.path).stdout.strip()
    assert "A run on real robots" in Path(page).read_text()


@pytest.fixture
def sleepers(tmp_path, scenario_file, make_board, in_background):
    """One sensor for each way of waking, and s4, which should sleep but has the released firmware.

    They record by the clock, since deep sleep would clear a counter.
    """
    ports = {"radio_port": str(tmp_path / "radio"), "charger_port": str(tmp_path / "charger")}
    keys = small_field(
        (1.0, 0.4),
        (1.3, 0.6),
        (1.0, 0.8),
        (1.3, 1.0),
        telemetry="on_contact",
        radio={"preset": "xbee"},
        hardware=keyed(tmp_path, collectors=[{"id": "mdc1", "namespace": "tb3", **ports}]),
    )
    keys["sensors"] |= {"data_rate_bps": 128, "wake_s": 2.25, "awake_w": 0.01}
    for sensor, way in zip(
        keys["sensors"]["list"], ("radio", "window", "charge", "radio"), strict=True
    ):
        sensor["wakes_by"] = way
    parts = SimpleNamespace(ports=ports, path=scenario_file(keys))
    parts.scenario = scenario = load_scenario(parts.path)
    parts.boards = [
        make_board(scenario, f"sensor-s{number}", kind=kind, modem=modem)
        for number, kind, modem in (
            (1, "esp32", "e32"),
            (2, "rp2", "xbee"),
            (3, "esp32", "xbee"),
            (4, "rp2", ""),
        )
    ]
    parts.boards[3].use_released()
    for number, board in enumerate(parts.boards, start=1):
        board.measure_with(f"def measure(size): return bytes([{number}]) * size")
        board.configure(deep_over_ms=500)
        board.set_volts(2.1)
        board.power_on()
    charger = make_board(scenario, "charger-mdc1")
    charger.power_on()
    radio, cable = map(Terminal, map(Path, ports.values()))
    in_background(join(radio, *(board.line for board in parts.boards)))
    in_background(join(cable, charger.line))
    in_background(lambda: parts.boards[2].set_charging(charger.switchings.endswith("1")))
    wait_until(lambda: all(has_slept(board) for board in parts.boards[:3]))
    return parts


def has_slept(board):
    return "modem 0" in board.did() and not board.is_listening


def test_the_driver_wakes_and_serves_each_kind_of_sleeper_and_a_released_board(
    sleepers, tmp_path, start
):
    start(*PLAYED_BASE, sleepers.path, "/tb3")
    start(*DCEM, "robot", sleepers.path, "mdc1", f"store:={tmp_path / 'mdc1.sqlite'}")
    options = ["--sim", "none", "--rounds", 1, "--json", "--out", tmp_path / "run"]
    run = Run(tmp_path / "run", start(*DCEM, "up", sleepers.path, *options, stdout=subprocess.PIPE))
    summary = run.summary()
    rows = run.assert_export_is_whole(
        summary, lambda sensor, _: bytes([int(sensor.id[1])]) * sensor.record_bytes
    )
    assert not {"charger", "no_answer"} & {alert["kind"] for alert in summary["alerts"]}
    made_s = [float(row["made_s"]) for row in rows if row["sensor"] == "s1"]
    assert (made_s[-1] - made_s[0]) / (len(made_s) - 1) == pytest.approx(2, rel=0.3)
    wait_until(lambda: all(has_slept(board) for board in sleepers.boards[:3]))
    assert "deep sleep" in sleepers.boards[0].did()


def test_doctor_wakes_each_sleeper_and_says_where_a_board_differs_from_the_scenario(sleepers):
    scenario, (radio, charger) = sleepers.scenario, sleepers.ports.values()
    s1, s2, s3, s4 = scenario.sensors
    sensors = [s1, replace(s2, data_rate_bps=64), s3, s4]
    parts = (scenario.hardware.of("mdc1"), charger)
    found = check_radio(scenario, fleet_key(scenario), "radio", radio, sensors, parts)
    assert [(f.status, f.detail) for f in found if f.check.endswith("firmware")] == [
        ("ok", "version 2, sleeps, and wakes by radio within 2.25 s"),
        (
            "warn",
            "version 2, sleeps, and wakes by window within 2.25 s; "
            "the scenario: a record every 4 s",
        ),
        ("ok", "version 2, sleeps, and wakes by charge within 2.25 s"),
        ("warn", "version 1, always on; the scenario: sleeps, and wakes by radio within 2.25 s"),
    ]


def test_doctor_passes_sound_hardware_and_names_each_fault(
    hardware, tmp_path, scenario_file, monkeypatch
):
    monkeypatch.setenv("HOME", str(tmp_path))
    sound = findings(hardware.path, "--collector", "mdc1", "--wait", 100)
    expected = {
        "install",
        "disk",
        "key",
        "radio port",
        "radio",
        "radio throughput",
        "charger port",
        "charger",
        *(f"{board} firmware" for board in ("sensor s1", "sensor s2", "charger")),
    }
    assert sound.keys() == expected | {
        f"mdc1 {part}" for part in ("cmd_vel", "odom", "battery_state", "scan", "origin", "clock")
    }
    assert sound.pop("mdc1 scan")[0] != "fail"  # The built-in follower needs no lidar.
    assert {sound[check][0] for check in sound.keys() - {"radio throughput", "mdc1 odom"}} == {"ok"}
    assert "draws 1.90 A" in sound["charger"][1]
    assert hardware.charger.switchings == "010"
    assert sound["sensor s2 firmware"][1] == "version 2, always on"
    assert sound["charger firmware"][1] == "version 2"

    parts = {
        "id": "mdc1",
        "radio_port": hardware.ports["radio_port"],
        "charger_port": str(tmp_path / "gone"),
    }
    wrong = hardware.keys | {"hardware": keyed(tmp_path, "77" * 32, collectors=[parts])}
    faulty = findings(scenario_file(wrong, "wrong.json"), "--collector", "mdc1", "--wait", 0)
    assert faulty["radio"] == ("fail", "s1 refuses: it has another key")
    assert faulty["charger port"] == ("fail", f"serial port {tmp_path / 'gone'} is missing")
    assert faulty["mdc1 odom"] == ("fail", "nothing publishes /mdc1/odom")


def test_real_parts_of_every_kind_join_a_simulation(
    tmp_path, scenario_file, make_board, in_background, start
):
    """mdc1 is a real robot with a real radio, and mdc2 has a bench supply. s1 is on a cable, s2
    has a modem of its own, and the simulated s3 and s4 answer real radios through a third."""
    radio, field_radio, cable = (Terminal(tmp_path / name) for name in ("radio", "field", "cable"))
    server, supply, switched = socket.create_server(("127.0.0.1", 0)), Supply(on=True), []
    server.setblocking(False)
    connections = []

    def serve_supply():
        try:
            if not connections:
                connections.append(server.accept()[0])
            connections[0].send(supply.receive(connections[0].recv(999, socket.MSG_DONTWAIT)))
        except OSError:
            return
        if switched[-1:] != [supply.on]:
            switched.append(supply.on)

    hardware = keyed(
        tmp_path,
        field_radio_port=str(tmp_path / "field"),
        sensors=[{"id": "s1", "port": str(tmp_path / "cable")}, {"id": "s2"}],
        collectors=[
            {"id": "mdc1", "namespace": "/tb3", "radio_port": str(tmp_path / "radio")},
            {
                "id": "mdc2",
                "charger": "scpi",
                "charger_port": f"socket://127.0.0.1:{server.getsockname()[1]}",
            },
        ],
    )
    path = scenario_file(
        small_field((-2, 1), (2, 1), (2.5, 2), (-2.5, 2), collectors=2, hardware=hardware)
    )
    wired, wireless = (sensor_board(make_board, load_scenario(path), name) for name in ("s1", "s2"))
    for chore in (join(cable, wired.line), join(radio, field_radio, wireless.line), serve_supply):
        in_background(chore)
    start(*PLAYED_BASE, path, "/tb3")
    assert "runs at speed 1" in dcem("up", path, "--speed", 2).stderr

    options = ["--rounds", 1, "--json", "--out", tmp_path / "run"]
    run = Run(tmp_path / "run", start(*DCEM, "up", path, *options, stdout=subprocess.PIPE))
    summary = run.summary()
    rows = run.assert_export_is_whole(
        summary,
        lambda sensor, seq: (counted if sensor.id in ("s1", "s2") else measurement)(sensor, seq),
    )
    assert {row["sensor"] for row in rows if row["collector"] == "mdc1"} >= {"s2", "s3"}
    assert (switched[:2], switched[-1]) == ([False, True], False)
    assert not {"charger", "no_answer"} & {alert["kind"] for alert in summary["alerts"]}
    server.close()


def test_the_sensor_node_publishes_a_real_sensors_battery_and_buffer(
    tmp_path, scenario_file, make_board, in_background, start, observe
):
    from dcem_ros import topics

    cable = Terminal(tmp_path / "cable")
    path = scenario_file(
        small_field(
            (2, 0),
            hardware=keyed(tmp_path, sensors=[{"id": "s1", "port": str(tmp_path / "cable")}]),
        )
    )
    board = sensor_board(make_board, load_scenario(path), "s1")
    in_background(join(cable, board.line))
    start(*DCEM, "up", path, "--sim", "none", "--out", tmp_path / "run", "--dashboard", "off")
    observer = observe(int(os.environ["ROS_DOMAIN_ID"]))
    heard = observer.record(topics.SENSORS)
    (state,) = observer.until(
        lambda: heard and heard[-1].sensors and heard[-1].sensors[0].next_seq and heard[-1].sensors
    )
    assert (state.sensor, state.buffered_bytes) == ("s1", 32 * state.next_seq)
    assert state.level_j == pytest.approx(20, abs=0.01)
