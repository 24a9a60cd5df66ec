"""The air between collectors and sensors: range, line rate, loss and corruption."""

import math
import random
from collections import deque
from collections.abc import Sequence

from dcem_core.scenario import Scenario
from dcem_link.frames import Chunk, FrameReader
from dcem_sim.robot import Robot
from dcem_sim.sensor_battery import SensorBattery


class _Modem:
    """A collector's half-duplex radio."""

    def __init__(self, robot: Robot, seed: int) -> None:
        self.robot = robot
        self.chance = random.Random(f"{seed}:{robot.model.id}")
        self.reader = FrameReader()
        self.busy_until_s = 0.0
        self.in_flight: deque[tuple[float, bytes]] = deque()


class Air:
    def __init__(
        self, scenario: Scenario, robots: Sequence[Robot], sensors: dict[bytes, SensorBattery]
    ) -> None:
        self._radio = scenario.radio
        self._simulation = scenario.simulation
        self._modems = [_Modem(robot, scenario.simulation.seed) for robot in robots]
        self._sensors = sensors
        self._sensor_reader = FrameReader()
        self.unanswered: set[tuple[bytes, int]] = set()
        """The exchanges that reached a working sensor whole and have no full reply yet."""

    def from_collector(self, now_s: float, index: int, data: bytes) -> bytes:
        """What the sensors hear of `data`."""
        modem = self._modems[index]
        heard = b""
        for frame, sent in modem.reader.feed_keeping_bytes(data):
            self._occupy(now_s, modem, sent)
            sensor = self._sensors.get(frame.address)
            if sensor and sensor.working and self._in_range(modem, sensor):
                arrived = self._weather(modem, sent)
                heard += arrived
                if arrived == sent and sensor.level_j > 0:
                    self.unanswered.add((frame.address, frame.exchange))
        return heard

    def from_sensors(self, now_s: float, data: bytes) -> None:
        """Sends `data` to every collector in earshot, whichever of them asked."""
        replies: dict[SensorBattery, list[bytes]] = {}
        for frame, sent in self._sensor_reader.feed_keeping_bytes(data):
            if not isinstance(frame.body, Chunk) or frame.body.ends_reply:
                self.unanswered.discard((frame.address, frame.exchange))
            if sensor := self._sensors.get(frame.address):
                replies.setdefault(sensor, []).append(sent)
        for sensor, frames in replies.items():
            bits = 8 * sum(map(len, frames))
            sensor.transmit(now_s, bits)
            for modem in self._modems:
                if self._in_range(modem, sensor):
                    modem.robot.spend(received_bits=bits)
                    modem.in_flight += (
                        (self._occupy(now_s, modem, sent), self._weather(modem, sent))
                        for sent in frames
                    )

    def to_collector(self, now_s: float, index: int) -> bytes:
        in_flight = self._modems[index].in_flight
        data = b""
        while in_flight and in_flight[0][0] <= now_s:
            data += in_flight.popleft()[1]
        return data

    def _in_range(self, modem: _Modem, sensor: SensorBattery) -> bool:
        distance_m = math.dist(modem.robot.pose.point, sensor.point)
        return modem.robot.powered and distance_m <= self._radio.range_m

    def _occupy(self, now_s: float, modem: _Modem, frame: bytes) -> float:
        """When `frame` has crossed, after whatever is already on the air."""
        modem.busy_until_s = max(modem.busy_until_s, now_s) + 8 * len(frame) / self._radio.rate_bps
        return modem.busy_until_s

    def _weather(self, modem: _Modem, frame: bytes) -> bytes:
        if modem.chance.random() < self._simulation.radio_loss:
            return b""
        if modem.chance.random() < self._simulation.radio_corruption:
            damaged = bytearray(frame)
            damaged[modem.chance.randrange(len(frame))] ^= 1 << modem.chance.randrange(8)
            return bytes(damaged)
        return frame
