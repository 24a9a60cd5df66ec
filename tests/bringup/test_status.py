"""`dcem status`, and what the monitor writes for it."""

import json
import math
import os
import time
import zipfile
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from dcem_bringup.status.stored import write_status
from dcem_bringup.status.watch import RunWatch
from dcem_bringup.terminal_output import alert_line, energy_text
from dcem_cli.main import app
from dcem_core.errors import InputError
from dcem_core.run import messages as m
from dcem_core.run.folder import RunFolder, RunSettings
from support import ROOT, dcem, field, field_keys

STARTED_S, ELAPSED_S = 1.7e9, 3 * 86_400.0
SETTINGS = RunSettings(simulated=False, started_s=STARTED_S)
SCENARIO = field(
    (1, 0), (2, 0), sensors={"e_min_j": 1}, collectors={"count": 2, "battery_j": 80_000}
)
ROBOT = m.CollectorState("mdc1", m.Phase.PARKED, 0, 0, 0, 0, False, 0, 0, 20_000, 1, 1, True, 12)
FLEET = m.FleetState(ELAPSED_S, 9, 0, False, False, (ROBOT,), ())
FIELD = m.FieldState(ELAPSED_S, "running", (9, 4), (0, 0), (-600, 7200), (math.inf,) * 2, ())
SERIAL = m.Alert(STARTED_S + ELAPSED_S - 300, "serial", "mdc1", 0, "mdc1 has no [radio]")
TRIP = m.ComingTrip("mdc1", False, ELAPSED_S + 7200, ELAPSED_S + 9000, 4200, 2, 1, True, (), ())
POWER = m.PowerState("mdc1", m.DockState.ON_DOCK, False, False, True, False, 10, 0)


@pytest.fixture
def folder(tmp_path):
    return RunFolder.create(tmp_path / "orchard", SCENARIO, SETTINGS)


def watching(field=FIELD):
    watch = RunWatch(SCENARIO, SETTINGS, 0)
    watch.hear_fleet(0, FLEET)
    watch.hear_field(0, field)
    watch.delivered = 5000
    return watch


def status(path):
    """The exit status, the JSON, and the text with single spaces."""
    text, data = (CliRunner().invoke(app, ["status", str(path), *f]) for f in ([], ["--json"]))
    assert text.exit_code == data.exit_code
    return text.exit_code, json.loads(data.output), " ".join(text.output.split())


def test_a_live_run_shows_everything(folder):
    folder.hold()
    watch = watching(replace(FIELD, alerts=(SERIAL,)))
    watch.timetable = m.FleetTimetable(ELAPSED_S, (TRIP,), (POWER,), ("mdc1",))
    write_status(folder, watch.status(1, time.time()))
    code, data, text = status(folder.path)
    assert (code, data["version"], data["state"], data["ok"]) == (1, 1, "live", False)
    assert data["alerts"][0]["at_s"] == ELAPSED_S - 300
    assert data["collectors"][1]["battery_j"] is None
    for part in (
        "orchard/ is live. Mode: running. Time run: 3 d, rounds: 9, records delivered: 5,000",
        "Wants a battery: mdc1.",
        "serial 5 min mdc1 has no [radio]",
        "mdc1 parked 25%, 20 kJ on dock 12 - serial mdc2 never heard",
        "mdc1 in 2 h, after a swap in 2.5 h 2 1 4.2 kJ",
        "e_min s2 4 J 1 J s1 9 J",
        "due s1 10 min overdue s2 in 2 h",
    ):
        assert part in text


def test_old_figures_are_never_shown_as_current(folder):
    def state():
        code, data, text = status(folder.path)
        assert ("not current" in text, "All is well" in text) == (code == 1, code == 0)
        assert (data["rounds"], data["trips"]) == (9, None)
        return data["state"], code

    write_status(folder, watching().status(1, time.time()))
    assert state() == ("cut_off", 1)
    folder.hold()
    assert state() == ("live", 0)
    os.utime(folder.status_file, (0, time.time() - 60))  # The monitor hangs.
    assert state() == ("not_heard", 1)
    write_status(folder, watching().status(31, time.time()))  # The planner does.
    assert state() == ("not_heard", 1)


