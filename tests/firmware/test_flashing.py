"""`dcem firmware`: its folders, its warnings, and the real mpremote at MicroPython's own prompt."""

import importlib.util
import json
import os
import select
import signal
import sys
import threading
import tty
import zipfile

import pytest

from boards import RELEASED_FIRMWARE, Board
from dcem_bringup import flashing
from dcem_bringup.boards import warnings, write_boards
from dcem_core import InputError
from dcem_link.frames import Describe, Frame, FrameReader
from dcem_sim.ros.terminal import Terminal
from sensors import ADDRESS
from support import dcem, field, field_keys, keyed, require, wait_until

SLEEPING = {"version": 2, "sensors": {"preset": "esp32_e32"}, "radio": {"preset": "e32"}}


def write(scenario, out):
    return write_boards(scenario, out, empty_v=3.3, full_v=4.2)


@pytest.fixture
def plug_in(tmp_path):
    """Runs a board, with its console on the port `usb`."""
    usb, (console, own_end) = Terminal(tmp_path / "usb"), os.openpty()
    tty.setraw(own_end)
    boards, running, done = [], [], threading.Event()

    def relay():
        while not done.is_set():
            typed = usb.read(wait_s=0.001)
            # The Unix port takes Ctrl-C as a signal, and would die of a second.
            if b"\x03" in typed and running:
                running.pop().send_signal(signal.SIGINT)
            os.write(console, typed)
            usb.write(os.read(console, 4096) if select.select([console], [], [], 0)[0] else b"")

    def plug_in(board):
        boards.append(board)
        board.power_on(console=own_end)
        wait_until(lambda: "import wire" in board.did())
        running.append(board.process)
        return str(tmp_path / "usb")

    thread = threading.Thread(target=relay)
    thread.start()
    yield plug_in
    done.set()
    thread.join()
    for board in boards:
        board.power_off()
        board.line.plug(False)
    usb.plug(False)
    os.close(console)
    os.close(own_end)


def test_a_released_board_is_flashed_as_the_sensor_that_it_is_and_keeps_its_records(
    tmp_path, plug_in
):
    require(importlib.util.find_spec("mpy_cross"), "needs mpy-cross, of the extra `flash`")
    board = Board(
        tmp_path,
        field((0, 0), sensors={"data_rate_bps": 2560}),
        "sensor-s1",
        kind="esp32",
        modem="e32",
    )
    board.use_released()
    port = plug_in(board)
    wait_until(lambda: "import measure" in board.did())
    writes = board.did().count("flash")
    wait_until(lambda: board.did().count("flash") > writes + 30)

    keys = field_keys((0, 0), (1, 1), **SLEEPING, hardware=keyed(tmp_path))
    (tmp_path / "field.json").write_text(json.dumps(keys))
    (tmp_path / "boards/sensor-s1/lib").mkdir(parents=True)
    (tmp_path / "boards/sensor-s1/lib/probe.py").write_text("READING = b'\\xbe\\xef'")
    measure = "from lib.probe import READING\ndef measure(record_bytes): return READING"
    (tmp_path / "boards/sensor-s1/measure.py").write_text(measure)
    done = dcem("firmware", "field.json", "--flash", port, cwd=tmp_path)
    assert (done.returncode, "Warning" in done.stdout + done.stderr) == (0, False), done.stderr
    assert "s1 answers, with 10.5 J and " in done.stdout
    assert " and 0 records" not in done.stdout
    assert "gave beef00" in done.stdout

    wait_until(lambda: "reset" in board.did())
    board.power_off()
    board.power_on()
    hello = Frame(ADDRESS, 1, Describe()).encode()
    (reply, *_) = wait_until(
        lambda: board.line.write(hello) or FrameReader().feed(board.line.read(0.2))
    )
    assert reply.body.has_key


