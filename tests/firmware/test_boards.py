"""What only a real sensor or charger has to get right."""

import json
import math
import struct

import pytest

from boards import RANDOM_RECORDS
from dcem_core import InputError
from dcem_link.frames import Frame, FrameReader, Read, Switch, Switched
from sensors import ADDRESS, FirmwareSensor, PowerCutError
from support import dcem, field, field_keys, keyed


@pytest.fixture
def make(make_board):
    def make(measure=RANDOM_RECORDS, kind="rp2", **sensors):
        scenario = field((0, 0), sensors=sensors)
        board = make_board(scenario, "sensor-s1", kind=kind)
        if measure:
            board.measure_with(measure)
        return FirmwareSensor(scenario, board)

    return make


def held(sensor):
    records, seq = {}, 0
    while (batch := sensor.read(seq)).made_s:
        size, seq = len(batch.payloads) // len(batch.made_s), batch.next_seq
        records |= {
            batch.first_seq + n: batch.payloads[n * size :][:size] for n in range(len(batch.made_s))
        }
    return records


def test_a_power_cut_in_any_write_to_flash_loses_nothing_and_reuses_no_number(make):
    sensor = make(record_bytes=900, data_rate_bps=72_000, buffer_bytes=400_000)
    sensor.poll()
    known, receipt_seq = {}, 0
    for cut_at in range(1, 100, 2):
        with pytest.raises(PowerCutError):  # noqa: PT012
            sensor.restart(0, cut_at)
            while True:
                sensor.wait(0.2)
                receipt_seq = max(receipt_seq, max(known, default=0) - 2)
                sensor.poll(receipt_seq, receipt_seq)
        sensor.restart(0)
        now = held(sensor)
        assert list(now) == list(range(min(now, default=0), max(now, default=-1) + 1))
        assert all(now.get(seq) == known[seq] for seq in known if seq >= receipt_seq)
        known |= now
    assert len(known) > 40


def test_flash_is_used_again_once_records_have_overflowed(make):
    sensor = make(record_bytes=3000, data_rate_bps=3_000_000, buffer_bytes=30_000)
    sensor.wait(4)
    welcome = sensor.greet()
    assert (welcome.next_seq, welcome.dropped, sensor.board.printed) == (500, 490, [])


def test_the_largest_buffer_fits_a_picos_flash_and_memory(make):
    sensor = make(record_bytes=2000, data_rate_bps=4_000_000, buffer_bytes=522_000)
    sensor.wait(1.2)
    sizes = {"record_bytes": 2000, "buffer_bytes": 522_000}
    sensor.board.flash(field((0, 0), sensors=sizes | {"data_rate_bps": 0}))
    sensor.restart(0)
    assert len(held(sensor)) == 261
    with pytest.raises(InputError, match="buffer_bytes of at most 522,000"):
        sensor.board.flash(field((0, 0), sensors=sizes | {"buffer_bytes": 524_000}))


def test_a_new_board_numbers_on_from_the_one_that_it_replaces(make):
    sensor = make()
    sensor.wait(7)
    status = sensor.poll(receipt_seq=2, stored_seq=2)
    assert (status.first_seq, status.next_seq) == (2, 5)
    sensor.restart(0)
    assert list(held(sensor)) == [2, 3, 4]


def test_a_spare_that_was_tried_on_the_bench_numbers_on_too_and_forgets_the_simulators_clock(make):
    sensor = make()
    sensor.poll()
    sensor.wait(5)
    status = sensor.poll(receipt_seq=5000, stored_seq=5000, time_s=1.8e9)
    assert (status.first_seq, status.next_seq) == (5000, 5002)
    assert sensor.read().made_s == pytest.approx((1.8e9 - 3, 1.8e9 - 1), rel=0, abs=0.1)


def test_a_board_will_not_pass_one_sensors_records_off_as_anothers(make):
    sensor = make()
    sensor.board.flash(field((0, 0), (1, 1)), "sensor-s2")
    with pytest.raises(pytest.fail.Exception, match="holds another sensor's records"):
        sensor.restart(0)


def test_a_flash_that_the_users_own_files_have_filled_is_freed_by_a_receipt(make):
    hog = """
import os
def measure(record_bytes):
    if len(os.listdir("records")) == 3:
        with open("hog", "ab") as file:
            while True:
                file.write(bytes(4000))
                file.flush()
    return bytes(record_bytes)
"""
    sensor = make(hog, record_bytes=3000, data_rate_bps=24_000)
    sensor.poll()
    sensor.wait(5.5)
    assert "OSError" in sensor.board.printed[-1]
    sensor.restart(0)
    assert list(held(sensor)) == [0, 1, 2]
    assert sensor.poll(3, 3).first_seq == 3
    sensor.wait(1)
    assert list(held(sensor)) == [3]


