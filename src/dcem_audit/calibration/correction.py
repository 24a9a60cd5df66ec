"""The scenario with what was measured put in.

The simulator's world is the scenario's figures times the factors in `simulation`. So where a figure
of a simulated run is corrected, its factor is rescaled, and the world stays as it was.
"""

import math
import statistics
from collections.abc import Iterable
from dataclasses import replace

from dcem_audit.calibration.fits import Calibration, Fit, nominal_received_w, rounded
from dcem_core.model import energy, radios
from dcem_core.parts.chargers import Charging
from dcem_core.scenario.schema import Fault, FaultKind, Radio, Scenario, Sensor, Simulation

_SPEED_FACTORS = (0.1, 1.5)
_SAME_DRAIN = 0.02
"""A sensor whose true drain would change by more keeps it through a fault of its own."""


def corrected(calibration: Calibration, *, simulated: bool) -> Scenario:
    old, fits = calibration.scenario, calibration.fits
    by_part: dict[tuple[str, str], dict[str, Fit]] = {}
    for fit in fits:
        for name in fit.ids or ("",):
            by_part.setdefault((fit.section, name), {})[fit.key] = fit
    collectors = []
    for robot in old.collectors:
        values = {key: fit.corrected for key, fit in by_part["collectors", robot.id].items()}
        collectors.append(replace(robot, **values))  # type: ignore[arg-type]
    charging = by_part["charging", ""]
    new = replace(
        old,
        collectors=tuple(collectors),
        sensors=tuple(_sensor(old, s, by_part["sensors", s.id]) for s in old.sensors),
        charging=_charging(old.charging, charging["power_w"], charging["received_w"]),
        radio=_radio(old, by_part["radio", ""]["rate_bps"].corrected, simulated=simulated),
    )
    return replace(new, simulation=_same_world(old, new)) if simulated else new


def _sensor(scenario: Scenario, sensor: Sensor, fits: dict[str, Fit]) -> Sensor:
    if all(fit.corrected == fit.assumed for fit in fits.values()):
        return sensor
    if awake := fits.get("awake_w"):
        sensor = replace(sensor, awake_w=awake.corrected)
    idle_w = sensor.idle_w + fits["drain_w"].corrected - energy.drain_w(scenario, sensor)
    if idle_w >= 0:
        return replace(sensor, idle_w=rounded(idle_w))
    # It draws less than its records alone were thought to take.
    records_w = energy.sensing_w(sensor) - sensor.idle_w
    share = max(0.0, 1 + idle_w / records_w) if records_w else 1.0
    return replace(
        sensor,
        idle_w=0.0,
        sense_j_per_bit=rounded(share * sensor.sense_j_per_bit),
        record_j=rounded(share * sensor.record_j),
    )


def _charging(old: Charging, power: Fit, received: Fit) -> Charging:
    """Where the two disagree, the charger is taken to draw at least what it gives."""
    if (power.corrected, received.corrected) == (power.assumed, received.assumed):
        return old
    if not old.table:
        power_w = max(power.corrected, received.corrected)
        efficiency = rounded(received.corrected / power_w) if received.corrected else old.efficiency
        return replace(old, power_w=power_w, efficiency=efficiency)
    table = old.table
    if received.corrected != received.assumed:
        share = received.corrected / received.assumed
        table = tuple(replace(row, received_w=rounded(share * row.received_w)) for row in table)
    power_w = max(power.corrected, *(row.received_w for row in table))
    return replace(old, power_w=power_w, table=table)


def _radio(scenario: Scenario, rate_bps: float, *, simulated: bool) -> Radio:
    """A real fleet cannot change its `rate_bps` as it runs, so it counts on a smaller share."""
    old = scenario.radio
    if rate_bps == old.rate_bps:
        return old
    record_bytes = min(sensor.record_bytes for sensor in scenario.sensors)
    new = replace(old, rate_bps=rate_bps)
    was, now = (radios.allowances(each, record_bytes) for each in (old, new))
    if not simulated and math.isfinite(old.rate_bps):
        share = min(1.0, rounded(now["payload_share"] * rate_bps / old.rate_bps))
        return replace(old, payload_share=share, handshake_s=now["handshake_s"])
    # Those that the loader worked out follow the rate; those that the user gave stand.
    derived = {key: now[key] for key in now if getattr(old, key) == was[key]}
    return replace(new, **derived)  # type: ignore[arg-type]


def _same_world(old: Scenario, new: Scenario) -> Simulation:
    world = old.simulation

    def of_robots(key: str) -> list[tuple[float, float]]:
        pairs = zip(old.collectors, new.collectors, strict=True)
        return [(getattr(was, key), getattr(now, key)) for was, now in pairs]

    def rescaled(factor: float, *choices: Iterable[tuple[float, float]]) -> float:
        """By the first of `choices` that has values before and after."""
        for pairs in choices:
            if shares := [was / now for was, now in pairs if 0 < was < math.inf and now]:
                share = statistics.median(shares)
                return factor if share == 1 else rounded(factor * share)
        return factor

    charger = [(old.charging.power_w, new.charging.power_w)]
    drain_factor = rescaled(world.drain_factor, of_robots("idle_w"), charger)
    drains_were = world.drain_factor / drain_factor
    speed_factor = rescaled(world.speed_factor, of_robots("speed_mps"))
    received = [(nominal_received_w(old), nominal_received_w(new))]
    return replace(
        world,
        speed_factor=min(max(speed_factor, _SPEED_FACTORS[0]), _SPEED_FACTORS[1]),
        drain_factor=drain_factor,
        move_factor=rounded(rescaled(world.move_factor * drains_were, of_robots("move_j_per_m"))),
        dock_factor=rescaled(world.dock_factor, of_robots("dock_w")),
        charge_factor=rescaled(world.charge_factor, received),
        radio_factor=rescaled(world.radio_factor, [(old.radio.rate_bps, new.radio.rate_bps)]),
        faults=_same_drains(old, new, drains_were),
    )


def _same_drains(old: Scenario, new: Scenario, drains_were: float) -> tuple[Fault, ...]:
    """The faults, with those that drain a sensor for the whole run worked out anew."""
    faults, factors = [], dict.fromkeys((sensor.id for sensor in old.sensors), drains_were)
    for fault in old.simulation.faults:
        if fault.kind is FaultKind.SENSOR_DRAIN and (fault.at_s, fault.for_s) == (0, math.inf):
            factors[fault.target or ""] *= fault.factor
        else:
            faults.append(fault)
    for was, now in zip(old.sensors, new.sensors, strict=True):
        now_w = energy.drain_w(old, now)  # Under the same radio, which sets what a waking takes.
        factor = factors[was.id] * energy.drain_w(old, was) / now_w if now_w else 1.0
        if factor and abs(factor - 1) > _SAME_DRAIN:
            kind = FaultKind.SENSOR_DRAIN
            faults.append(Fault(at_s=0, kind=kind, target=was.id, factor=rounded(factor)))
    return tuple(faults)
