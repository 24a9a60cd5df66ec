import pytest

from dcem_core.run.messages import SensorSupply
from dcem_link.batches import BatchAssembler
from dcem_link.frames import Frame, FrameReader, Poll, Read, address_of
from dcem_sensor_node.device import measurement
from dcem_sensor_node.host import SensorHost
from dcem_sensor_node.store import SensorStore
from support import field, fill_disk


class Bench:
    """One sensor that makes a record every 2 s and has room for ten."""

    def __init__(self, path, clock_s=0.0, **sensor):
        self.path = path
        self.scenario = field((0, 0), sensors={"buffer_bytes": 640, **sensor})
        self.boot(clock_s)

    def boot(self, now_s):
        self.store = SensorStore(self.path)
        self.host = SensorHost(self.scenario, self.store, now_s)

    def ask(self, now_s, body):
        reply = self.host.receive(now_s, Frame(address_of("s1"), 1, body).encode())
        return [frame.body for frame in FrameReader().feed(reply)]

    def read(self, now_s, from_seq):
        assembler = BatchAssembler("s1")
        return [assembler.add(c) for c in self.ask(now_s, Read(from_seq, 100, 227, 0))][-1]

    def state(self, now_s):
        (state,) = self.host.states(now_s)
        return state


@pytest.fixture
def bench(tmp_path):
    return lambda **keys: Bench(tmp_path / "sensors.sqlite", **keys)


def test_records_come_at_the_data_rate_with_their_times_and_payloads(bench):
    sensor = bench()
    batch = sensor.read(7, from_seq=1)
    assert (batch.first_seq, batch.made_s) == (1, (4, 6))
    assert batch.payloads == b"".join(measurement(sensor.scenario.sensors[0], n) for n in (1, 2))


def test_energy_follows_the_papers_model(bench):
    sensor = bench(idle_w=0.01)
    assert sensor.state(100).level_j == pytest.approx(10 - 100 * (0.01 + 256 * 50e-9))
    before_j = sensor.state(100).level_j
    reply = sensor.host.receive(100, Frame(address_of("s1"), 1, Read(0, 99, 227, 0)).encode())
    sent_j = 8 * len(reply) * (50e-9 + 10e-12 * 2**2)
    assert before_j - sensor.state(100).level_j == pytest.approx(sent_j)
    sensor.host.take_supplies(100, [SensorSupply("s1", True, received_j=50, leaked_j=0)])
    assert sensor.state(100).level_j == 20


def test_a_flat_sensor_is_silent_and_makes_nothing_until_it_is_charged(bench):
    sensor = bench(idle_w=2)
    assert sensor.host.states(100) == sensor.ask(100, Poll(100_000, 0, 0)) == []
    sensor.host.take_supplies(100, [SensorSupply("s1", True, received_j=5, leaked_j=0)])
    assert sensor.state(100).next_seq == 2


@pytest.mark.parametrize("clock_s", [-5000.0, 1e6])
def test_ages_are_right_whatever_the_sensors_clock_says(bench, clock_s):
    sensor = bench(clock_s=clock_s)
    sensor.ask(clock_s + 7, Poll(107_000, 0, 0))
    assert sensor.read(clock_s + 7, 0).made_s == pytest.approx((102, 104, 106))


def test_on_a_full_disk_a_sensor_says_nothing_of_records_that_a_restart_would_forget(bench):
    sensor = bench(buffer_bytes=None)
    make_room = fill_disk(sensor.store)
    assert sensor.ask(1000, Poll(1_000_000, 0, 0)) == sensor.host.states(1000) == []
    make_room()
    assert sensor.state(1000).next_seq == 500
    sensor.boot(1000)
    assert sensor.read(1000, 0).made_s[:2] == pytest.approx((2, 4))


def test_records_leave_on_a_receipt_and_an_overflow_counts_those_that_nobody_had(bench):
    sensor = bench()
    (status,) = sensor.ask(13, Poll(13_000, receipt_seq=2, stored_seq=5))
    assert (status.first_seq, status.next_seq) == (2, 6)
    state = sensor.state(35)
    assert (state.first_seq, state.pulled_seq, state.next_seq) == (7, 5, 17)
    assert (state.dropped, state.buffered_bytes) == (2, 640)
    sensor.boot(35)
    assert (sensor.state(35), sensor.store.memories["s1"].given_up) == (state, 3)
    assert sensor.read(35, 0).made_s == tuple(range(16, 35, 2))


@pytest.mark.parametrize(("seq", "taken"), [(6, 6), (7, 0)])
def test_numbers_beyond_the_last_record_erase_and_acknowledge_nothing(bench, seq, taken):
    sensor = bench()
    sensor.ask(13, Poll(13_000, seq, seq))
    sensor.ask(13, Poll(13_000, 0, 0))
    assert (sensor.state(13).first_seq, sensor.state(13).pulled_seq) == (taken, taken)


def test_a_drifting_clock_is_corrected_in_proportion_and_the_correction_is_stored(bench):
    sensor = bench()
    sensor.ask(3, Poll(3000, 0, 0))
    sensor.ask(11, Poll(15_000, 0, 0))
    sensor.boot(11)
    assert sensor.read(11, 0).made_s == pytest.approx((2, 4.5, 7.5, 10.5, 13.5))


def test_a_read_is_answered_alike_until_the_next_poll_although_the_ring_moves_on(bench):
    sensor = bench()
    first = sensor.read(21, 0)
    assert sensor.read(27, 0) == first
    assert sensor.read(27, 1).first_seq == 3
    sensor.ask(29, Poll(29_000, 0, 0))
    assert (sensor.read(29, 1).first_seq, sensor.read(29, 99).first_seq) == (4, 14)


def test_the_world_says_what_a_sensor_received_leaked_and_sensed(bench):
    sensor = bench(sense_j_per_bit=0)
    for totals, level_j, made in (((4, 1, 2048), 13, 4), ((5, 4, 2600), 11, 5)):
        sensor.host.take_supplies(8, [SensorSupply("s1", True, *totals)])
        assert (sensor.state(8).level_j, sensor.state(8).next_seq) == (level_j, made)
    sensor.host.take_supplies(8, [SensorSupply("s1", False, 5, 4)])
    assert sensor.host.states(9) == []


def test_a_supply_that_does_not_say_what_was_sensed_leaves_the_count_alone(bench):
    sensor = bench()
    sensor.host.take_supplies(7, [SensorSupply("s1", True, received_j=0, leaked_j=0)])
    assert sensor.state(8).next_seq == 4
