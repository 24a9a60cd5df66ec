"""The radio's rate, from pulls that lasted as long as their bytes took and no longer."""

import math
from typing import NamedTuple

from dcem_audit.calibration.estimates import UNKNOWN, Estimate, Measurement, typical_ratio
from dcem_audit.calibration.evidence import Evidence
from dcem_core.durations import CONTROL_PERIOD_S
from dcem_core.model import radios, waking
from dcem_core.run.logbook import LoggedVisit
from dcem_core.run.messages import Outcome
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_link import batches
from dcem_link.frames import (
    NONCE_BYTES,
    Body,
    Frame,
    Hello,
    Poll,
    Read,
    Seal,
    Status,
    Welcome,
    chunk_room,
)

_STEP_WAIT_S = CONTROL_PERIOD_S / 2
"""A reply waits for the driver's next step: this long, give or take as much."""
_LONG_PULL_S = 10
_LEAST_PULLS = 3
_USUAL_DOUBT = 0.3
"""Of a rate that has not been measured."""


class _Pull(NamedTuple):
    bits: int
    air_s: float
    exchanges: int


def fit_radio(evidence: Evidence) -> Measurement:
    scenario, radio = evidence.scenario, evidence.scenario.radio
    pulls = []
    for sensor in scenario.sensors:
        for visit in evidence.visits_to[sensor.id]:
            if visit.began_s > evidence.radio_since_s and _is_all_pull(visit, sensor):
                bits, exchanges = _traffic(scenario, sensor, visit.records)
                waits_s = waking.wake_s(sensor) + exchanges * (2 * radio.latency_s + _STEP_WAIT_S)
                if (air_s := visit.ended_s - visit.began_s - waits_s) > 0:
                    pulls.append(_Pull(bits, air_s, exchanges))
    rate = _fastest(pulls) if pulls else UNKNOWN
    if rate.is_sure:
        return rate
    size = f", about {_LONG_PULL_S * radio.rate_bps / 8e3:,.3g} kB" * math.isfinite(radio.rate_bps)
    return f"too few pulls were long enough to time; that takes several of {_LONG_PULL_S} s{size}"


def _fastest(pulls: list[_Pull]) -> Estimate:
    """Short pulls would only add their doubt, and a lost packet or a busy channel slows one."""
    sizes = sorted((pull.bits / pull.exchanges for pull in pulls), reverse=True)
    least_bits = sizes[: max(_LEAST_PULLS, len(pulls) // 4)][-1] / 1.5
    pulls = [pull for pull in pulls if pull.bits / pull.exchanges >= least_bits]
    pulls.sort(key=lambda pull: pull.air_s / pull.bits)
    usual = pulls[len(pulls) // 2]
    bits, air_s, exchanges = zip(*pulls[: max(_LEAST_PULLS, len(pulls) // 10)], strict=True)
    rate = typical_ratio(bits, air_s)
    rate = rate.widened(rate.value * _STEP_WAIT_S * sum(exchanges) / sum(air_s))
    # Where most pulls lose much, the fastest have probably lost a little.
    return rate.widened((rate.value - usual.bits / usual.air_s) / 3)


def exchange_s(scenario: Scenario, rate: Measurement) -> Estimate:
    """How long a poll and its answer take."""
    radio, seal = scenario.radio, _seal(scenario)
    is_known = isinstance(rate, Estimate)
    rate_bps = rate.value if isinstance(rate, Estimate) else radio.rate_bps
    air_s = 8 * _frame_bytes([Poll(0, 0, 0), Status(0, 0, 0)], seal) / rate_bps
    steps = max(1, math.ceil((2 * radio.latency_s + air_s) / CONTROL_PERIOD_S))
    return Estimate(steps * CONTROL_PERIOD_S, _STEP_WAIT_S + _USUAL_DOUBT * air_s * (not is_known))


def _seal(scenario: Scenario) -> Seal | None:
    """Any key gives frames of the same length."""
    return Seal(bytes(32)) if scenario.hardware.key_file else None


def _frame_bytes(bodies: list[Body], seal: Seal | None) -> int:
    return sum(len(Frame(bytes(6), 0, body).encode(seal)) for body in bodies)


def _is_all_pull(visit: LoggedVisit, sensor: Sensor) -> bool:
    """Neither the least stay nor a charge kept the collector there."""
    least_s = max(visit.stay_s, sensor.dwell_s) + 2 * CONTROL_PERIOD_S
    was_charged_early = (visit.level_before_j + visit.level_after_j) / 2 >= visit.target_j
    return (
        visit.outcome == Outcome.SERVED
        and visit.records > 0
        and visit.ended_s - visit.began_s > least_s
        and (visit.charging == 0 or (visit.charging == 1 and was_charged_early))
    )


def _traffic(scenario: Scenario, sensor: Sensor, records: int) -> tuple[int, int]:
    """The bits on the air, both ways, and the exchanges of a pull in which nothing is lost."""
    seal = _seal(scenario)
    size = batches.chunk_bytes(chunk_room(scenario.radio.packet_bytes, sealed=bool(seal)))
    read = Read(0, 0xFFFF, size, 0)
    header_bytes = len(batches.pack(0, [], read))
    each_bytes = sensor.record_bytes + 1  # Its time takes one byte.
    most = max(1, (radios.CHUNKS_PER_REPLY * size - header_bytes) // each_bytes)

    bodies: list[Body] = [Poll(0, 0, 0), Status(0, 0, 0)] * 2
    if seal:
        bodies += [Hello(bytes(NONCE_BYTES)), Welcome(bytes(NONCE_BYTES), 0, 0, 0, 0, 0, 0)]
    framing_bytes = scenario.radio.packet_bytes - size
    exchanges, total_bytes = len(bodies) // 2, 0
    for first in range(0, records, most):
        batch_bytes = header_bytes + min(most, records - first) * each_bytes
        chunks = math.ceil(batch_bytes / size)
        reads = math.ceil(chunks / radios.CHUNKS_PER_REPLY)
        bodies += [read] * reads
        exchanges, total_bytes = (
            exchanges + reads,
            total_bytes + batch_bytes + chunks * framing_bytes,
        )
    return 8 * (total_bytes + _frame_bytes(bodies, seal)), exchanges
