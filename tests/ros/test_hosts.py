"""A base station and three robots, each on a host of its own: a network namespace."""

import contextlib
import glob
import os
import shutil
import signal
import subprocess
import time

import pytest

from dcem_core import load_scenario
from dcem_link.charger import ChargerSwitch
from dcem_link.keys import fleet_key
from dcem_mdc_driver.storage.cargo import read_cargo
from dcem_planner.supervisor.memory import read_history
from dcem_sensor_node.host import SensorHost
from dcem_sensor_node.store import SensorStore
from dcem_sim.ros.terminal import Terminal
from dcem_sink.store import read_records
from runs import PLAYED_BASE, Run
from support import DCEM, field_keys, keyed, require, wait_until

ROBOTS = ("mdc1", "mdc2", "mdc3")
ADDRESSES = {host: f"10.77.0.{number}" for number, host in enumerate(("base", *ROBOTS), start=1)}
CLOCK_ERROR_S = 420


class Network:
    """A switch and its hosts. Nothing joins them to the computer's own network."""

    def __init__(self):
        self._prefix = f"dcem{os.getpid()}-"
        self._made = []

    def build(self):
        for name in ("switch", *ADDRESSES):
            made = shutil.which("ip") and subprocess.run(
                ["ip", "netns", "add", self._prefix + name]
            )
            require(made and not made.returncode, "needs root and iproute2, for network namespaces")
            self._made.append(self._prefix + name)
        self._ip("switch", "link add name bridge0 up type bridge")
        for host, address in ADDRESSES.items():
            self._ip(
                "switch", f"link add to-{host} type veth peer wlan0 netns {self._prefix}{host}"
            )
            self._ip("switch", f"link set to-{host} master bridge0 up")
            for command in (
                f"addr add {address}/24 dev wlan0",
                "link set wlan0 up",
                "link set lo up",
            ):
                self._ip(host, command)

    def remove(self):
        for name in self._made:
            subprocess.run(["ip", "netns", "delete", name], check=True)

    def connect(self, host, connected):
        """As Wi-Fi fails: the host's own link stays up."""
        self._ip("switch", f"link set to-{host} " + ("master bridge0" if connected else "nomaster"))

    def on(self, host):
        """With the discovery settings of docs/operating.md. Hosts share no memory."""
        peers = f"ROS_STATIC_PEERS={';'.join(ADDRESSES.values())}"
        return [
            "ip",
            "netns",
            "exec",
            self._prefix + host,
            "env",
            peers,
            "FASTDDS_BUILTIN_TRANSPORTS=UDPv4",
        ]

    def _ip(self, host, command):
        subprocess.run(["ip", "-n", self._prefix + host, *command.split()], check=True)


@pytest.fixture
def network():
    network = Network()
    try:
        network.build()
        yield network
    finally:
        network.remove()


