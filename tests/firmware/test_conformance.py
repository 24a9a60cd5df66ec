"""docs/protocol.md, as one suite for the firmware and for the Python sensor."""

import random

import pytest
from cobs import cobs

from boards import RANDOM_RECORDS
from dcem_link.frames import (
    Frame,
    FrameReader,
    Hello,
    Poll,
    Read,
    Refused,
    Seal,
    Status,
    Switch,
    address_of,
)
from dcem_link.keys import fleet_key, sensor_key
from dcem_link.sessions import SESSION_IDLE_S
from sensors import ADDRESS, FirmwareSensor, PythonSensor, SleepingSensor
from support import field, keyed

TIMES = {"abs": 0.1}
SLEEPERS = {
    "radio": ({"kind": "esp32", "modem": "e32"}, 2.25),
    "window": ({"kind": "rp2", "modem": "xbee"}, 0.7),
    "charge": ({"kind": "esp32", "modem": "xbee"}, 2),
}


@pytest.fixture(params=["python", "firmware", *SLEEPERS])
def make(request, tmp_path, make_board):
    """By default a record comes every 2 s, and there is room for ten."""

    def make(*, key=True, **sensors):
        hardware = keyed(tmp_path) if key else {}
        parts, wake_s = SLEEPERS.get(request.param, ({}, 0))
        if wake_s:
            sensors |= {"wakes_by": request.param, "wake_s": wake_s, "awake_w": 0.2}
        scenario = field((0, 0), sensors={"buffer_bytes": 640, **sensors}, hardware=hardware)
        if request.param == "python":
            return PythonSensor(scenario, tmp_path / "sensors.sqlite")
        board = make_board(scenario, "sensor-s1", **parts)
        board.measure_with(RANDOM_RECORDS)
        board.configure(deep_over_ms=100)
        return (SleepingSensor if wake_s else FirmwareSensor)(scenario, board)

    return make


@pytest.fixture
def sensor(make):
    """It has been polled once, and holds five records."""
    sensor = make()
    sensor.poll()
    sensor.wait(10.5)
    return sensor


@pytest.mark.parametrize("key", [False, True])
def test_records_come_at_the_data_rate_and_a_hello_tells_of_them(make, key):
    sensor = make(key=key)
    sensor.wait(7)
    status = sensor.poll(time_s=1.8e9 + sensor.now_s)
    assert (status.first_seq, status.next_seq) == (0, 3)
    assert 0 < status.level_j < 20
    batch = sensor.read(from_seq=1)
    assert (batch.first_seq, len(batch.payloads)) == (1, 128)
    assert batch.made_s == pytest.approx((1.8e9 + 4, 1.8e9 + 6), rel=0, **TIMES)
    assert len(sensor.read(most=2).made_s) == 2
    assert sensor.read(from_seq=9).made_s == ()
    welcome = sensor.greet()
    assert (welcome.first_seq, welcome.next_seq, welcome.record_bytes) == (0, 3, 64)


def test_a_pulled_record_stays_until_the_sinks_receipt(sensor):
    sensor.poll(receipt_seq=0, stored_seq=5)
    assert sensor.read().first_seq == 0
    sensor.poll(receipt_seq=3, stored_seq=5)
    assert sensor.read().first_seq == 3


def test_a_receipt_for_records_never_made_erases_nothing(sensor):
    before = sensor.read().payloads
    assert sensor.poll(receipt_seq=6).first_seq == 0
    sensor.poll(receipt_seq=6, stored_seq=6)
    assert sensor.read().payloads == before


def test_pulled_records_make_room_first_and_only_true_overflow_counts_as_dropped(sensor):
    sensor.poll(stored_seq=4)
    sensor.wait(18)
    welcome = sensor.greet()
    assert (welcome.first_seq, welcome.pulled_seq, welcome.next_seq, welcome.dropped) == (
        4,
        4,
        14,
        0,
    )
    sensor.wait(6)
    sensor.restart(0)
    assert sensor.greet().dropped == 3


def test_numbers_records_and_ages_are_right_on_both_sides_of_an_outage(sensor):
    before = sensor.read()
    sensor.restart(500)
    assert sensor.read() == before
    sensor.wait(4.2)
    assert sensor.poll().next_seq == 7
    made_s = sensor.read().made_s
    assert made_s[:5] == pytest.approx((2, 4, 6, 8, 10), **TIMES)
    assert made_s[6] - made_s[5] == pytest.approx(2, **TIMES)
    assert sensor.now_s - 2 < made_s[6] < sensor.now_s


def test_ages_are_right_when_the_sensors_clock_runs_fast(sensor):
    sensor.poll(time_s=sensor.now_s / 2)
    assert sensor.read().made_s == pytest.approx((1, 2, 3, 4, 5), **TIMES)


def test_only_wanted_chunks_are_sent_again_and_of_the_same_batch(sensor):
    chunks = sensor.ask(Read(0, 99, 33, 0))
    assert [chunk.ends_reply for chunk in chunks] == [False] * 10 + [True]
    sensor.stay(20)
    again = sensor.ask(Read(0, 99, 33, 0, first_chunk=2, wanted=0b101))
    assert [(c.index, c.tag, c.data) for c in again] == [
        (c.index, c.tag, c.data) for c in chunks[2:5:2]
    ]
    assert again[-1].ends_reply


