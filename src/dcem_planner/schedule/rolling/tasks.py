"""A sensor's pull or its charge, as measured: when it is due, and what it asks of a visit."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dcem_core.model import energy
from dcem_core.model.walk import Charge, Pull, Stop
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
    is_renewed: bool = False
    """Its limits are those that follow a trip which is yet to be made."""

    @property
    def promise(self) -> Promise:
        return Promise.E_MIN if self.charges else Promise.BUFFER

    def amount_at(self, at_s: float) -> float:
        return max(0.0, min(self.amount + self.per_s * (at_s - self.as_of_s), self.most))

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
    )


def charge_task(
    scenario: Scenario, index: int, spot: Point, condition: Condition, now_s: float, wait_s: float
) -> Task:
    """It charges to a level that lasts `wait_s`, or to the level that the sensor began with."""
    sensor, drain_w = scenario.sensors[index], condition.drain_w
    target_j = min(sensor.battery_j, max(sensor.e_min_j + drain_w * wait_s, sensor.initial_j))
    received_w = energy.received_w(scenario) or math.inf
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
        yield Stop(
            last.spot,
            tuple(
                Pull(t.dwell_s, t.amount_at(at_s), t.per_s, t.rounding_bits, t.most) for t in pulls
            ),
            Charge(last.dwell_s, last.amount_at(at_s), last.per_s, last.most)
            if last.charges
            else None,
            at_s,
        )


def _charges(task: Task) -> bool:
    return task.charges
