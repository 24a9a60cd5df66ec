"""Boards that sleep, on a clock that the tests turn, and called by a collector's own requester."""

import itertools

import pytest

from boards import RANDOM_RECORDS
from dcem_bringup.board_settings import description
from dcem_bringup.boards import warnings
from dcem_core.model.waking import linger_s
from dcem_core.parts.boards import BOARDS
from dcem_link import e32
from dcem_link.frames import Describe, Frame, Wake, Welcome, address_of
from dcem_link.requester import Requester, new_hello
from sensors import ADDRESS, SleepingSensor
from support import field

WAYS = [
    pytest.param(kind, modem, way, wake_s, id=f"{kind}-{way}")
    for kind in ("esp32", "rp2")
    for modem, way, wake_s in (("e32", "radio", 4), ("xbee", "window", 10), ("e32", "charge", 2))
]


@pytest.fixture
def make(make_board):
    def make(kind="esp32", modem="e32", way="radio", wake_s=4, every_s=600, volts=3.8):
        keys = {"wakes_by": way, "wake_s": wake_s, "awake_w": 0.2, "record_every_s": every_s}
        scenario = field((0, 0), version=2, sensors=keys, radio={"preset": "xbee"})
        board = make_board(scenario, "sensor-s1", kind=kind, modem=modem)
        board.measure_with(RANDOM_RECORDS)
        board.set_volts(volts / 2)
        if volts < 3.3:
            board.power_on()
            return board
        return SleepingSensor(scenario, board)

    return make


def seconds_listening(board, since_ms):
    modes = [(ms, what) for ms, what in board.diary() if what.startswith("modem")]
    spans = itertools.pairwise([*modes, (board.now_ms, "")])
    return sum(b - a for (a, mode), (b, _) in spans if mode == "modem 0" and a >= since_ms) / 1000


def greet_as_a_collector(sensor):
    """In a driver's steps. How long it took until the sensor answered its first hello."""
    board, model = sensor.board, sensor.scenario.sensors[0]
    requester, began_ms = Requester(sensor.scenario.radio), board.now_ms
    requester.receive(board.now_ms / 1000, b"")
    requester.call(ADDRESS, model.wakes_by, model.wake_s)
    board.set_charging(model.wakes_by == "charge")
    for _ in range(2):  # The call, and then the hello.
        requester.send(new_hello())
        while True:
            board.line.write(requester.take_outgoing())
            board.run(200, step_ms=10)
            replies = requester.receive(board.now_ms / 1000, board.line.read())
            if requester.ready:
                break
    board.set_charging(False)
    assert [type(reply) for reply in replies] == [Welcome]
    return (board.now_ms - began_ms) / 1000


@pytest.mark.parametrize(("kind", "modem", "way", "wake_s"), WAYS)
def test_it_is_deaf_asleep_answers_within_wake_s_of_any_call_and_then_lingers(
    make, kind, modem, way, wake_s
):
    sensor = make(kind, modem, way, wake_s)
    board, linger_ms = sensor.board, round(1000 * linger_s(sensor.scenario.radio))
    board.set_charging(False)
    # Windows open 9.5 s after the board falls asleep, so these calls fall all round one.
    for asleep_ms in (100, 9300, 9600, 9750, 9850, 60_000)[:: 1 if way == "window" else 5]:
        while board.is_listening:
            board.run(100, step_ms=10)
        board.run(asleep_ms, step_ms=10)
        assert greet_as_a_collector(sensor) < wake_s + 0.5
        board.run(linger_ms - 250, step_ms=10)
        assert board.is_listening
    board.run(4000, step_ms=10)
    assert sensor.say(sensor.frame(new_hello()).encode()) == []
    assert "watchdog" not in board.did()


@pytest.mark.parametrize(("kind", "modem", "way", "wake_s"), WAYS)
def test_records_keep_their_times_through_sleep_with_the_modem_down(make, kind, modem, way, wake_s):
    sensor = make(kind, modem, way, wake_s, every_s=100)
    sensor.poll()
    began_ms = sensor.board.now_ms + 8000
    sensor.wait(450)
    assert seconds_listening(sensor.board, began_ms) < (450 * 0.04 if way == "window" else 0.1)
    assert ("deep sleep" in sensor.board.did()) == (kind == "esp32" and way != "window")
    sensor.poll()
    assert sensor.read().made_s == pytest.approx((100, 200, 300, 400), abs=0.1)
    assert sensor.ask(Describe()) == [description(sensor.scenario, sensor.scenario.sensors[0])]


