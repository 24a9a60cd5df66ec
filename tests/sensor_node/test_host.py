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
