"""`dcem apply` on a real fleet's run that is stopped, which needs no ROS."""

import json
import time
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from dcem_audit.audit import Audit
from dcem_bringup import applying
from dcem_cli.main import app
from dcem_core import InputError, parse_scenario
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_core.run.revisions import read_announced
from dcem_core.space.layout import lay_out
from dcem_planner.change.proposal import check_resume
from dcem_planner.change.request import read_request
from dcem_planner.change.reviser import Reviser
from dcem_planner.supervisor.memory import MemoryStore, Mode, Watermark
from dcem_planner.supervisor.start import first_memory, first_plan
from dcem_planner.supervisor.supervisor import Supervisor
from support import draw_map, field_keys

A, B, C = ({"id": name, "x": x, "y": y} for name, x, y in (("a", 3, 1), ("b", 3, 4), ("c", 1, 4)))


def keys(*sensors, collectors=None, **rest):
    listed = {"list": list(sensors), "data_rate_bps": 32}
    rest = {"preset": "turtlebot3_burger", "deadline_s": 600, **rest}
    return field_keys(sensors=listed, collectors=collectors, **rest)


class Stopped:
    def __init__(self, path, first, *, simulated=False, age_s=100.0):
        self.first, self._file = parse_scenario(first), path / "new.json"
        settings = RunSettings(simulated=simulated, started_s=time.time() - age_s, domain_id=1)
        self.folder = RunFolder.create(path / "run", self.first, settings)
        self.store = MemoryStore(self.folder.state_file("planner"), fsync=False)
        self.save(first_memory(first_plan(self.first, self.folder), settings.started_s))

    def save(self, memory):
        self.store.save(memory, [], [])

    def apply(self, scenario, *options):
        self._file.write_text(scenario if isinstance(scenario, str) else json.dumps(scenario))
        command = ["apply", str(self._file), str(self.folder.path), *options]
        return CliRunner().invoke(app, command, catch_exceptions=False)

    def answer(self, scenario, *options):
        return json.loads(self.apply(scenario, "--json", *options).stdout)

    def resume(self):
        """Does what the planner does first. Gives its memory then."""
        memory = self.store.load()
        reviser = Reviser(self.folder, self.store, memory)
        scenario, settings = reviser.history.present, self.folder.settings()
        reviser.step(Supervisor(scenario, settings, self.store, memory, time.time()), time.time())
        memory = self.store.load()
        Reviser(self.folder, self.store, memory)
        return memory


@pytest.fixture
def run(tmp_path):
    return Stopped(tmp_path, keys(A, B))


def test_a_dry_run_shows_the_difference_and_stores_nothing(run):
    new = keys(C, B | {"x": 4, "buffer_bytes": None}, collectors={"count": 2}, deadline_s=500)
    done = run.apply(new, "--dry-run")
    for line in (
        "+ sensor c at (1, 4)",
        "- sensor a: after a last pull of about 12 records",
        "> sensor b from (3, 4) to (4, 4)",
        "to unlimited",
        "+ collector mdc2 at (",
        "~ deadline_s 600 to 500",
        "Feasible.",
    ):
        assert line in done.stdout
    answer = run.answer(new, "--dry-run")
    assert (answer["result"], answer["feasible"], answer["revision"]) == ("dry_run", True, None)
    assert answer["difference"]["sensors"]["retuned"]["b"]["buffer_bytes"][1] is None
    assert (done.exit_code, read_request(run.folder)) == (0, None)


def test_what_is_not_feasible_is_refused_with_remedies_unless_forced(run):
    far = keys(A, B, C | {"x": 90})
    done = run.apply(far)
    assert (done.exit_code, read_request(run.folder)) == (1, None)
    assert "c: " in done.stdout.split("Left out")[1]
    assert "What would help" in done.stdout
    answer = run.answer(far, "--force")
    assert (answer["result"], answer["feasible"]) == ("stored", False)
    assert len(run.resume().sensors) == 3


def test_the_same_scenario_changes_nothing_before_or_after_it_is_taken(run):
    assert run.answer(keys(B, A))["result"] == "unchanged"
    assert run.answer(keys(A, C))["result"] == "stored"
    request = read_request(run.folder)
    assert run.answer(keys(A, C))["result"] == "stored"
    run.resume()
    assert run.answer(keys(A, C))["result"] == "unchanged"
    assert read_request(run.folder) == request
    assert len(run.resume().revisions) == 1


def test_the_second_of_two_in_a_row_is_shown_against_the_first_and_replaces_it(run):
    first = run.answer(keys(A, B, C, collectors={"count": 2}))
    second = run.answer(keys(A, B, C | {"x": 0.7, "y": 0.7}, collectors={"count": 2}))
    assert list(second["difference"]["sensors"]["moved"]) == ["c"]
    assert len(run.resume().revisions) == 1
    present, told = run.folder.scenario(), first["difference"]["collectors"]["added"]["mdc2"]
    assert present.sensors[2].x == 0.7
    assert lay_out(present).berths == (*lay_out(run.first).berths, (told["x"], told["y"]))