def test_a_planner_is_not_heard_if_it_never_starts_or_its_clock_stands_still():
    unheard = RunWatch(SCENARIO, SETTINGS, 0)
    assert [unheard.status(at_s, 0).state for at_s in (100, 700)] == ["starting", "not_heard"]
    watch = watching()
    watch.hear_field(40, FIELD)
    watch.hear_fleet(40, FLEET)
    assert watch.status(40, 0).problems == ("the planner has been silent for 40 s",)
    watch.hear_fleet(41, replace(FLEET, elapsed_s=ELAPSED_S + 1))
    assert watch.status(41, 0).ok


def test_a_replayed_alert_is_no_news():
    assert RunWatch(SCENARIO, SETTINGS, 0).news(SERIAL) is None
    assert watching().news(SERIAL) is None
    assert watching().news(replace(SERIAL, at_s=STARTED_S + ELAPSED_S + 1)).at_s == ELAPSED_S + 1


def test_a_damaged_status_is_passed_over_and_a_newer_one_or_no_run_is_refused(folder):
    folder.status_file.write_text('{"version": 1, "sta')
    folder.abort("the sink process failed")
    code, data, text = status(folder.path)
    assert (code, data["state"], data["heard_unix_s"]) == (1, "aborted", None)
    assert "the sink process failed" in text
    folder.status_file.write_text('{"version": 2}')
    error = CliRunner().invoke(app, ["status", str(folder.path)]).exception
    assert isinstance(error, InputError)
    assert "upgrade dcem" in str(error)
    assert dcem("status", cwd=folder.path).returncode == 2


def test_a_run_in_virtual_time_is_read_from_its_stores(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = field_keys((20, 0), sensors={"initial_j": 0.5, "e_min_j": 1})
    (tmp_path / "field.json").write_text(json.dumps(keys))
    assert "Hands on" in dcem("simulate", "field.json", "--rounds", 1).stdout
    (path,) = tmp_path.glob("runs/*")
    summary = json.loads((path / "summary.json").read_text())
    code, data, text = status(path)
    assert (code, data["state"], data["mode"], data["rounds"]) == (1, "ended", "finished", 1)
    assert data["delivered"] == summary["records"]["delivered"] > 0
    assert "has ended. The e_min promise broke. What follows is not current" in text
    assert json.loads(CliRunner().invoke(app, ["status", "--json"]).output) == data


@pytest.mark.parametrize(
    ("archive", "run", "state", "code"),
    [
        ("d515e35", "finished", "ended", 0),
        ("d515e35", "cut-off", "cut_off", 1),
        ("version-1", "run", "cut_off", 1),
    ],
)
def test_an_earlier_releases_run_has_a_status(tmp_path, archive, run, state, code):
    with zipfile.ZipFile(ROOT / f"tests/released/{archive}.zip") as files:
        files.extractall(tmp_path)
    got, data, _ = status(tmp_path / run)
    assert (got, data["state"], data["collectors"][0]["id"]) == (code, state, "mdc1")
    assert data["delivered"] > 0


def test_long_times_and_large_energies_are_written_as_people_do():
    assert alert_line(273_906.4, "dead", "x") == "3 d 04:05:06  alert (dead): x"
    assert alert_line(59.7, "dead", "x").startswith("00:01:00 ")
    energies_j = (0.5, 999.9, 45_678, 999_999, 2.341e9, math.inf)
    texts = ["0.5 J", "1 kJ", "45.7 kJ", "1 MJ", "2,340 MJ", "no limit"]
    assert list(map(energy_text, energies_j)) == texts
