import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import pytest

from dcem_core import InputError
from dcem_core.run.folder import RunFolder
from dcem_sink import read_readings
from dcem_sink.backup import back_up
from stocked import HUMIDITY, SOIL, StockedRun, scenario_with
from support import PATIENCE_S, dcem, draw_map, wait_until


@pytest.fixture
def run(tmp_path):
    run = StockedRun(tmp_path / "runs/run")
    run.count_up("pond", range(3000))
    return run


def test_a_backup_gives_the_same_readings_when_its_run_and_its_map_are_gone(tmp_path):
    keys = {"map": draw_map(tmp_path, ("." * 8 + " ") * 4, tile_m=1), "preset": "turtlebot4"}
    keys["sink"] = {"x": 2, "y": 2}
    run = StockedRun(tmp_path / "run", scenario_with(SOIL, HUMIDITY, **keys))
    run.count_up("pond", range(4))
    run.revise(700, scenario_with(SOIL | {"name": "depth_m"}, HUMIDITY, **keys))
    rows = list(read_readings(run.path))
    done = dcem("backup", run.path, tmp_path / "new/copy")
    assert done.stdout == f"Records copied to {tmp_path}/new/copy: 4.\n"
    run.path.rename(tmp_path / "gone")
    assert list(read_readings(tmp_path / "new/copy")) == rows
    assert [row["depth_m"] for row in rows] == [None, None, 0.02, 0.03]
    assert RunFolder(tmp_path / "new/copy").scenario().map == f"{tmp_path}/new/copy/map.yaml"


def test_a_backup_of_a_busy_sink_has_whole_handovers_and_all_that_came_before(run, tmp_path):
    enough = threading.Event()

    def hand_over():
        for first in range(0, 30_000, 10):
            if not enough.is_set():
                run.count_up("gate", range(first, first + 10))

    (sink := threading.Thread(target=hand_over)).start()
    wait_until(lambda: run.sink.state().delivered > 3000)
    before = run.sink.state().delivered
    count = back_up(run.folder, tmp_path / "copy")
    enough.set()
    sink.join()
    assert (count >= before, count % 10) == (True, 0)
    seqs = [row["seq"] for row in read_readings(tmp_path / "copy")]
    assert seqs == [*range(count - 3000), *range(3000)]


def test_nothing_is_written_over(run, tmp_path):
    (tmp_path / "good").mkdir()
    back_up(run.folder, tmp_path / "good")
    (tmp_path / "notes").write_text("mine")
    (tmp_path / "dangling").symlink_to(tmp_path / "unmounted")
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    for name in ("good", "notes", "notes/below", "dangling", "runs/run", "runs"):
        with pytest.raises(InputError, match=r"never overwrites|cannot hold"):
            back_up(run.folder, tmp_path / name)
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_a_backup_is_never_taken_for_the_run(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    back_up(run.folder, tmp_path / "runs/copy")
    assert RunFolder.open(None) == run.folder
    with pytest.raises(InputError, match="holds only records"):
        RunFolder.open(tmp_path / "runs/copy")


def test_a_damaged_store_leaves_no_backup(run, tmp_path):
    run.sink.close()
    with run.folder.records_file.open("r+b") as file:
        file.seek(10 * 4096)
        file.write(b"\xee" * 4096)
    with pytest.raises(InputError, match="no backup"):
        back_up(run.folder, tmp_path / "copy")
    assert not (tmp_path / "copy").exists()


def test_one_that_is_killed_half_way_is_known_to_be_unfinished(run, tmp_path):
    """The kernel kills it once a file passes 64 kB."""
    with closing(sqlite3.connect(run.folder.records_file)) as store:
        store.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    script = (
        "import resource, signal; from dcem_cli.main import main; import dcem_sink.backup;"
        "signal.signal(signal.SIGXFSZ, signal.SIG_DFL);"
        "resource.setrlimit(resource.RLIMIT_CORE, (0, 0));"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (65536, 65536)); main()"
    )
    command = [sys.executable, "-B", "-c", script, "backup", run.path, tmp_path / "copy"]
    assert subprocess.run(command, timeout=PATIENCE_S).returncode == -signal.SIGXFSZ
    with pytest.raises(InputError, match="never finished"):
        read_readings(tmp_path / "copy")