def test_what_is_known_of_each_sensor_follows_its_id(run):
    memory = run.store.load()
    memory.rounds, memory.sensors[0].receipt_seq, memory.sensors[1].receipt_seq = 7, 11, 22
    memory.sensors[1].reach_m = 1.0
    run.save(memory)
    run.apply(keys(C, B | {"x": 4}))
    memory = run.resume()
    new, moved, leaving = memory.sensors
    assert (new.visits, moved.receipt_seq, moved.reach_m, leaving.receipt_seq) == (7, 22, None, 11)
    assert sorted(memory.collectors[0].route) == [0, 1, 2]
    assert [each.leaving_sensors for each in read_announced(run.folder)] == [("a",)]


def test_a_real_sensor_added_on_the_third_day_is_not_late_since_the_first(tmp_path):
    run = Stopped(tmp_path, keys(A), age_s=3 * 86400)
    memory = run.store.load()
    memory.sensors[0].delivered = Watermark(time.time(), 0)
    run.save(memory)
    run.apply(keys(A | {"data_rate_bps": 0}, B))
    memory = run.resume()
    for later_s, late in ((500, 0), (600 + 84, 10)):
        run.save(replace(memory, saved_s=memory.saved_s + later_s))
        audit = Audit(run.folder)
        assert (audit.custody.late, audit.custody.unaccounted, audit.lowest) == (late, ["b"], [])


def test_resuming_takes_any_file_that_the_run_has_had_and_points_others_to_apply(run):
    second = keys(C, A, collectors={"count": 2})
    with pytest.raises(InputError, match=r"in: sensors, collectors; .*`dcem apply`"):
        check_resume(run.folder, parse_scenario(second))
    run.apply(second)
    for _ in ("stored", "taken"):
        assert check_resume(run.folder, parse_scenario(second)) == ""
        assert "revision 0" in check_resume(run.folder, run.first)
        run.resume()


def test_on_a_map_the_berths_stay_and_the_folder_keeps_its_own_copy(tmp_path):
    floor = draw_map(tmp_path, " ".join(["#" * 24, *["#" + "." * 22 + "#"] * 22, "#" * 24]))
    room = {"map": floor, "sink": {"x": 2, "y": 2}}
    run = Stopped(tmp_path, keys(A, **room))
    assert run.apply(keys(A, C, collectors={"count": 2}, **room)).exit_code == 0
    (tmp_path / "floor.pgm").rename(tmp_path / "moved.pgm")
    run.resume()
    [berth] = lay_out(Audit(run.folder).history.scenarios[0]).berths
    assert lay_out(run.folder.scenario()).berths[0] == berth


@pytest.mark.parametrize(
    ("scenario", "causes"),
    [
        ("sensors: [", ["new.json"]),
        (keys(A, A), ["'a'"]),
        (keys(A, B, sink={"x": 1, "y": 0}), ["write `sink: {x: 0.0, y: 0.0}`"]),
        (keys(A, B, planning="timetable", radio={"baud": 9600}), ["planning:", "radio.baud:"]),
        (keys(A, B, hardware={"key_file": "new.json"}), ["key_file"]),
        (keys(A, B | {"record_bytes": 7}), ["record_bytes of sensor b", "another id"]),
        (keys(A, B, preset="turtlebot4"), ["preset:"]),
    ],
)
def test_what_cannot_be_safe_is_refused_by_name(run, scenario, causes):
    with pytest.raises(InputError) as refusal:
        run.apply(scenario, "--force")
    assert all(cause in str(refusal.value) for cause in causes)
    assert read_request(run.folder) is None


def test_a_run_that_has_ended_is_refused(run, tmp_path):
    run.save(replace(run.store.load(), mode=Mode.FINISHED))
    (tmp_path / "other").mkdir()
    for ended in (run, Stopped(tmp_path / "other", keys(A), simulated=True)):
        with pytest.raises(InputError, match="its run has ended"):
            ended.apply(keys(A, C))


def test_gazebo_takes_new_figures_for_sensors_and_nothing_with_a_shape(tmp_path):
    run = Stopped(tmp_path, keys(A), simulated=True)
    run.folder.hold()
    run.folder.gazebo_folder.mkdir()
    assert run.answer(keys(A | {"idle_w": 0}), "--dry-run")["feasible"]
    with pytest.raises(InputError, match="Gazebo builds its world once"):
        run.apply(keys(A, C))


def test_a_planner_that_does_not_take_it_is_a_failure(run, monkeypatch):
    run.folder.hold()
    monkeypatch.setattr(applying, "_TAKEN_WITHIN_S", 0)
    done = run.apply(keys(A, C))
    assert done.exit_code == 1
    assert "the planner has not taken it" in done.stdout
