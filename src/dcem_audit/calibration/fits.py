"""Every figure that a run can show, beside the scenario's."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from dcem_audit.calibration.berth import fit_dock, fit_parked
from dcem_audit.calibration.charge import fit_charge
from dcem_audit.calibration.drain import fit_drain
from dcem_audit.calibration.draw import Draw, fit_draw
from dcem_audit.calibration.estimates import Estimate, Measurement
from dcem_audit.calibration.evidence import Evidence
from dcem_audit.calibration.radio import exchange_s, fit_radio
from dcem_audit.calibration.speed import fit_speed
from dcem_core.model import energy
from dcem_core.parts.boards import WakesBy
from dcem_core.run.tally import AT_HOME
from dcem_core.scenario.schema import Collector, Scenario

_ALIKE_WITHIN = 0.03
_MODEL_KEYS = ("speed_mps", "move_j_per_m", "idle_w", "recharge", "dock_w", "parked_w", "battery_j")
_NEXT_TO_NOTHING = 0.01
"""Of the trips' energy. A draw that is known to be less bears out a scenario's 0."""
_NO_GAUGE = "no level on a trip is known to have come from a gauge; check `battery_state`"
_NO_REPORTS = "the release that made this run kept no reports of visits; run the field again"
_NOT_APART = (
    "the trips do not tell standing from driving and charging; run for longer, or `dcem pause` "
    "for some minutes while it is out"
)


@dataclass(frozen=True)
class Fit:
    section: str
    key: str
    ids: tuple[str, ...]
    """The collectors or sensors that it holds for."""
    assumed: float
    measurement: Measurement

    @property
    def estimate(self) -> Estimate | None:
        return self.measurement if isinstance(self.measurement, Estimate) else None

    @property
    def corrected(self) -> float:
        """The scenario's value stands unless the run has shown it wrong."""
        if (
            not self.estimate
            or abs(self.estimate.value - self.assumed) <= self.estimate.uncertainty
        ):
            return self.assumed
        return rounded(self.estimate.value)


class Calibration(NamedTuple):
    scenario: Scenario
    """The run's latest."""
    fits: list[Fit]
    consumption_ratio: float | None
    """What the trips took, over what the corrected figures make of them."""


def rounded(value: float) -> float:
    return float(f"{value:.4g}")


def nominal_received_w(scenario: Scenario) -> float:
    """What a sensor gets from a robot that faces it from the best gap."""
    return scenario.charging.received_w(scenario.charging.best_gap_m)


def calibrate(evidence: Evidence) -> Calibration:
    scenario = evidence.scenario
    groups = [each for robots in _by_model(scenario) for each in _fit_alike(evidence, robots)]
    fits = [fit for group in groups for fit in group.fits]
    power = _charger_draw(scenario, [group.draw for group in groups])

    rate = fit_radio(evidence) if evidence.has_reports else _NO_REPORTS
    exchange, nominal_w = exchange_s(scenario, rate), nominal_received_w(scenario)
    share = fit_charge(evidence, exchange) if evidence.has_reports else _NO_REPORTS
    received = share if isinstance(share, str) else share.scaled(nominal_w)
    charge = Fit("charging", "received_w", (), nominal_w, received)
    fits += [power, charge, Fit("radio", "rate_bps", (), scenario.radio.rate_bps, rate)]
    for sensor in scenario.sensors:
        ids, (drain, awake) = (sensor.id,), fit_drain(evidence, sensor, charge.corrected, exchange)
        fits.append(Fit("sensors", "drain_w", ids, energy.drain_w(scenario, sensor), drain))
        if sensor.wakes_by is not WakesBy.ALWAYS_ON:
            fits.append(Fit("sensors", "awake_w", ids, sensor.awake_w, awake))

    modelled_j = 0.0
    for group in groups:
        values = {fit.key: fit.corrected for fit in group.fits}
        draws = (values["idle_w"], values["move_j_per_m"], power.corrected)
        modelled_j += sum(w * amount for w, amount in zip(draws, group.draw.amounts, strict=True))
    used_j = sum(group.draw.used_j for group in groups)
    return Calibration(scenario, fits, used_j / modelled_j if modelled_j and used_j > 0 else None)


class _Group(NamedTuple):
    fits: list[Fit]
    draw: Draw


def _by_model(scenario: Scenario) -> Iterator[list[Collector]]:
    models: dict[tuple[object, ...], list[Collector]] = {}
    for robot in scenario.collectors:
        models.setdefault(tuple(getattr(robot, key) for key in _MODEL_KEYS), []).append(robot)
    yield from models.values()


def _fit_alike(evidence: Evidence, robots: list[Collector]) -> list[_Group]:
    """Robots that the scenario calls alike are fitted as one, unless the run shows otherwise."""
    alone = [_fit_group(evidence, [robot]) for robot in robots]
    for fits in zip(*(group.fits for group in alone), strict=True):
        estimates = [fit.estimate for fit in fits if fit.estimate]
        if any(a.differs_from(b, _ALIKE_WITHIN) for a, b in itertools.combinations(estimates, 2)):
            return alone
    return alone if len(robots) == 1 else [_fit_group(evidence, robots)]


def _fit_group(evidence: Evidence, robots: Sequence[Collector]) -> _Group:
    robot, ids = robots[0], tuple(each.id for each in robots)
    speed = fit_speed(evidence, robots)
    draw = fit_draw(evidence, robots, speed)
    too_short = "it drove too few straight runs at full speed; that takes several of 5 s or more"
    found: dict[str, Measurement] = {
        "speed_mps": speed if speed.is_sure else too_short,
        "move_j_per_m": _part_of(draw, 1, robot.move_j_per_m, _NOT_APART),
        "idle_w": _part_of(draw, 0, robot.idle_w, _NOT_APART),
    }
    if robot.recharge == "dock":
        found["dock_w"] = fit_dock(evidence, robots)
    else:
        found["dock_w"] = "it has no dock; that takes `recharge: dock`"
        parked = fit_parked(evidence, robots)
        unseen = "its level was not seen to fall while it was parked; leave it for some hours"
        found["parked_w"] = parked if parked.is_sure else unseen
    fits = [Fit("collectors", key, ids, getattr(robot, key), found[key]) for key in found]
    if all(state.phase in AT_HOME for each in robots for state in evidence.states[each.id]):
        at_home = "it has made no trip; run until it has made a few"
        fits[:3] = [replace(fit, measurement=at_home) for fit in fits[:3]]
    return _Group(fits, draw)


def _charger_draw(scenario: Scenario, draws: list[Draw]) -> Fit:
    best = min(draws, key=lambda draw: (draw.power_w.uncertainty, not draw.has_gauge))
    too_little = "the charger was on too little to show; run until sensors have had long charges"
    why = _NOT_APART if best.amounts[2] > best.amounts[0] / 2 else too_little
    power_w = scenario.charging.power_w
    return Fit("charging", "power_w", (), power_w, _part_of(best, 2, power_w, why))


def _part_of(draw: Draw, index: int, assumed: float, otherwise: str) -> Measurement:
    estimate = (draw.idle_w, draw.move_j_per_m, draw.power_w)[index]
    if estimate.is_sure:
        return estimate
    most_j = (abs(estimate.value) + estimate.uncertainty) * draw.amounts[index]
    if not assumed and most_j < _NEXT_TO_NOTHING * draw.used_j:
        return estimate._replace(value=max(0.0, estimate.value))
    return otherwise if draw.has_gauge else _NO_GAUGE
