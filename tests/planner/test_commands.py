"""`dcem plan` and `dcem compare`."""

import csv
import json
import signal

import pytest
import typer
from typer.testing import CliRunner

from dcem_cli.commands import compare_command, plan_command
from dcem_core import InputError
from dcem_planner import experiments
from dcem_planner.routing.auto import solve

app = typer.Typer()
app.command()(plan_command.plan)
app.command()(compare_command.compare)

AWKWARD_ID = r"[/red] $\x$"
SENSORS = [{"id": AWKWARD_ID, "x": 30, "y": 0}, {"id": "b", "x": 30, "y": 40}]


@pytest.fixture
def scenario(tmp_path):
    def write(**keys):
        path = tmp_path / "field.json"
        base = {"preset": "paper", "sink": {"x": 0, "y": 0}, "collectors": {"count": 1}}
        path.write_text(json.dumps({**base, "sensors": {"list": SENSORS}, **keys}))
        return path

    return write


def dcem(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_json_is_the_whole_of_standard_output(scenario):
    result = dcem("plan", scenario(deadline_s=None), "--json", "--objective", "distance")
    plan = json.loads(result.stdout, parse_constant=pytest.fail)
    assert result.exit_code == 0
    assert (plan["total_distance_m"], plan["lower_bound"], plan["gap"]) == (120, 120, 0)
    assert plan["optimal"]


def test_people_get_the_tours_the_verdict_and_the_notes(scenario):
    shown = dcem("plan", scenario(sink=None)).stdout
    assert AWKWARD_ID in shown
    assert "proven optimal" in shown
    assert "No sink was given" in shown


def test_no_plan_exits_1_with_the_reason_and_the_remedy(scenario):
    result = dcem("plan", scenario(deadline_s=20))
    shown = " ".join(result.stdout.split())
    assert result.exit_code == 1
    assert "Proven impossible with one tour for each collector. This plan serves 1 of 2" in shown
    assert "b: no collector can serve it, even alone" in shown
    assert "A deadline of 28 s" in shown


@pytest.mark.parametrize("keys", [{}, {"deadline_s": 20}, {"sensors": {"list": []}}])
def test_the_plot_shows_each_sensor(scenario, tmp_path, keys):
    dcem("plan", scenario(**keys), "--plot", tmp_path / "tours.svg")
    picture = (tmp_path / "tours.svg").read_text()
    assert "sink" in picture
    assert (AWKWARD_ID in picture) == ("sensors" not in keys)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--plot", "tours.txt"], r"\.png"),
        (["--plot", "no/such/tours.png"], "no folder"),
        (["--beta", 2], "beta"),
        (["--alpha", 0], "alpha"),
        (["--time-limit", "inf"], "time limit"),
    ],
)
def test_bad_options_are_input_errors(scenario, options, cause):
    with pytest.raises(InputError, match=cause):
        dcem("plan", scenario(), *options)


def test_ctrl_c_gives_the_best_plan_so_far(scenario, monkeypatch):
    search = solve.Solver.search

    def interrupt_and_search(*arguments):
        signal.raise_signal(signal.SIGINT)
        search(*arguments)

    monkeypatch.setattr(solve.Solver, "search", interrupt_and_search)
    before = signal.getsignal(signal.SIGINT)
    path = scenario(sensors={"random": {"count": 20}})
    plan = json.loads(dcem("plan", path, "--time-limit", 3600, "--json").stdout)
    assert plan["feasible"]
    assert "interrupted" in plan["notes"][-1]
    assert signal.getsignal(signal.SIGINT) is before


def test_compare_writes_each_run_and_prints_their_means(tmp_path):
    printed = json.loads(
        dcem("compare", "--figure", 4, "--fields", 2, "--out", tmp_path, "--json").stdout
    )
    with (tmp_path / "figure4.csv").open() as file:
        runs = list(csv.DictReader(file))
    means_j = {row["algorithm"]: row["total_energy_j"] for row in printed["means"]}
    assert len(runs) == 2 * len(means_j) == 14
    for name, mean_j in means_j.items():
        energies_j = [float(run["total_energy_j"]) for run in runs if run["algorithm"] == name]
        assert mean_j == pytest.approx(sum(energies_j) / 2)
    assert means_j["auto"] < means_j["abc-pr+mpd"]
    assert (tmp_path / "figure4.png").read_bytes().startswith(b"\x89PNG")


def test_compare_tabulates_a_sweep(tmp_path, monkeypatch):
    short = experiments.Experiment("sensors", [experiments.Setting(sensors=n) for n in (5, 7)])
    monkeypatch.setitem(experiments.EXPERIMENTS, 7, short)
    shown = dcem("compare", "--figure", 7, "--fields", 1, "--out", tmp_path).stdout
    rows = [line.split() for line in shown.splitlines() if line.strip()[:1].isdigit()]
    assert [(row[0], len(row)) for row in rows] == [("5", 8), ("7", 8)]


def test_compare_refuses_a_folder_that_is_a_file(scenario):
    with pytest.raises(InputError, match="cannot make the folder"):
        dcem("compare", "--out", scenario())
