"""Serial ports, and the radio and the charger behind them. Nothing here changes a sensor."""

import math
import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import closing

from dcem_bringup import board_settings
from dcem_bringup.doctor.finding import Finding, from_message
from dcem_bringup.doctor.firmware import check_charger_firmware, check_sensor_firmware
from dcem_core.parts.boards import WakesBy
from dcem_core.scenario.schema import RealCollector, Scenario, Sensor
from dcem_link.batches import BatchAssembler
from dcem_link.charger import LEASE_S, Charger
from dcem_link.e32 import radio_port
from dcem_link.frames import (
    Body,
    Chunk,
    Describe,
    Description,
    Frame,
    FrameReader,
    Welcome,
    address_of,
)
from dcem_link.port import Port, switch_off
from dcem_link.requester import Requester, explain_refusal, new_hello
from dcem_link.supplies import charger_for

_BOOT_S = 4.0
_MOST_SENSORS_TRIED = 8
_ROUND_TRIPS = 5
_TRIES = 3
_ANSWERS_WITHIN_S = 0.5
_PULL_FOR_S = 3.0
_LEAST_SAMPLE_PACKETS = 4
_ENOUGH_OF_THE_PLAN = 0.85
_LEAST_CURRENT_A = 0.01


def check_radio(
    scenario: Scenario,
    key: bytes | None,
    name: str,
    url: str,
    sensors: Sequence[Sensor],
    charger: tuple[RealCollector, str] | None = None,
) -> Iterator[Finding]:
    """Measures the link to the first of `sensors` that answers, and asks each for its firmware.

    `charger`, with its port, is switched on for a sensor that only charge wakes.
    """
    is_cable = any(real.port == url for real in scenario.hardware.sensors)
    baud = scenario.radio.baud
    port = Port(url, baud, _ignore) if is_cable else radio_port(scenario, url, baud, _ignore)
    with closing(port), closing(_Line(scenario, key, port, charger)) as line:
        yield (opened := _check_port(f"{name} port", port))
        if opened.status != "ok" or not sensors:
            return
        if port.cannot_wake:
            yield from_message(f"{name} waking", port.cannot_wake)
        tried = sensors[:_MOST_SENSORS_TRIED]
        sensor = line.find(tried)
        if sensor is None:
            yield Finding(
                name,
                "fail",
                f"no answer from {', '.join(s.id for s in tried)}",
                "put a powered sensor in range and name it with --sensor; check that both modems "
                f"run at {scenario.radio.baud} baud, on one channel",
            )
        elif line.requester.refusal:
            refusal = explain_refusal(line.requester.refusal, has_key=bool(key))
            yield from_message(name, f"{sensor.id} refuses: {refusal}")
        else:
            yield _firmware(scenario, key, line, sensor)
            measured = list(_measure(scenario, name, line, sensor))
            for other in tried:
                if other is not sensor:
                    line.call(other)
                    yield _firmware(scenario, key, line, other)
            yield from measured


def check_charger(parts: RealCollector, url: str) -> Iterator[Finding]:
    """Switches it on for a moment."""
    charger = charger_for(parts.charger, parts)
    with closing(Port(url, parts.charger_baud, _ignore, carries_text=True)) as port:
        yield (opened := _check_port("charger port", port))
        if opened.status != "ok":
            return
        if not switch_off(charger, port, _BOOT_S + LEASE_S):
            language = f"{parts.charger} at {parts.charger_baud} baud"
            remedy = f"check its power and wiring, and that it speaks {language}"
            yield Finding("charger", "fail", "it does not answer", remedy)
            return
        if parts.charger == "dcem":
            yield check_charger_firmware(_describe_charger(port))
        try:
            charger.aim(b"doctor")
            give_up_s = time.monotonic() + LEASE_S
            while time.monotonic() < give_up_s and not (
                charger.on and charger.current_a >= _LEAST_CURRENT_A
            ):
                port.write(charger.step(time.monotonic(), port.read(wait_s=0.05)))
                went_on, current_a = charger.on or False, charger.current_a
        finally:
            went_off = switch_off(charger, port, LEASE_S)
    if not (went_on and went_off):
        detail = f"it does not switch {'off' if went_on else 'on'}"
        yield Finding(
            "charger", "fail", detail, "cut its power, and check its switch and its limits"
        )
    elif not current_a >= _LEAST_CURRENT_A:
        remedy = "put a sensor in range; check the charger's supply and its current sensor"
        yield Finding("charger", "warn", "it switches on and off, but no current flows", remedy)
    else:
        yield Finding("charger", "ok", f"it switches on and off, and draws {current_a:.2f} A")


