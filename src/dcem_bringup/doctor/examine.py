"""Which checks a computer gets: a robot's own, or the base station's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dcem_bringup.doctor.computer import check_disk, check_install
from dcem_bringup.doctor.devices import check_charger, check_radio
from dcem_bringup.doctor.finding import Finding, from_message
from dcem_bringup.doctor.ports import Ports
from dcem_bringup.robot.arguments import STORES
from dcem_core.errors import InputError, suggest
from dcem_core.run.folder import RUNS
from dcem_core.scenario.schema import Scenario, Sensor, check_namespace
from dcem_link.keys import fleet_key
from dcem_mdc_driver import choices

_STORED_BYTES_PER_RECORD = 45
"""Beyond its payload."""


@dataclass(frozen=True)
class Checkup:
    collector: str | None = None
    sensor: str | None = None
    radio_port: str | None = None
    charger_port: str | None = None
    wait_s: float = 10.0
    namespace: str = "/"
    """The fleet's."""


def examine(scenario: Scenario | None, request: Checkup) -> Iterator[Finding]:
    _check_request(scenario, request)
    try:
        namespace = check_namespace(request.namespace).rstrip("/")
    except ValueError as error:
        raise InputError(f"--namespace cannot be {request.namespace!r}; {error}") from None
    install = list(check_install(plans=not request.collector))
    yield from install
    sensors = scenario.sensors if scenario else ()
    bytes_per_s = sum(
        s.data_rate_bps / 8 * (1 + _STORED_BYTES_PER_RECORD / s.record_bytes) for s in sensors
    )
    yield check_disk(Path(STORES).expanduser() if request.collector else RUNS, bytes_per_s)
    if scenario is None:
        yield Finding("fleet", "skip", "no scenario was given", "name one, to check its hardware")
        return
    yield from _devices(scenario, request)
    if install[0].status == "ok":
        from dcem_bringup.doctor.ros.survey import check_robots

        if request.collector:
            yield from _packages(scenario, request.collector)
        fleet = [request.collector] if request.collector else [r.id for r in scenario.collectors]
        yield from check_robots(scenario, fleet, namespace, request.wait_s)


def _check_request(scenario: Scenario | None, request: Checkup) -> None:
    if (request.radio_port or request.charger_port) and not request.collector:
        raise InputError("ports belong to a collector; name it with --collector")
    for kind, name in (("collector", request.collector), ("sensor", request.sensor)):
        if name is None:
            continue
        if scenario is None:
            raise InputError(f"--{kind} needs a scenario")
        known = [part.id for part in getattr(scenario, f"{kind}s")]
        if name not in known:
            raise InputError(f"the scenario has no {kind} {name!r}; {suggest(name, known):.200}")


def _packages(scenario: Scenario, collector: str) -> Iterator[Finding]:
    """What the driver would refuse to start without."""
    navigation = scenario.collector(collector).navigation
    localisation = scenario.hardware.of(collector).localisation
    dock = choices.dock_of(scenario, collector, simulated=False)
    try:
        choices.check(scenario.sink, localisation, navigation, dock)
    except InputError as error:
        cause, _, remedy = str(error).partition("; ")
        yield Finding(f"{collector} driver", "fail", cause, remedy or "add them")


def _devices(scenario: Scenario, request: Checkup) -> Iterator[Finding]:
    try:
        key = fleet_key(scenario)
    except InputError as error:
        yield from_message("key", str(error))
        return
    if key:
        yield Finding("key", "ok", f"read from {scenario.hardware.key_file}")
    else:
        yield Finding(
            "key",
            "warn",
            "none, so anyone in radio range can erase records",
            "set hardware.key_file",
        )

    by_id = {sensor.id: sensor for sensor in scenario.sensors}
    if request.collector is None:
        for real in scenario.hardware.sensors:
            name = f"sensor {real.id}"
            if real.port and (taken := Ports().objection(name, real.port)):
                yield taken
            elif real.port:
                yield from check_radio(scenario, key, name, real.port, [by_id[real.id]])
        yield Finding(
            "radios and chargers",
            "skip",
            "they are on the robots",
            "run this on each, with --collector",
        )
        return

    def from_sink_m(sensor: Sensor) -> float:
        return math.dist((sensor.x, sensor.y), (scenario.sink.x, scenario.sink.y))

    parts = scenario.hardware.of(request.collector)
    nearest = [by_id[request.sensor]] if request.sensor else sorted(by_id.values(), key=from_sink_m)
    radio_url = request.radio_port or parts.radio_port
    charger_url = request.charger_port or parts.charger_port
    # Both are judged first, since the radio's check may switch the charger on.
    ports = Ports(scenario.preset)
    no_radio = ports.objection("radio", radio_url)
    no_charger = ports.objection("charger", charger_url)
    yield from ports.lidar()
    if no_radio:
        yield no_radio
    elif radio_url:
        charger = (parts, charger_url) if charger_url and not no_charger else None
        yield from check_radio(scenario, key, "radio", radio_url, nearest, charger)
    if no_charger:
        yield no_charger
    elif charger_url:
        yield from check_charger(parts, charger_url)
