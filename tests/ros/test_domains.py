"""A simulated run in a domain that others use, and a fleet behind a Discovery Server."""

import os
import subprocess
import time

import pytest

from dcem_bringup import domain as domains
from dcem_bringup.processes import prepare
from dcem_core import InputError
from dcem_planner.supervisor.memory import read_history
from runs import PLAYED_BASE
from support import DCEM, field_keys, wait_until


@pytest.fixture
def exported():
    """The test's domain, which no run has yet. The fixture that claimed it lets go of one claim."""
    domains._claims.pop().close()
    held = len(domains._claims)
    yield int(os.environ["ROS_DOMAIN_ID"])
    while len(domains._claims) > held:
        domains._claims.pop().close()
    domains.claim_unused_domain()


def test_an_exported_domain_goes_to_one_run_and_keeps_a_real_fleet_out(exported, tmp_path, capsys):
    first, second = (prepare("garden", out=tmp_path / name).environment for name in "ab")
    assert int(first["ROS_DOMAIN_ID"]) == exported != int(second["ROS_DOMAIN_ID"])
    assert f"Another run has domain {exported}" in capsys.readouterr().err
    with pytest.raises(InputError, match=f"a simulated run has domain {exported}"):
        prepare("garden", sim="none", out=tmp_path / "c")


def test_a_simulation_keeps_out_of_a_real_fleets_domain(exported, tmp_path):
    prepare("garden", sim="none", out=tmp_path / "real")
    assert prepare("garden", out=tmp_path / "simulated").folder.settings().domain_id != exported


def test_a_base_on_this_computer_ends_the_run_before_it_is_told_to_move(
    exported, observe, start, scenario_file, tmp_path
):
    from dcem_ros import topics

    observer, odometry = observe(exported), topics.ODOM.of("mdc1")
    commands = observer.record(topics.CMD_VEL.of("mdc1"))
    publisher = observer.node.create_publisher(odometry.type, odometry.name, 1)
    observer.node.create_timer(0.1, lambda: publisher.publish(odometry.type()))
    path, out = scenario_file(field_keys((20, 0))), tmp_path / "run"
    up = start(*DCEM, "up", path, "--out", out, stderr=subprocess.PIPE)
    observer.until(lambda: up.poll() is not None)
    assert up.returncode == 1
    assert "publishes /mdc1/odom, and may be a real robot" in up.stderr.read()
    assert not any(command.twist.linear.x or command.twist.angular.z for command in commands)


def test_as_plain_clients_of_a_discovery_server_a_robot_and_its_base_station_make_a_trip(
    discovery_server, start, scenario_file, tmp_path
):
    """The guard waited for a base that a plain client is never told of."""
    keys = field_keys((4, 0), telemetry="on_contact", collectors={"speed_mps": 1})
    path, out = scenario_file(keys), tmp_path / "run"
    start(*PLAYED_BASE, path, "/mdc1")
    ports = ("radio_port:=loop://", "charger_port:=loop://")
    start(*DCEM, "robot", path, "mdc1", f"store:={tmp_path / 'mdc1.sqlite'}", *ports)
    start(*DCEM, "up", path, "--sim", "none", "--out", out, "--dashboard", "off")

    def has_been_at_the_sensor():
        store = out / "state/planner.sqlite"
        return store.exists() and any(a.kind == "no_answer" for a, _ in read_history(store)[1])

    wait_until(has_been_at_the_sensor, pause=lambda: time.sleep(0.5))