def test_records_outlast_new_firmware_with_another_record_size(make):
    sensor = make()
    sensor.poll()
    sensor.wait(7)
    before = held(sensor)
    sensor.board.flash(field((0, 0), sensors={"record_bytes": 32, "buffer_bytes": 64}))
    sensor.restart(0)
    sensor.wait(3)
    assert held(sensor) == before
    sensor.poll(3, 3)
    sensor.wait(2)
    assert {seq: len(payload) for seq, payload in held(sensor).items()} == {3: 32, 4: 32}


@pytest.mark.parametrize("kind", ["rp2", "esp32"])
def test_the_battery_is_read_and_is_what_is_measured_to_begin_with(make, kind):
    sensor = make(measure=None, kind=kind)
    sensor.wait(2.5)
    assert sensor.poll().level_j == pytest.approx(
        20 * (3.8**2 - 3.3**2) / (4.2**2 - 3.3**2), abs=0.01
    )
    assert held(sensor) == {0: struct.pack("<H", 3800) + bytes(62)}
    for volts, level_j in ((1.0, 0), (2.5, 20)):
        sensor.board.set_volts(volts)
        assert sensor.poll().level_j == level_j


@pytest.mark.parametrize(
    ("body", "said"), [("raise OSError(5)", "OSError"), ("return bytes(65)", "gave 65 bytes")]
)
def test_a_measurement_that_fails_is_reported_and_the_sensor_still_answers(make, body, said):
    sensor = make(measure=f"def measure(record_bytes): {body}")
    sensor.wait(3)
    assert sensor.poll().next_seq == 0
    assert said in sensor.board.printed[0]


FIELDS = [
    {"name": "soil_c", "type": "int16", "scale": 0.01},
    {"name": "wet", "type": "uint8"},
    {"name": "lux", "type": "float32", "scale": 2},
    {"name": "count", "type": "uint32"},
    {"name": "tilt", "type": "int8"},
]
NO_VALUES = (-32768, 255, math.nan, 2**32 - 1, -128)


def test_named_values_are_scaled_and_packed_and_what_does_not_fit_is_no_value(make):
    cases = {
        "dict(soil_c=-12.346, wet=True, lux=3, count=4000000001, tilt=-127, other=1)": (
            *(-1235, 1, 1.5, 4_000_000_001, -127),
        ),
        "dict(soil_c=327.67, wet=254.4, lux=-1e30, count=0, tilt=127)": (32767, 254, -5e29, 0, 127),
        "dict(soil_c=327.68, wet=-1, lux=1e39, count=2**32, tilt=-128.6)": NO_VALUES,
        "dict(soil_c=float('nan'), wet='3', lux=float('inf'), count=None)": NO_VALUES,
    }
    source = f"values = [{', '.join(cases)}]\ndef measure(): return values.pop(0)"
    sensor = make(source, fields=FIELDS, record_bytes=14, data_rate_bps=112)
    sensor.wait(4.5)
    for payload, expected in zip(held(sensor).values(), cases.values(), strict=True):
        assert struct.unpack("<hBfIbH", payload) == pytest.approx((*expected, 0), nan_ok=True)


def test_as_it_comes_it_fills_a_field_named_battery_v(make):
    fields = [FIELDS[0], {"name": "battery_v", "type": "uint16", "scale": 0.001}]
    sensor = make(measure=None, fields=fields, record_bytes=4, data_rate_bps=32)
    sensor.wait(1.5)
    assert held(sensor) == {0: struct.pack("<hH", -32768, 3800)}


def test_the_released_firmwares_flash_and_users_files_go_on_under_named_fields(make):
    sensor = make()
    sensor.board.wipe(sensor.scenario)
    sensor.board.use_released()
    sensor.restart(0)
    sensor.poll(receipt_seq=40, stored_seq=40, time_s=1.8e9)
    sensor.wait(5)
    before = sensor.read()
    sensor.board.flash(field((0, 0), sensors={"fields": [FIELDS[0]]}))
    sensor.board.use_released("board.py", "measure.py")
    sensor.restart(0)
    assert sensor.read() == before
    sensor.wait(2.5)
    assert held(sensor) == dict.fromkeys((40, 41, 42), struct.pack("<H", 3800) + bytes(62))