def test_a_wake_to_measure_imports_little_and_a_clock_that_drifts_in_sleep_is_corrected(make):
    sensor = make()
    sensor.poll()
    sensor.wait(1300)
    did = [what for ms, what in sensor.board.diary(1_199_000) if ms < 1_201_000]
    imported = {what.split()[1] for what in did if what.startswith("import")}
    assert imported == {"board", "power", "duty", "record_log", "recorder", "measure"}
    assert not any(what.startswith(("modem", "settings")) for what in did)
    sensor.poll(time_s=sensor.now_s * 1.05)
    assert sensor.read().made_s == pytest.approx((630, 1260), abs=0.2)


def test_waking_writes_nothing_to_flash(make):
    sensor = make(every_s=3600)
    began_ms = sensor.board.now_ms
    for _ in range(3):
        sensor.wait(100)
    assert (sensor.sleeps, "flash" in sensor.board.did(began_ms)) == (3, False)


def test_its_e32_keeps_its_channel_and_wakes_for_no_other_sensor(make):
    board = make().board
    assert f"settings {e32.modem_address(ADDRESS):04x}1a067c" in board.did()
    board.run(10_000, step_ms=10)
    board.line.write(Frame(address_of("s2"), 1, Wake()).encode())
    board.run(1000)
    assert not board.is_listening


def test_an_e32_that_does_not_answer_is_named(make_board):
    scenario = field((0, 0), version=2, sensors={"preset": "esp32_e32"})
    board = make_board(scenario, "sensor-s1", kind="esp32")
    board.power_on()
    board.run(1000)
    assert "the E32 does not answer" in board.printed[0]


@pytest.mark.parametrize("kind", ["esp32", "rp2"])
def test_near_empty_it_leaves_flash_and_modem_alone_until_it_has_recovered(make, kind):
    sensor = make(kind)
    board = sensor.board
    sensor.poll()
    sensor.wait(700)
    board.set_volts(3.29 / 2)
    board.run(300)
    began_ms = board.now_ms
    for volts in (3.29, 3.33, 3.31):
        board.set_volts(volts / 2)
        board.line.write(Frame(ADDRESS, 1, Wake()).encode())
        board.run(1_200_000, step_ms=10)
    assert not any(what.startswith(("flash", "modem")) for what in board.did(began_ms))
    assert board.did(began_ms).count("deep sleep") <= 6

    board.set_charging(True)
    board.run(10_000, step_ms=10)
    board.set_volts(3.36 / 2)
    board.run(21_000, step_ms=10)
    assert board.is_listening
    sensor.now_s = board.now_ms / 1000
    sensor.poll()
    assert sensor.read().made_s == pytest.approx((600, sensor.now_s - 1), abs=1)


def test_a_start_on_a_flat_battery_goes_straight_to_sleep(make):
    board = make(volts=3.2)
    board.run(500_000)
    copied = max(n for n, what in enumerate(board.did()) if what == "flash")
    assert board.did()[copied + 1 :] == [
        *("import board", "import power", "import duty", "modem 3", "deep sleep")
    ]


def test_a_crash_is_slept_off_rather_than_repeated_at_once(make):
    sensor = make()
    board, keys = sensor.board, {"preset": "esp32_e32"}
    board.power_off()
    board.flash(field((0, 0), (1, 1), version=2, sensors=keys), "sensor-s2")
    (board.folder / "diary").unlink()
    with pytest.raises(pytest.fail.Exception, match="another sensor's records"):
        board.power_on()
    board.run(200_000)
    board.run(1)  # The failure left one of its reports unread.
    assert (board.did().count("import duty"), board.did()[-1]) == (1, "deep sleep")


@pytest.mark.parametrize("preset", BOARDS)
def test_each_preset_is_one_that_a_board_can_keep(preset):
    radio = {"preset": "xbee" if "xbee" in preset else "e32"}
    assert warnings(field((0, 0), version=2, sensors={"preset": preset}, radio=radio)) == []