class _Line:
    def __init__(
        self,
        scenario: Scenario,
        key: bytes | None,
        port: Port,
        charger: tuple[RealCollector, str] | None,
    ) -> None:
        self.requester = Requester(scenario.radio, key, "doctor")
        self._scenario, self._port, self._charger_at = scenario, port, charger
        self._charger: tuple[Charger, Port] | None = None
        self._last_wait_s = 0.0

    def close(self) -> None:
        """Switches the charger off, if it is on."""
        if self._charger:
            switch_off(*self._charger, LEASE_S)
            self._charger[1].close()
            self._charger = None

    def call(self, sensor: Sensor) -> None:
        self.close()
        wakes_by = board_settings.wakes_by(self._scenario, sensor)
        if wakes_by is WakesBy.CHARGE and self._charger_at:
            parts, url = self._charger_at
            port = Port(url, parts.charger_baud, _ignore, carries_text=True)
            self._charger = (charger_for(parts.charger, parts), port)
            self._charger[0].aim(address_of(sensor.id))
        self.requester.receive(time.monotonic(), b"")
        self.requester.call(address_of(sensor.id), wakes_by, sensor.wake_s)

    def find(self, sensors: Sequence[Sensor]) -> Sensor | None:
        """Twice round, and for as long as a board takes to boot."""
        booted_s, rounds = time.monotonic() + _BOOT_S, 0
        while rounds < 2 or time.monotonic() < booted_s:
            rounds += 1
            for sensor in sensors:
                self.call(sensor)
                if self.greet() or self.requester.refusal:
                    return sensor
        return None

    def greet(self) -> Welcome | None:
        self.requester.send(new_hello())
        if self.requester.is_waking:
            self.replies()
            self.requester.send(new_hello())
        return next((reply for reply in self.replies() if isinstance(reply, Welcome)), None)

    def describe(self) -> Description | None:
        """Just after a hello, which is the longer exchange and so says how long to wait."""
        self.requester.send(Describe())
        replies = self.replies(within_s=_ANSWERS_WITHIN_S + 2 * self._last_wait_s)
        return next((reply for reply in replies if isinstance(reply, Description)), None)

    def replies(self, within_s: float = math.inf) -> list[Body]:
        """To the request that has just been made."""
        began_s = time.monotonic()
        replies: list[Body] = []
        while True:
            self._port.write(self.requester.take_outgoing())
            if self._charger:
                control, port = self._charger
                port.write(control.step(time.monotonic(), port.read()))
            data = self._port.read(wait_s=0.02)
            replies += self.requester.receive(time.monotonic(), data)
            self._last_wait_s = time.monotonic() - began_s
            if self.requester.ready or self._last_wait_s > within_s:
                return replies


def _ignore(_: str) -> None:
    """A port's trouble is a finding here, and needs no report."""


def _firmware(scenario: Scenario, key: bytes | None, line: _Line, sensor: Sensor) -> Finding:
    """Only a board that keeps answering hellos, and never this, is taken for version 1."""
    check, welcomes = f"sensor {sensor.id} firmware", 0
    for tries in range(2 * _TRIES):
        if line.greet():
            welcomes += 1
            said = line.describe()
            if said or welcomes == _TRIES:
                return check_sensor_firmware(scenario, sensor, said)
        elif line.requester.refusal:
            refusal = explain_refusal(line.requester.refusal, has_key=bool(key))
            return from_message(check, f"it refuses: {refusal}")
        elif tries and not welcomes:
            break
    return Finding(check, "skip", "it does not answer from here", "try nearer, with --sensor")