def test_a_lithium_cells_level_follows_its_curve_and_not_the_charging_current(make):
    sensor = make()
    sensor.board.flash(sensor.scenario, is_lithium=True)
    sensor.restart(0)
    sensor.board.set_charging(True, lift_v=0.05)
    for volts, tenths in ((3.2, 0), (3.3, 0), (3.72, 4), (3.76, 4.5), (4.19, 9)):
        sensor.board.set_volts(volts / 2)
        assert sensor.poll().level_j == pytest.approx(20 * tenths / 9.07, abs=0.02)
    assert sensor.board.switchings.endswith("10")


def test_a_slow_board_cuts_a_batch_short_and_puts_off_erasing_rather_than_answer_late(make):
    sensor = make(record_bytes=100, data_rate_bps=200_000, buffer_bytes=40_000)
    sensor.poll()
    sensor.wait(1.2)
    sensor.board.flash(
        field((0, 0), sensors={"record_bytes": 100, "data_rate_bps": 0, "buffer_bytes": 40_000})
    )
    sensor.restart(0)
    sensor.greet()
    sensor.board.slow_down(ms_per_kb=15)
    began_ms = sensor.board.now_ms
    sensor.board.line.write(Frame(ADDRESS, 1, Read(0, 999, 227, pace_ms=0)).encode())
    reader = FrameReader()
    while not (frames := reader.feed(sensor.board.line.read())):
        assert sensor.board.now_ms - began_ms < 300
        sensor.wait(0.002)
    first = frames[0]
    assert (first.body.count < 32, sensor.board.now_ms - began_ms < 300) == (True, True)
    sensor.exchange(b"")
    count = sensor.greet().next_seq
    assert list(held(sensor)) == list(range(count))

    assert sensor.poll(count, count).first_seq == count >= 300
    began_ms = sensor.board.now_ms + 1
    sensor.wait(2)
    assert "flash" not in sensor.board.did(began_ms)
    sensor.wait(30)
    assert sensor.board.did(began_ms).count("flash") >= 6


def test_the_watchdog_restarts_a_measurement_that_hangs(make):
    sensor = make("import time\ndef measure(record_bytes):\n    while True: time.sleep(1)")
    sensor.wait(11.5)
    assert (sensor.board.did().count("watchdog"), sensor.poll().next_seq) == (1, 0)


def test_chunks_keep_to_the_pace_asked_for(make):
    sensor = make()
    sensor.wait(7)
    sensor.board.line.write(Frame(ADDRESS, 1, Read(0, 9, 37, pace_ms=900)).encode())
    for _ in range(4):
        sensor.wait(0.88)
        assert len(FrameReader().feed(sensor.board.line.read())) == 1


@pytest.mark.parametrize("kind", ["rp2", "esp32"])
def test_the_charger_switches_reads_its_current_and_goes_off_when_its_lease_ends(make_board, kind):
    board = make_board(field(), "charger-mdc1", kind=kind)
    board.set_volts(0.5)
    board.power_on()

    def switch(lease_ms, for_ms):
        board.line.write(Frame(ADDRESS, 7, Switch(lease_ms)).encode())
        board.run(for_ms)
        return [frame.body for frame in FrameReader().feed(board.line.read())]

    assert switch(3000, 2900) == [Switched(True, pytest.approx(0.5, abs=0.001))]
    switch(3000, 2900)
    assert board.switchings == "01"
    board.run(200)
    assert board.switchings == "010"
    switch(3000, 10)
    assert not switch(0, 10)[0].on
    assert board.switchings == "01010"


def test_each_board_gets_its_own_key_and_keeps_the_users_code(tmp_path):
    ids = [{"id": name, "x": 0, "y": 0} for name in ("pond", "Pond", "../é")]
    keys = field_keys(hardware=keyed(tmp_path)) | {"sensors": {"list": ids}}
    (tmp_path / "field.json").write_text(json.dumps(keys))
    assert dcem("firmware", "field.json", cwd=tmp_path).returncode == 0
    configs = list(tmp_path.glob("boards/sensor-*/config.json"))
    assert len({json.loads(file.read_text())["key"] for file in configs} - {"5e" * 32}) == 3
    assert {file.stat().st_mode & 0o077 for file in configs} == {0}

    (tmp_path / "boards/sensor-pond/measure.py").write_text("mine")
    assert dcem("firmware", "field.json", cwd=tmp_path).returncode == 0
    assert (tmp_path / "boards/sensor-pond/measure.py").read_text() == "mine"
