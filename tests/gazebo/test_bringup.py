"""Finding, confining and ending other projects' programs, checked with none of them."""

import os
import subprocess
import sys

import pytest
import yaml

from dcem_bringup.gazebo import Gazebo, partition
from dcem_bringup.process import Process, tethered
from dcem_bringup.processes import Bringup, prepare
from dcem_bringup.runner import Runner
from dcem_bringup.rviz import fitted_layout
from dcem_core import InputError, parse_scenario
from dcem_core.run.folder import PARENT_VARIABLE, RunFolder, RunSettings
from dcem_sim.gazebo.releases import FORTRESS, wanted_releases
from dcem_sim.gazebo.world_files import WorldFiles
from support import PATIENCE_S, field, field_keys


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"sim": "gazebo"}, r"Harmonic \(`gz sim`\) or Fortress.*apt install ros-jazzy-ros-gz"),
        ({"rviz": True}, "apt install ros-jazzy-rviz2"),
        ({"gui": True}, "gui opens Gazebo's window, and sim is builtin"),
    ],
)
def test_what_is_missing_is_named_before_anything_is_made(tmp_path, monkeypatch, options, advice):
    pytest.importorskip("rclpy", reason="the ROS wheels exist for x86-64 Linux only")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("GZ_VERSION", raising=False)
    with pytest.raises(InputError, match=advice):
        prepare("garden", out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


@pytest.mark.in_gazebo
@pytest.mark.parametrize(
    ("unset", "advice"),
    [
        (["AMENT_PREFIX_PATH"], "ros_gz_bridge is not.*apt install ros-jazzy-ros-gz"),
        (["DISPLAY", "WAYLAND_DISPLAY"], "no display"),
    ],
    ids=["bridge", "display"],
)
def test_what_an_installed_gazebo_lacks_is_named(tmp_path, monkeypatch, unset, advice):
    for name in unset:
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(InputError, match=advice):
        prepare("garden", sim="gazebo", gui=True, out=tmp_path / "run")


def test_too_many_collectors_for_discovery_are_refused(tmp_path):
    keys = field_keys((9, 9), preset="turtlebot4", collectors={"count": 13})
    (tmp_path / "big.yaml").write_text(yaml.safe_dump(keys))
    with pytest.raises(InputError, match=r"13 collectors.*up to 12"):
        prepare(str(tmp_path / "big.yaml"), sim="gazebo")


def test_gz_version_picks_the_release(monkeypatch):
    monkeypatch.setenv("GZ_VERSION", "fortress")
    assert wanted_releases() == [FORTRESS]
    monkeypatch.setenv("GZ_VERSION", "harmonik")
    with pytest.raises(InputError, match=r"GZ_VERSION.*did you mean 'harmonic'"):
        wanted_releases()


def test_runs_in_different_domains_share_no_partition_and_stay_on_loopback():
    one, other = partition("50"), partition("51")
    for tool in ("GZ", "IGN"):
        assert one[f"{tool}_PARTITION"] != other[f"{tool}_PARTITION"]
        assert (one[f"{tool}_IP"], one[f"{tool}_RELAY"]) == ("127.0.0.1", "")


def test_the_window_is_a_process_of_its_own_that_the_run_can_do_without(tmp_path):
    files = WorldFiles.of(field((2, 2), preset="turtlebot4"), FORTRESS)
    server, bridge, window = Gazebo(files, tmp_path / "bridge").processes(tmp_path, gui=True)
    assert ("-s" in server.command, "-g" in window.command) == (True, True)
    assert [p.essential for p in (server, bridge, window)] == [True, True, False]
    assert not window.respawns


@pytest.mark.parametrize("status", [0, 3])
def test_a_window_that_ends_stays_shut_and_the_run_goes_on(tmp_path, capsys, monkeypatch, status):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    folder = RunFolder.create(tmp_path, field((1, 1)), RunSettings(simulated=True))
    pid_file = tmp_path / "pid"
    window = Process(
        "window", ("sh", "-c", f"echo $$ >> {pid_file}; exit {status}"), dispensable=True
    )
    # A process can be signalled until the runner has noticed its end.
    until_noticed = (
        f"until test -s {pid_file} && ! kill -0 $(head -1 {pid_file}); do sleep 0.01; done"
    )
    monitor = Process("monitor", ("sh", "-c", until_noticed), essential=True)
    assert Runner(Bringup(folder, (monitor, window), {})).run() == 0
    assert len(pid_file.read_text().split()) == 1
    assert ("the window process failed" in capsys.readouterr().err) == bool(status)


def test_a_tethered_program_dies_with_its_launcher():
    launcher_code = (
        f"import os, subprocess, sys; os.environ[{PARENT_VARIABLE!r}] = str(os.getpid()); "
        "subprocess.run(sys.argv[1:])"
    )
    program = tethered("sh", "-c", f"echo started; exec sleep {2 * PATIENCE_S}")
    launcher = subprocess.Popen(
        [sys.executable, "-c", launcher_code, *program], stdout=subprocess.PIPE, text=True
    )
    assert launcher.stdout.readline() == "started\n"
    launcher.kill()
    # The pipe closes only when the program, which shares it, has gone too.
    assert launcher.communicate(timeout=PATIENCE_S) == ("", None)


def test_a_tethered_program_does_not_start_once_its_launcher_is_gone():
    environment = os.environ | {PARENT_VARIABLE: str(os.getppid())}
    result = subprocess.run(tethered("echo", "started"), env=environment, capture_output=True)
    assert (result.returncode, result.stdout) == (1, b"")


def test_the_rviz_layout_shows_every_collector_and_the_whole_field():
    pytest.importorskip("rclpy", reason="the ROS wheels exist for x86-64 Linux only")
    from dcem_ros import topics

    # YAML would read the second name as a boolean.
    robots = {"list": [{"id": "mdc10"}, {"id": "no"}]}
    keys = field_keys((130, 200), sink={"x": 100, "y": 200}) | {"collectors": robots}
    manager = yaml.safe_load(fitted_layout(parse_scenario(keys)))["Visualization Manager"]
    grid, markers, *groups = manager["Displays"]
    assert manager["Global Options"]["Fixed Frame"] == topics.FRAME
    assert markers["Topic"]["Value"] == topics.MARKERS.name
    assert {g["Name"]: [d["Topic"]["Value"] for d in g["Displays"]] for g in groups} == {
        name: [topics.PATH.of(name).name, topics.ODOM.of(name).name] for name in ("mdc10", "no")
    }
    assert grid["Offset"] == manager["Views"]["Current"]["Focal Point"]
    assert (grid["Offset"]["X"], grid["Cell Size"] * grid["Plane Cell Count"]) == (100, 60)