def _describe_charger(port: Port) -> Description | None:
    port.write(Frame(bytes(6), 0, Describe()).encode())
    reader, give_up_s = FrameReader(), time.monotonic() + _ANSWERS_WITHIN_S
    while time.monotonic() < give_up_s:
        for frame in reader.feed(port.read(wait_s=0.05)):
            if isinstance(frame.body, Description):
                return frame.body
    return None


def _check_port(check: str, port: Port) -> Finding:
    while not (port.is_open or port.trouble):
        port.read(wait_s=0.02)
    return (
        from_message(check, port.trouble)
        if port.trouble
        else Finding(check, "ok", f"{port.url} opens")
    )


def _measure(scenario: Scenario, name: str, line: _Line, sensor: Sensor) -> Iterator[Finding]:
    times_s, welcome = [], None
    for _ in range(_ROUND_TRIPS):
        began_s = time.monotonic()
        if answer := line.greet():
            times_s.append(time.monotonic() - began_s)
            welcome = answer
    remedy = "move the antennas, or raise radio.latency_s if the modems are slow"
    if welcome is None:
        yield Finding(name, "fail", f"{sensor.id} answered once, and then no more", remedy)
        return
    detail = (
        f"{sensor.id} answers {len(times_s)} of {_ROUND_TRIPS} "
        f"in {statistics.median(times_s):.2f} s, "
        f"with {welcome.level_j:.1f} J and {welcome.next_seq - welcome.first_seq:,} records"
    )
    lossy = len(times_s) < _ROUND_TRIPS - 1
    yield Finding(name, "warn", detail, remedy) if lossy else Finding(name, "ok", detail)
    if welcome.record_bytes != sensor.record_bytes:
        detail = f"its records have {welcome.record_bytes} bytes, not {sensor.record_bytes}"
        yield Finding(
            f"sensor {sensor.id}", "fail", detail, "give it new files from `dcem firmware`"
        )
    yield _throughput(scenario, f"{name} throughput", line, sensor, welcome)


def _throughput(
    scenario: Scenario, check: str, line: _Line, sensor: Sensor, welcome: Welcome
) -> Finding:
    """Reads the same records again and again, which the sensor keeps."""
    radio, held = scenario.radio, welcome.next_seq - welcome.first_seq
    if held * welcome.record_bytes < _LEAST_SAMPLE_PACKETS * radio.packet_bytes:
        return Finding(
            check, "skip", f"{sensor.id} holds too few records", "try again when it has more"
        )
    assembler, bits, reads, began_s = BatchAssembler(sensor.id), 0, 0, time.monotonic()
    while not (bits and time.monotonic() - began_s >= _PULL_FOR_S) and (bits or reads < 20):
        line.requester.read(welcome.first_seq, held, assembler.missing)
        reads += 1
        for reply in line.replies():
            if isinstance(reply, Chunk) and (batch := assembler.add(reply)):
                bits += 8 * len(batch.payloads)
    # Plans allow for the first exchange of a pull apart from its rate.
    taken_s = time.monotonic() - began_s
    rate_bps, planned_bps = bits / taken_s, radio.rate_bps * radio.payload_share
    allowed_s = bits / planned_bps + reads * line.requester.round_trip_s
    counted = f"{planned_bps:,.0f}" if math.isfinite(planned_bps) else "no limit"
    detail = f"{rate_bps:,.0f} bit/s of records; plans count on {counted}"
    if bits and allowed_s >= _ENOUGH_OF_THE_PLAN * taken_s:
        return Finding(check, "ok", detail)
    remedy = "set radio.preset, or lower radio.rate_bps, so that plans allow longer stops"
    return Finding(check, "fail", detail, remedy)
