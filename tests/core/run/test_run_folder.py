import sqlite3

import pytest

import dcem_core
from dcem_core import InputError
from dcem_core.run.database import open_for_reading, open_for_writing
from dcem_core.run.folder import RunFolder, RunSettings
from support import field

SETTINGS = RunSettings(simulated=True, rounds=2)
SCHEMA = "CREATE TABLE things (name TEXT)"


def test_a_run_keeps_its_scenario_and_settings(tmp_path):
    scenario = field((1, 2))
    RunFolder.create(tmp_path / "a" / "b", scenario, SETTINGS)
    folder = RunFolder.open(tmp_path / "a" / "b")
    assert (folder.scenario(), folder.settings()) == (scenario, SETTINGS)


def test_a_folder_with_anything_in_it_is_refused_and_untouched(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="never overwrites"):
        RunFolder.create(tmp_path, field(), SETTINGS)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_runs_started_in_the_same_second_get_their_own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len({RunFolder.create(None, field(), SETTINGS).path for _ in range(5)}) == 5


def test_a_flood_of_records_is_refused_before_anything_is_made(tmp_path):
    with pytest.raises(InputError, match="lower data_rate_bps"):
        RunFolder.create(tmp_path / "run", field((1, 1), sensors={"data_rate_bps": 1e9}), SETTINGS)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("open_store", [open_for_reading, open_for_writing])
def test_a_newer_or_foreign_store_is_refused(tmp_path, open_store):
    newer = sqlite3.connect(tmp_path / "newer")
    newer.execute("PRAGMA user_version = 2")
    newer.close()
    with pytest.raises(InputError, match="upgrade dcem"):
        open_store(tmp_path / "newer", SCHEMA)
    (tmp_path / "text").write_text("not a database " * 100)
    with pytest.raises(InputError, match="not a readable dcem store"):
        open_store(tmp_path / "text", SCHEMA)


def test_the_api_only_grows():
    released = (
        "Collector Constraint InputError Plan Scenario Sensor Tour Unserved Violation "
        "dump_scenario evaluate load_scenario parse_scenario"
    )
    assert set(released.split()) <= set(dcem_core.__all__)
