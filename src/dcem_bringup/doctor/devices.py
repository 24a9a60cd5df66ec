"""Serial ports, and the radio and the charger behind them. Nothing here changes a sensor."""

import math
import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import closing

from dcem_bringup.doctor.finding import Finding, from_message
from dcem_core.scenario.schema import RealCollector, Scenario, Sensor
from dcem_link.batches import BatchAssembler
from dcem_link.charger import LEASE_S
from dcem_link.frames import Body, Chunk, Welcome, address_of
from dcem_link.port import Port, switch_off
from dcem_link.requester import Requester, explain_refusal, new_hello
from dcem_link.scpi import charger_for

_BOOT_S = 4.0
_MOST_SENSORS_TRIED = 8
_ROUND_TRIPS = 5
_PULL_FOR_S = 3.0
_LEAST_SAMPLE_PACKETS = 4
_ENOUGH_OF_THE_PLAN = 0.85
_LEAST_CURRENT_A = 0.01


def check_radio(
    scenario: Scenario, key: bytes | None, name: str, url: str, sensors: Sequence[Sensor]
) -> Iterator[Finding]:
    """Talks to the first of `sensors` that answers."""
    with closing(Port(url, scenario.radio.baud, lambda _: None)) as port:
        yield (opened := _check_port(f"{name} port", port))
        if opened.status != "ok" or not sensors:
            return
        line, tried = (
            _Line(port, Requester(scenario.radio, key, "doctor")),
            sensors[:_MOST_SENSORS_TRIED],
        )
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
            yield from _measure(scenario, name, line, sensor)


def check_charger(parts: RealCollector, url: str) -> Iterator[Finding]:
    """Switches it on for a moment."""
    charger = charger_for(parts.charger, parts)
    with closing(Port(url, parts.charger_baud, lambda _: None, carries_text=True)) as port:
        yield (opened := _check_port("charger port", port))
        if opened.status != "ok":
            return
        if not switch_off(charger, port, _BOOT_S + LEASE_S):
            language = f"{parts.charger} at {parts.charger_baud} baud"
            remedy = f"check its power and wiring, and that it speaks {language}"
            yield Finding("charger", "fail", "it does not answer", remedy)
            return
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
    def __init__(self, port: Port, requester: Requester) -> None:
        self._port, self.requester = port, requester

    def find(self, sensors: Sequence[Sensor]) -> Sensor | None:
        """Twice round, and for as long as a board takes to boot."""
        booted_s, rounds = time.monotonic() + _BOOT_S, 0
        while rounds < 2 or time.monotonic() < booted_s:
            rounds += 1
            for sensor in sensors:
                self.requester.receive(time.monotonic(), b"")
                self.requester.call(address_of(sensor.id))
                if self.greet() or self.requester.refusal:
                    return sensor
        return None

    def greet(self) -> Welcome | None:
        self.requester.send(new_hello())
        return next((reply for reply in self.replies() if isinstance(reply, Welcome)), None)

    def replies(self) -> list[Body]:
        """To the request that has just been made."""
        self._port.write(self.requester.take_outgoing())
        replies: list[Body] = []
        while True:
            data = self._port.read(wait_s=0.02)
            replies += self.requester.receive(time.monotonic(), data)
            if self.requester.ready:
                return replies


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
