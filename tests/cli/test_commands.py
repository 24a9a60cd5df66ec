import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from typer.testing import CliRunner

from dcem_bringup.domain import claim_unused_domain
from dcem_bringup.processes import prepare
from dcem_cli.main import app
from support import ROOT, dcem


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["up", "nowhere.yaml"], "no such file, and no such example (garden, "),
        (["up", "bad.yaml"], "bad.yaml:1: deadline: unknown key; did you mean 'deadline_s'?"),
        (["up", "."], "cannot read it: Is a directory"),
        (["up", "garden", "--speed", "0"], "speed must be a finite number above 0"),
        (["up", "garden", "--sim", "builtn"], "did you mean 'builtin'?"),
        (["up", "garden", "--out", "."], "never overwrites"),
        (["simulate", "garden", "--rounds", "0"], "rounds must be 1 or more"),
        (["simulate", "garden", "--duration", "nan"], "duration must be a finite number"),
        (["up", "garden", "--duration", "6 m"], "'6 m' is not allowed: a time is a number of"),
        (["doctor", "--wait", "-1"], "'--wait': '-1' is not allowed: give 0 s or more"),
        (["simulate", "garden", "--out", "bad.yaml"], "cannot hold a run"),
        (["export", "."], "not a run's folder"),
        (["pause"], "no run under"),
        (["up", "garden", "--dashboard", "tablet"], "is no address"),
        (["up", "garden", "--resume"], "give it with sim none and out"),
        (["report"], "no run under"),
        (["init", "nowhere.csv"], "nowhere.csv: no such file"),
        (["init", "bad.yaml", "--force"], "bad.yaml exists; name another"),
        (["plan", "garden", "--export", "tours.shp"], "end the name in .geojson"),
        (["robot", "garden", "mdc1"], "give radio_port"),
        (["robot", "garden", "mdc1", "radio:=x"], "did you mean 'radio_port'?"),
        (["doctor", "garden", "--collector", "mdc9"], "no collector 'mdc9'"),
        (["doctor", "--namespace", "no way"], "--namespace cannot be 'no way'"),
        (["firmware", "garden", "--empty-v", "5"], "must be below the full one"),
    ],
)
def test_bad_input_exits_2_with_the_cause_and_makes_nothing(tmp_path, arguments, message):
    (tmp_path / "bad.yaml").write_text("deadline: 5")
    result = dcem(*arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert "Traceback" not in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["bad.yaml"]


@pytest.mark.parametrize("example", ["garden", "mishaps"])
def test_the_examples_keep_their_promises_and_export_their_records(tmp_path, example):
    result = dcem("simulate", example, "--rounds", 3, "--json", cwd=tmp_path)
    summary = json.loads(result.stdout)
    assert (result.returncode, summary["ok"], summary["rounds"]) == (0, True, 3)
    lines = dcem("export", summary["folder"], "--format", "jsonl").stdout.splitlines()
    assert len(lines) == summary["records"]["delivered"] > 0


def test_a_duration_may_carry_a_unit(tmp_path):
    result = dcem("simulate", "garden", "--duration", "0.5 min", "--json", cwd=tmp_path)
    settings = Path(json.loads(result.stdout)["folder"], "run.json")
    assert json.loads(settings.read_text())["duration_s"] == 30


@pytest.mark.parametrize(
    ("keys", "swaps"),
    [("planning: tours,", 0), ("", 0), ("planning: tours, collectors: {recharge: swap},", 1)],
    ids=["tours", "timetable", "swap"],
)
def test_a_run_on_docks_needs_nobody(tmp_path, keys, swaps):
    path = tmp_path / "field.yaml"
    sensors = "sensors: {list: [{x: 3, y: 0}], radio_range_m: 1.5}, sink: {x: 0, y: 0}"
    path.write_text(f"{{version: 2, preset: turtlebot4, deadline_s: 1 h, {keys} {sensors}}}")
    result = dcem("simulate", path, "--duration", "50 min", "--json", cwd=tmp_path)
    summary = json.loads(result.stdout)
    assert (summary["ok"], summary["hands_on"]) == (True, swaps)
    assert summary["distance_m"] > 2


def test_a_broken_promise_exits_1_and_people_get_a_summary(tmp_path):
    (tmp_path / "tight.yaml").write_text(
        "{deadline_s: 20, sensors: {list: [{x: 5, y: 0}]}, sink: {x: 0, y: 0}}"
    )
    result = dcem("simulate", "tight.yaml", cwd=tmp_path)
    assert result.returncode == 1
    assert "alert (deadline)" in result.stderr
    assert result.stdout.startswith("Not every promise held.")


def test_a_failed_schedule_prints_the_command_that_replays_it(tmp_path, monkeypatch, capsys):
    import typer

    from dcem_cli.commands.campaign_command import campaign

    monkeypatch.setattr("dcem_sim.campaign.trial.measurement", lambda *_: b"something else")
    monkeypatch.setattr("concurrent.futures.ProcessPoolExecutor", ThreadPoolExecutor)
    with pytest.raises(typer.Exit) as exit_:
        campaign(count=1, seed=4)
    assert exit_.value.exit_code == 1
    assert "replay: dcem campaign --seed 4 --count 1" in capsys.readouterr().out


def test_every_command_has_an_example_and_help_loads_nothing_heavy():
    heavy = ("numpy", "dcem_core", "rclpy", "matplotlib", "aiohttp", "yaml")
    script = f"""
import sys
from typer.testing import CliRunner
from dcem_cli.main import app
for name in (command.callback.__name__ for command in app.registered_commands):
    print(f"Example: dcem {{name}}" in CliRunner().invoke(app, [name, "--help"]).output)
print(sys.modules.keys().isdisjoint({heavy}))
"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert set(said.split()) == {"True"}


def test_the_help_lists_every_command_once_by_purpose_and_on_one_line():
    listing = CliRunner().invoke(app, ["--help"]).output.partition("Plan a field:")[2]
    listed = [line.split()[0] for line in listing.splitlines() if line.startswith(" ")]
    assert listed == [command.callback.__name__ for command in app.registered_commands]
    assert "..." not in listing


def test_the_version_is_the_packages():
    name, version = dcem("--version").stdout.split()
    assert name == "dcem"
    assert f'\nversion = "{version}"' in (ROOT / "pyproject.toml").read_text()
    assert f"<version>{version}</version>" in (ROOT / "package.xml").read_text()


@pytest.mark.parametrize(("typed", "offered"), [("sim", "simulate"), ("init --bat", "--battery")])
def test_a_shell_is_offered_completions(monkeypatch, typed, offered):
    monkeypatch.setenv("_DCEM_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"dcem {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert dcem().stdout.split() == [offered]


def test_simulating_loads_no_ros(tmp_path):
    script = (
        "import sys; sys.modules['rclpy'] = sys.modules['dcem'] = None;"
        "from dcem_cli.main import main; main()"
    )
    command = [sys.executable, "-c", script, "simulate", ROOT / "sim/examples/garden.yaml"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_a_simulated_run_keeps_to_this_host_and_to_a_domain_of_its_own(tmp_path, monkeypatch):
    pytest.importorskip("rclpy", reason="the ROS wheels exist for x86-64 Linux only")
    monkeypatch.delenv("ROS_DOMAIN_ID", raising=False)
    monkeypatch.setenv("ROS_STATIC_PEERS", "robot.invalid")
    taken = {str(claim_unused_domain()), "0"}
    bringup = prepare("garden", out=tmp_path)
    assert bringup.environment["ROS_DOMAIN_ID"] not in taken
    assert bringup.environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert bringup.environment["ROS_STATIC_PEERS"] == ""
    names = [process.name for process in bringup.processes]
    assert names == ["monitor", "planner", "sink", "simulator", "sensors", "mdc1", "mdc2"]


def test_missing_prerequisites_are_named_with_their_install_command(tmp_path):
    environment = {"PATH": str(tmp_path), "PYTHON": "no-such-python"}
    command = ["/bin/sh", ROOT / "scripts/check_prerequisites.sh"]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 1
    assert "Python 3.11 or newer" in result.stderr
    assert "a C++ compiler. Install it with: sudo apt install build-essential" in result.stderr
