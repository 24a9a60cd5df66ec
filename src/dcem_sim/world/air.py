"""The air between collectors and sensors: range, rate, delay, packets, loss and collisions.

Radios that listen before they talk take turns. Others send at once, and a frame is lost wherever
another is heard at the same time, the listener's own included.

A sensor's own range holds both ways. Walls shorten any range, except within reach of the charger:
plans count on talking to a sensor from wherever they can charge it.
"""

import math
import random
from collections import deque
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from dcem_core.scenario.schema import Scenario
from dcem_core.space.geometry import Point
from dcem_core.space.radio_reach import RadioReach
from dcem_link.frames import FrameReader, Wake
from dcem_sim.world.robot import Robot
from dcem_sim.world.sensor import WorldSensor

if TYPE_CHECKING:
    from dcem_core.space.floor import Floor

_REMEMBERED_S = 30.0
_FADES_BY_POWER = 4
"""Of the distance, as a signal does that skims the ground."""


class _Burst(NamedTuple):
    """One frame's time on the air."""

    point: Point
    sensor: WorldSensor | None
    """Its sender, unless that is a collector."""
    began_s: float
    ended_s: float


class _Modem:
    """A collector's half-duplex radio."""

    def __init__(self, robot: Robot, seed: int) -> None:
        self.robot = robot
        self.chance = random.Random(f"{seed}:{robot.model.id}")
        self.reader = FrameReader()
        self.busy_until_s = 0.0
        self.in_flight: deque[tuple[_Burst, bytes]] = deque()