def test_a_sleeping_board_is_reached_and_is_not_made_another_sensor_with_its_records(
    tmp_path, plug_in
):
    keys = {"wakes_by": "window", "wake_s": 60, "awake_w": 0.2}
    scenario = field((0, 0), (1, 1), version=2, sensors=keys)
    board = Board(tmp_path, scenario, "sensor-s1", modem="xbee")
    port = plug_in(board)
    wait_until(lambda: "modem 3" in board.did())
    folders = write(scenario, tmp_path / "boards")
    with pytest.raises(InputError, match="holds another sensor's records"):
        flashing.flash(port, folders, folders["sensor-s2"], print)


def test_a_charger_is_flashed_as_source_without_mpy_cross(tmp_path, plug_in, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpy_cross", None)
    board, said = Board(tmp_path, field(), "charger-mdc1"), []
    folders = write(field(), tmp_path / "boards")
    flashing.flash(plug_in(board), folders, flashing.choose_board(folders, "mdc1"), said.append)
    assert ("mpy-cross is missing" in said[0], said[-1]) == (True, "mdc1's charger answers.")


def test_what_stands_in_the_way_of_flashing_is_named(tmp_path, monkeypatch):
    folders, silent = write(field((0, 0)), tmp_path), Terminal(tmp_path / "modem")
    with pytest.raises(InputError, match="there is no board 's9'"):
        flashing.choose_board(folders, "s9")
    with pytest.raises(InputError, match="is missing; plug it in"):
        flashing.flash(str(tmp_path / "gone"), folders, None, print)
    monkeypatch.setattr(flashing, "_ASK_FOR_HELP_AFTER_S", 0.1)
    with pytest.raises(InputError, match="no MicroPython answers"):
        flashing.flash(str(tmp_path / "modem"), folders, None, print, within_s=0.1)
    silent.plug(False)
    monkeypatch.setitem(sys.modules, "mpremote", None)
    with pytest.raises(InputError, match=r"pip install 'dcem\[flash\]'"):
        flashing.require_mpremote()


def test_a_released_board_py_is_renewed_for_sleep_unless_it_was_edited(tmp_path):
    with zipfile.ZipFile(RELEASED_FIRMWARE) as released:
        released.extractall(tmp_path / "sensor-s1")
    path = tmp_path / "sensor-s1/board.py"
    before = path.read_text()
    write(field((0, 0)), tmp_path)
    assert path.read_text() == before
    write(field((0, 0), **SLEEPING), tmp_path)
    assert '"aux"' in path.read_text()
    path.write_text(edited := before.replace("26", "27"))
    with pytest.raises(InputError, match="needs the pins m0, m1, aux"):
        write(field((0, 0), **SLEEPING), tmp_path)
    assert path.read_text() == edited


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sensors": {"idle_w": 0.001}}, "s1, s2, s3 and 1 more: a board that is always on draws"),
        (SLEEPING | {"radio": {"preset": "xbee"}}, "only an E32 wakes a board by radio"),
        (SLEEPING | {"sensors": {"preset": "esp32_e32", "wake_s": 1}}, "raise wake_s"),
        (SLEEPING | {"sensors": {"preset": "esp32_xbee"}}, "too slow for the calls"),
        (
            SLEEPING | {"hardware": {"sensors": [{"id": "s2", "port": "/p"}]}},
            "s2: a board on a cable",
        ),
    ],
)
def test_a_scenario_that_no_board_can_keep_gets_a_warning(keys, words):
    (warning,) = warnings(field((0, 0), (1, 0), (2, 0), (3, 0), **keys))
    assert words in warning


def test_a_sensor_on_a_cable_stays_awake(tmp_path):
    hardware = {"sensors": [{"id": "s2", "port": "/dev/cable"}]}
    folders = write(field((0, 0), (1, 0), **SLEEPING, hardware=hardware), tmp_path)
    configs = [json.loads((folders[f"sensor-s{n}"] / "config.json").read_text()) for n in (1, 2)]
    assert [config["wakes_by"] for config in configs] == ["radio", "always_on"]