def test_every_record_arrives_once_from_robots_cut_off_late_mistaken_and_with_a_wrong_clock(
    network, tmp_path, scenario_file, in_background, start
):
    libraries = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    require(libraries, "needs libfaketime: apt install faketime")
    keys = field_keys(
        (4, 0),
        (-2, 3.5),
        (-2, -3.5),
        deadline_s=20,
        telemetry="on_contact",
        sensors={"data_rate_bps": 1024},
        collectors={"count": 3, "speed_mps": 1},
        charging={"power_w": 0},
        hardware=keyed(tmp_path),
    )
    keys["sensors"] |= {"e_min_j": 0, "sense_j_per_bit": 0}
    keys["radio"] = dict.fromkeys(("tx_j_per_bit", "amp_j_per_bit_m2"), 0)
    path = scenario_file(keys)
    scenario = load_scenario(path)
    store = SensorStore(tmp_path / "sensors.sqlite", fsync=False)
    sensors, began_s = (
        SensorHost(scenario, store, time.monotonic(), fleet_key(scenario)),
        time.time(),
    )
    lines = {
        name: [Terminal(tmp_path / f"{name}.{d}") for d in ("radio", "charger")] for name in ROBOTS
    }

    def play_the_field():
        for radio, charger in lines.values():
            radio.write(sensors.receive(time.monotonic(), radio.read()))
            charger.write(ChargerSwitch().receive(0, charger.read()))

    def robot(name, scenario_path=path):
        ports = [f"{device}_port:={tmp_path / name}.{device}" for device in ("radio", "charger")]
        with (tmp_path / f"{name}.log").open("w") as log:
            command = [
                *DCEM,
                "robot",
                scenario_path,
                name,
                f"store:={tmp_path / name}.sqlite",
                *ports,
            ]
            return start(*computer(name), *command, "guard:=false", stderr=log)

    def computer(name):
        wrong = [
            f"LD_PRELOAD={libraries[0]}",
            f"FAKETIME=+{CLOCK_ERROR_S}",
            "DONT_FAKE_MONOTONIC=1",
        ]
        return network.on(name) + wrong * (name == "mdc2")

    def until(condition):
        return wait_until(condition, pause=lambda: time.sleep(0.2))

    def alerted(kind, name):
        _, alerts = read_history(run.folder.state_file("planner"))
        return any((alert.kind, alert.subject) == (kind, name) for alert, _ in alerts)

    def delivered_by(name):
        with contextlib.closing(read_records(run.folder.records_file)) as sink:
            return sink.execute(
                "SELECT COUNT(*) FROM records WHERE collector = ?", [name]
            ).fetchone()[0]

    def aboard(name):
        return read_cargo(tmp_path / f"{name}.sqlite")

    in_background(play_the_field)
    for name in ROBOTS:
        start(*computer(name), *PLAYED_BASE, path, f"/{name}")
    robot("mdc1"), robot("mdc2")
    options = ["--sim", "none", "--json", "--out", tmp_path / "run", "--dashboard", "off"]
    run = Run(
        tmp_path / "run",
        start(*network.on("base"), *DCEM, "up", path, *options, stdout=subprocess.PIPE),
    )

    until(lambda: aboard("mdc1"))
    network.connect("mdc1", False)
    stranded = {(batch.sensor, batch.first_seq) for batch in aboard("mdc1")}
    mistaken = robot("mdc3", scenario_file(keys | {"deadline_s": 21}, "other.json"))
    until(lambda: alerted("scenario", "mdc3"))
    until(
        lambda: (
            "differs from the base station's in deadline_s" in (tmp_path / "mdc3.log").read_text()
        )
    )
    mistaken.terminate()
    mistaken.wait()
    robot("mdc3")
    until(lambda: alerted("silent", "mdc1") and delivered_by("mdc2") and delivered_by("mdc3"))
    assert aboard("mdc1")

    network.connect("mdc1", True)
    until(lambda: not aboard("mdc1"))
    until(lambda: delivered_by("mdc1"))
    run.process.send_signal(signal.SIGINT)
    summary = run.summary()
    rows = run.assert_export_is_whole(summary)
    assert stranded <= {(row["sensor"], int(row["seq"])) for row in rows}
    # Each sensor made a record every half second, whichever robot set its clock.
    started_s = run.folder.settings().started_s
    for row in rows:
        true_s = began_s + (int(row["seq"]) + 1) / 2
        assert started_s + float(row["made_s"]) == pytest.approx(true_s, abs=10)
    assert (
        f"about {CLOCK_ERROR_S} s ahead of the base station's"
        in (tmp_path / "mdc2.log").read_text()
    )


def test_a_simulation_does_not_meet_a_robot_that_names_its_computer_as_a_peer(
    network, tmp_path, scenario_file, start
):
    """Had it met that robot's odometry, the run would have ended at once."""
    path = scenario_file(field_keys((20, 0)))
    start(*network.on("mdc1"), "ROS_DOMAIN_ID=7", *PLAYED_BASE, path, "/mdc1")
    options = ("--rounds", 1, "--speed", 5, "--json", "--out", tmp_path / "run")
    command = (*network.on("base"), "ROS_DOMAIN_ID=7", *DCEM, "up", path, *options)
    run = Run(tmp_path / "run", start(*command, stdout=subprocess.PIPE))
    assert (run.summary()["ok"], run.domain) == (True, 7)