class Air:
    def __init__(
        self,
        scenario: Scenario,
        floor: "Floor | None",
        robots: Sequence[Robot],
        sensors: dict[bytes, WorldSensor],
    ) -> None:
        self._reach = RadioReach(scenario, floor)
        walls_count = floor is not None and scenario.radio.wall_factor < 1
        self._unhindered_m = scenario.charging.range_m if walls_count else math.inf
        self._radio = scenario.radio
        self._rate_bps = scenario.radio.rate_bps * scenario.simulation.radio_factor
        self._simulation = scenario.simulation
        self._modems = [_Modem(robot, scenario.simulation.seed) for robot in robots]
        self._sensors = sensors
        self._sensor_reader = FrameReader()
        self._free_at_s: dict[bytes, float] = {}
        """When each sensor has its last request, and has sent what it was asked for."""
        self._bursts: list[_Burst] = []
        self.addressed: list[WorldSensor] = []
        """Those that have heard a request, until the world takes note."""
        self.unanswered: set[tuple[bytes, int]] = set()
        """The exchanges that reached a simulated sensor whole and have no full reply yet."""

    def keep_modems_of(self, other: "Air") -> None:
        """With what is on its way to them."""
        modems = {modem.robot: modem for modem in other._modems}
        self._modems = [modems.get(modem.robot, modem) for modem in self._modems]

    def from_collector(self, now_s: float, index: int, data: bytes) -> bytes:
        """What the sensors hear of `data`."""
        modem, heard = self._modems[index], b""
        for frame, sent in modem.reader.feed_keeping_bytes(data):
            waits = self._radio.carrier_sense
            burst = self._emit(
                modem.robot.pose.point, None, max(now_s, modem.busy_until_s * waits), sent
            )
            modem.busy_until_s = burst.ended_s
            for other in self._in_earshot(burst.point, self._radio.range_m):
                if other is not modem:
                    self._send_to(other, burst, sent)
            sensor = self._sensors.get(frame.address)
            if not (
                sensor
                and sensor.working
                and modem.robot.powered
                and self._carries(burst.point, sensor.point, sensor.radio_range_m)
            ):
                continue
            drowned = self._is_drowned(burst, sensor.point, sensor)
            arrived = b"" if drowned else self._weather(modem, sent, sensor)
            if not arrived:
                continue
            self.addressed.append(sensor)
            is_call = isinstance(frame.body, Wake)
            if not sensor.hears(now_s, is_call=is_call):
                continue
            heard += arrived
            self._free_at_s[frame.address] = burst.ended_s + self._radio.latency_s
            if arrived == sent and sensor.level_j > 0 and not (sensor.is_real or is_call):
                self.unanswered.add((frame.address, frame.exchange))
        return heard

    def from_sensors(self, now_s: float, data: bytes) -> None:
        """Sends `data` to every collector in earshot, whichever of them asked."""
        replies: dict[bytes, list[bytes]] = {}
        for frame, sent in self._sensor_reader.feed_keeping_bytes(data):
            if frame.ends_reply:
                self.unanswered.discard((frame.address, frame.exchange))
            if frame.address in self._sensors:
                replies.setdefault(frame.address, []).append(sent)
        for address, frames in replies.items():
            sensor, bits = self._sensors[address], 8 * sum(map(len, frames))
            modems = list(self._in_earshot(sensor.point, sensor.radio_range_m))
            for modem in modems:
                modem.robot.spend(received_bits=bits)
            free_at_s = max(now_s, self._free_at_s.get(address, now_s))
            for sent in frames:
                burst = self._emit(sensor.point, sensor, free_at_s, sent)
                free_at_s = self._free_at_s[address] = burst.ended_s
                for modem in modems:
                    self._send_to(modem, burst, sent)
            sensor.transmit(now_s, bits, free_at_s)

    def is_busy_for(self, index: int) -> bool:
        return bool(self._modems[index].in_flight)

    def to_collector(self, now_s: float, index: int) -> bytes:
        modem, data = self._modems[index], b""
        while modem.in_flight and modem.in_flight[0][0].ended_s + self._radio.latency_s <= now_s:
            burst, frame = modem.in_flight.popleft()
            if not self._is_drowned(burst, modem.robot.pose.point):
                data += frame
        if self._bursts:
            self._bursts = [b for b in self._bursts if b.ended_s > now_s - _REMEMBERED_S]
        return data

    def _carries(self, start: Point, end: Point, range_m: float) -> bool:
        gap_m = math.dist(start, end)
        return gap_m <= range_m and (
            gap_m <= self._unhindered_m or self._reach.carries(start, end, range_m)
        )

    def _in_earshot(self, point: Point, range_m: float) -> Iterator[_Modem]:
        for modem in self._modems:
            robot = modem.robot
            if robot.powered and self._carries(robot.pose.point, point, range_m):
                yield modem

    def _emit(
        self, point: Point, sensor: WorldSensor | None, began_s: float, frame: bytes
    ) -> _Burst:
        burst = _Burst(point, sensor, began_s, began_s + 8 * len(frame) / self._rate_bps)
        if not self._radio.carrier_sense:
            self._bursts.append(burst)
        return burst

    def _send_to(self, modem: _Modem, burst: _Burst, frame: bytes) -> None:
        if self._radio.carrier_sense:
            burst = self._emit(
                burst.point, burst.sensor, max(burst.began_s, modem.busy_until_s), frame
            )
            modem.busy_until_s = burst.ended_s
        modem.in_flight.append((burst, self._weather(modem, frame, burst.sensor)))
        if len(modem.in_flight) > 1 and modem.in_flight[-2][0].ended_s > burst.ended_s:
            modem.in_flight = deque(sorted(modem.in_flight, key=lambda item: item[0].ended_s))

    def _is_drowned(
        self, burst: _Burst, listener: Point, sensor: WorldSensor | None = None
    ) -> bool:
        """`sensor` is the listener, unless that is a collector."""
        return bool(self._bursts) and any(
            other is not burst
            and other.began_s < burst.ended_s
            and burst.began_s < other.ended_s
            and self._is_heard(other, listener, sensor)
            for other in self._bursts
        )

    def _is_heard(self, burst: _Burst, listener: Point, sensor: WorldSensor | None) -> bool:
        if burst.sensor:
            return self._carries(listener, burst.point, burst.sensor.radio_range_m)
        range_m = sensor.radio_range_m if sensor else self._radio.range_m
        return self._carries(burst.point, listener, range_m)

    def _weather(self, modem: _Modem, frame: bytes, sensor: WorldSensor | None) -> bytes:
        """A frame that is too long for one packet goes as several, and each takes its chance."""
        size, arrived, loss = self._radio.packet_bytes, b"", self._simulation.radio_loss
        if sensor and (fade := self._simulation.radio_fade):
            share = math.dist(modem.robot.pose.point, sensor.point) / sensor.radio_range_m
            loss += (1 - loss) * fade * share**_FADES_BY_POWER
        for packet in (frame[start : start + size] for start in range(0, len(frame), size)):
            if modem.chance.random() < loss:
                continue
            damaged = bytearray(packet)
            if modem.chance.random() < self._simulation.radio_corruption:
                damaged[modem.chance.randrange(len(packet))] ^= 1 << modem.chance.randrange(8)
            arrived += damaged
        return arrived
