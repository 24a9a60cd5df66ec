"""A sensor on the bench, spoken to in bytes: the firmware, or the Python one."""

import itertools

from dcem_link.batches import BatchAssembler
from dcem_link.frames import Chunk, Frame, FrameReader, Hello, Poll, Read, Seal, Wake, address_of
from dcem_link.keys import fleet_key, sensor_key
from dcem_sensor_node.host import SensorHost
from dcem_sensor_node.store import SensorStore

ADDRESS = address_of("s1")


class SensorUnderTest:
    def __init__(self, scenario):
        key = fleet_key(scenario)
        self.scenario, self.key = scenario, key and sensor_key(key, ADDRESS)
        self.now_s = 0.0
        self.seal = None
        self.exchanges = itertools.count(65_530)

    def stay(self, time_s):
        """Waits as a collector does in the middle of a visit."""
        self.wait(time_s)

    def frame(self, body):
        return Frame(ADDRESS, next(self.exchanges) & 0xFFFF, body)

    def say(self, data):
        return FrameReader().feed(self.exchange(data))

    def greet(self, nonce=b"12345678"):
        (reply,) = self.say(self.frame(Hello(nonce)).encode(self.key and Seal(self.key)))
        self.seal = self.key and Seal(self.key, nonce + reply.body.nonce)
        assert self.seal.verifies(reply) if self.seal else not reply.sealed
        return reply.body

    def ask(self, body):
        if self.key and not self.seal:
            self.greet()
        request = self.frame(body)
        replies = self.say(request.encode(self.seal))
        for reply in replies:
            assert (reply.address, reply.exchange) == (request.address, request.exchange)
            assert self.seal.verifies(reply) if self.seal else not reply.sealed
        return [reply.body for reply in replies]

    def poll(self, receipt_seq=0, stored_seq=0, time_s=None):
        time_s = self.now_s if time_s is None else time_s
        (status,) = self.ask(Poll(round(1000 * time_s), receipt_seq, stored_seq))
        return status

    def read(self, from_seq=0, most=1000, chunk_bytes=227):
        assembler = BatchAssembler("s1")
        for _ in range(8):
            for chunk in self.ask(Read(from_seq, most, chunk_bytes, 0, *assembler.missing)):
                assert isinstance(chunk, Chunk)
                if batch := assembler.add(chunk):
                    return batch
        raise AssertionError("the batch never came whole")


class PythonSensor(SensorUnderTest):
    def __init__(self, scenario, path):
        super().__init__(scenario)
        self._path = path
        self.restart(0)

    def exchange(self, data):
        return self._host.receive(self.now_s, data)

    def wait(self, time_s):
        self.now_s += time_s
        self._host.states(self.now_s)

    def restart(self, outage_s):
        self.now_s, self.seal = self.now_s + outage_s, None
        store = SensorStore(self._path, fsync=False)
        self._host = SensorHost(self.scenario, store, self.now_s, fleet_key(self.scenario))


class PowerCutError(Exception):
    pass


class FirmwareSensor(SensorUnderTest):
    def __init__(self, scenario, board):
        super().__init__(scenario)
        self.board = board
        self.restart(0)

    def exchange(self, data):
        """Runs it until the line has been quiet for a few of its steps."""
        heard = b""
        for start in range(0, len(data), 500):
            self.board.line.write(data[start : start + 500])
            self._run(0.002)
        while True:
            self._run(0.004)
            if not (more := self.board.line.read()):
                return heard
            heard += more

    def wait(self, time_s):
        self._run(time_s)

    def _run(self, time_s):
        began_ms = self.board.now_ms
        if not self.board.run(round(1000 * time_s), step_ms=10 * (time_s > 6)):
            raise PowerCutError
        self.now_s += (self.board.now_ms - began_ms) / 1000

    def restart(self, outage_s, cut_at=None):
        self.now_s, self.seal = self.now_s + outage_s, None
        self.board.power_off()
        self.board.line.read()
        if not self.board.power_on(cut_at):
            raise PowerCutError


class SleepingSensor(FirmwareSensor):
    """It is left to sleep through each wait, and is then woken as a collector would wake it."""

    def __init__(self, scenario, board):
        self._sensor, self.sleeps = scenario.sensors[0], 0
        super().__init__(scenario, board)

    def wait(self, time_s):
        self.board.set_charging(False)
        began_ms = self.board.now_ms
        self._run(time_s)
        has_slept = {"modem 2", "modem 3"} & set(self.board.did(began_ms))
        self.wake()
        if has_slept:
            self.sleeps += 1
            if self.seal:
                self.greet()

    def stay(self, time_s):
        for _ in range(round(time_s)):
            self.wake()
            self._run(1)

    def wake(self):
        """No longer than it takes, so that records are made when the tests expect."""
        give_up_s = self.now_s + self._sensor.wake_s
        while True:
            if self._sensor.wakes_by == "charge":
                self.board.set_charging(True)
            else:
                self.board.line.write(Frame(ADDRESS, 1, Wake()).encode())
            self._run(0.02)
            if self.board.is_listening:
                self.board.line.write(Frame(ADDRESS, 1, Wake()).encode())
                return self._run(0.01)
            assert self.now_s < give_up_s, "it did not wake"

    def restart(self, outage_s, cut_at=None):
        super().restart(outage_s, cut_at)
        self.wake()
