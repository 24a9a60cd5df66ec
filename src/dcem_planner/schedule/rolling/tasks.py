"""A sensor's pull or its charge, as measured: when it is due, and what it asks of a visit."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dcem_core.model import energy, waking
from dcem_core.model.charging import ChargeRate
from dcem_core.model.walk import Charge, Pull, Stop
from dcem_core.parts.boards import WakesBy
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_core.space.geometry import Point
from dcem_planner.schedule.promises import Promise

_LEAST_CHARGE_SHARE = 0.05
"""Of what a charger gives. A sensor that drains nearly all of it is still planned a finite stay."""


class Condition(NamedTuple):
    """A sensor as it is now. Times are on the fleet's clock, and inf where nothing runs out."""

    level_j: float
    drain_w: float
    backlog_bits: float
    charge_by_s: float
    pull_by_s: float
    deliver_by_s: float
    """For the oldest record that no collector in contact has."""
    pull_tried_s: float
    charge_tried_s: float
    answers: bool
    """Whether a visit can be counted on to help."""
    rate: ChargeRate


@dataclass(slots=True, eq=False)
class Task:
    sensor: int
    charges: bool
    spot: Point
    answers: bool
    by_s: float
    """The latest arrival, for its battery or its buffer."""
    home_by_s: float
    tried_s: float
    lasts_s: float
    age_s: float
    """What a visit renews `by_s` and `home_by_s` by."""
    dwell_s: float
    amount: float
    """Bits to pull, or seconds to charge."""
    as_of_s: float
    per_s: float
    most: float
    rounding_bits: float = 0.0
    target_j: float = 0.0
    overhead_s: float = 0.0
    """To wake the sensor for a pull; or what a charge takes besides its amount."""
    by_charger: bool = False
    is_renewed: bool = False
    """Its limits are those that follow a trip which is yet to be made."""

    @property
    def promise(self) -> Promise:
        return Promise.E_MIN if self.charges else Promise.BUFFER

    def amount_at(self, at_s: float) -> float:
        return max(0.0, min(self.amount + self.per_s * (at_s - self.as_of_s), self.most))

    def as_pull(self, at_s: float) -> Pull:
        amounts = (self.amount_at(at_s), self.per_s, self.rounding_bits, self.most)
        return Pull(self.dwell_s, *amounts, self.overhead_s, self.by_charger)

    def as_charge(self, at_s: float) -> Charge:
        overhead_s = self.overhead_s
        return Charge(
            self.dwell_s, overhead_s + self.amount_at(at_s), self.per_s, overhead_s + self.most
        )

    def cut_by(self, time_s: float) -> None:
        """Settles for a charge that is so much shorter, and for the lower level that it leaves."""
        self.target_j *= 1 - time_s / self.most
        self.lasts_s -= time_s / self.per_s if self.per_s else 0.0
        self.amount, self.most = self.amount - time_s, self.most - time_s

    def renew(self, at_s: float) -> None:
        self.by_s, self.home_by_s = at_s + self.lasts_s, at_s + self.age_s
        self.tried_s, self.amount, self.as_of_s, self.is_renewed = at_s, 0.0, at_s, True


def pull_task(
    scenario: Scenario, index: int, spot: Point, condition: Condition, now_s: float
) -> Task:
    sensor = scenario.sensors[index]
    record_bits = energy.record_bits(sensor)
    return Task(
        index,
        False,
        spot,
        condition.answers,
        condition.pull_by_s,
        condition.deliver_by_s,
        condition.pull_tried_s,
        energy.buffer_lasts_s(sensor),
        age_limit_s(scenario, sensor),
        sensor.dwell_s,
        condition.backlog_bits,
        now_s,
        sensor.data_rate_bps,
        energy.buffer_records(sensor) * record_bits,
        rounding_bits=record_bits if sensor.data_rate_bps else 0.0,
        overhead_s=waking.wake_s(sensor),
        by_charger=sensor.wakes_by is WakesBy.CHARGE,
    )


def charge_task(
    scenario: Scenario, index: int, spot: Point, condition: Condition, now_s: float, wait_s: float
) -> Task:
    """It charges to a level that lasts `wait_s`, or to the level that the sensor began with."""
    sensor, drain_w = scenario.sensors[index], condition.drain_w
    target_j = min(sensor.battery_j, max(sensor.e_min_j + drain_w * wait_s, sensor.initial_j))
    received_w = condition.rate.power_w or math.inf
    net_w = max(received_w - drain_w, _LEAST_CHARGE_SHARE * received_w)
    return Task(
        index,
        True,
        spot,
        condition.answers,
        condition.charge_by_s,
        math.inf,
        condition.charge_tried_s,
        energy.lasts_s(target_j - sensor.e_min_j, drain_w),
        math.inf,
        sensor.dwell_s,
        (target_j - condition.level_j) / net_w,
        now_s,
        drain_w / net_w,
        target_j / net_w,
        target_j=target_j,
        overhead_s=condition.rate.overhead_s,
    )


def age_limit_s(scenario: Scenario, sensor: Sensor) -> float:
    """The paper's rule bounds a record's age only by twice the deadline."""
    if not sensor.data_rate_bps:
        return math.inf
    return scenario.kept_deadline_of(sensor) * (
        1 if scenario.deadline_applies_to == "packet" else 2
    )


def by_stop(tasks: Iterable[Task]) -> Iterator[list[Task]]:
    """Tasks in a row at one place make a stop, which ends with its charge if it has one."""
    stop: list[Task] = []
    for task in tasks:
        if stop and (stop[-1].charges or stop[-1].spot != task.spot):
            yield stop
            stop = []
        stop.append(task)
    if stop:
        yield stop


def stops_for(stops: Sequence[list[Task]], at_s: float) -> Iterator[Stop]:
    for tasks in stops:
        last, pulls = tasks[-1], itertools.filterfalse(_charges, tasks)
        charge = last.as_charge(at_s) if last.charges else None
        yield Stop(last.spot, tuple([task.as_pull(at_s) for task in pulls]), charge, at_s)


def _charges(task: Task) -> bool:
    return task.charges