@pytest.mark.parametrize(
    ("chunk_bytes", "frame_bytes"), [(33, 58), (227, 252), (0, 57), (255, 252)]
)
def test_the_largest_record_crosses_in_frames_of_the_size_asked_for(make, chunk_bytes, frame_bytes):
    sensor = make(record_bytes=4096, buffer_bytes=8192, data_rate_bps=16384)
    sensor.wait(4.5)
    sensor.poll()
    sent = sensor.exchange(sensor.frame(Read(0, 9, chunk_bytes, 0)).encode(sensor.seal))
    frames = [data for _, data in FrameReader().feed_keeping_bytes(sent)]
    assert (max(map(len, frames)), len(frames) <= 32) == (frame_bytes, True)
    assert len(sensor.read(chunk_bytes=chunk_bytes).payloads) == 4096


def test_a_full_reply_of_tiny_records_is_one_batch(make):
    sensor = make(record_bytes=1, buffer_bytes=4000, data_rate_bps=800)
    sensor.poll()
    sensor.wait(6)
    batch = sensor.read(chunk_bytes=33)
    assert len(batch.made_s) == (32 * 33 - 13) // 2
    assert sensor.read(batch.next_seq).first_seq == batch.next_seq


def test_noise_boot_text_and_other_peoples_frames_get_no_answer(sensor):
    others = [
        Frame(address_of("s2"), 1, Poll(0, 5, 5)),
        Frame(ADDRESS, 1, Status(1, 0, 0)),
        Frame(ADDRESS, 1, Refused(True)),
        Frame(ADDRESS, 1, Switch(100)),
    ]
    noise = b"ets Jun  8 2016 00:22:57\r\n" + random.Random(1).randbytes(3000) + b"x" * 3000
    assert sensor.say(noise + b"".join(frame.encode() for frame in others) + noise) == []
    assert sensor.poll().first_seq == 0


@pytest.mark.parametrize("key", [False, True])
def test_no_damaged_poll_erases_anything(make, key):
    sensor, chance = make(key=key, data_rate_bps=512), random.Random(2)
    sensor.poll()
    sensor.wait(5.5)
    for _ in range(15):
        stream = b""
        for _ in range(20):
            packet = bytearray(
                cobs.decode(sensor.frame(Poll(5000, 5, 5)).encode(sensor.seal)[1:-1])
            )
            at = chance.randrange(len(packet))
            packet[at : at + chance.choice([1, 1, 9])] = [packet[at] ^ chance.randrange(1, 256)]
            stream += b"\0" + cobs.encode(packet) + b"\0"
        assert {type(reply.body) for reply in sensor.say(stream)} <= {Refused}
    assert sensor.greet().first_seq == 0


def test_a_stranger_is_refused_and_erases_nothing(sensor):
    neighbour = sensor_key(fleet_key(sensor.scenario), address_of("s2"))
    session = sensor.seal.session
    for seal in (None, Seal(b"k" * 32, session), Seal(neighbour, session), Seal(sensor.key)):
        for body in (Poll(0, 5, 5), Read(0, 9, 227, 0)):
            assert [r.body for r in sensor.say(sensor.frame(body).encode(seal))] == [Refused(True)]
    assert sensor.say(sensor.frame(Hello(bytes(8))).encode())[0].body == Refused(True)
    assert sensor.poll().first_seq == 0


def test_a_sensor_with_no_key_says_so(make):
    sensor = make(key=False)
    (reply,) = sensor.say(sensor.frame(Hello(bytes(8))).encode(Seal(b"k" * 32)))
    assert reply.body == Refused(has_key=False)


@pytest.mark.parametrize("meanwhile", ["nothing", "another visit", "a restart", "a long wait"])
def test_a_recorded_visit_played_back_erases_nothing(make, meanwhile):
    sensor = make(data_rate_bps=256 if meanwhile != "a long wait" else 16)
    sensor.poll()
    hello = sensor.frame(Hello(b"recorded")).encode(Seal(sensor.key))
    seal = Seal(sensor.key, b"recorded" + sensor.say(hello)[0].body.nonce)
    poll = sensor.frame(Poll(0, 3, 0)).encode(seal)
    if meanwhile == "a long wait":  # It was jammed, and never arrived.
        sensor.wait(SESSION_IDLE_S + 1)
    else:  # It erases nothing yet, since those records are still to be made.
        assert isinstance(sensor.say(poll)[0].body, Status)
        sensor.wait(7)
    if meanwhile == "another visit":
        sensor.greet()
        sensor.poll()
    elif meanwhile == "a restart":
        sensor.restart(0)
    replies = [sensor.say(frame)[0].body for frame in (poll, hello, poll)]
    assert replies[::2] == [Refused(True)] * 2
    welcome = sensor.greet()
    assert (welcome.first_seq, welcome.next_seq) == (0, 3)


def test_a_replayed_hello_does_not_end_a_visit(sensor):
    sensor.poll()
    sensor.say(sensor.frame(Hello(b"recorded")).encode(Seal(sensor.key)))
    assert sensor.poll(receipt_seq=2, stored_seq=2).first_seq == 2
