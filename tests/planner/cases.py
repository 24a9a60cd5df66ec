"""Scenarios for the planner's tests, and a brute-force solver to hold it to."""

import functools
import itertools
import math
from pathlib import Path

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st

from dcem_core import Constraint, evaluate, parse_scenario
from dcem_core.model.evaluator import Evaluator

SHARED = Path(__file__).parents[3] / "shared"
COLLECTOR_LIMITS = {Constraint.DEADLINE, Constraint.BATTERY, Constraint.STORAGE, Constraint.PERIOD}


def examples(count):
    return settings(
        max_examples=count,
        phases=[Phase.generate],
        deadline=None,
        derandomize=True,
        suppress_health_check=list(HealthCheck),
    )


def field(sensors, collectors=4, *, seed=1, radius_m=500, **keys):
    """The paper's scenario. `sensors` and `collectors` are counts, lists or whole sections."""
    if isinstance(sensors, int):
        sensors = {"random": {"count": sensors, "radius_m": radius_m, "seed": seed}}
    elif isinstance(sensors, list):
        places = [
            item if isinstance(item, dict) else {"x": item[0], "y": item[1]} for item in sensors
        ]
        sensors = {"list": places}
    if isinstance(collectors, int):
        collectors = {"count": collectors}
    defaults = {"preset": "paper", "sink": {"x": 0, "y": 0}}
    return parse_scenario({**defaults, "sensors": sensors, "collectors": collectors, **keys})


@st.composite
def scenarios(draw, most_sensors, *, least_sensors=0, impatient=True):
    """Mixed fleets and sensors, with limits that often bind and sometimes cannot be met."""
    rng = draw(st.randoms(use_true_random=True))
    count = rng.randint(least_sensors, most_sensors)
    size = max(1, count / 5)

    def maybe(**options):
        return {key: rng.choice(values) for key, values in options.items() if rng.random() < 0.3}

    def robot():
        return maybe(
            speed_mps=[3, 8],
            battery_j=[None, 3000 * size**0.5, 6000],
            storage_bytes=[12_000 * size, 30_000 * size],
            move_j_per_m=[0, 4],
            idle_w=[5],
            turnaround_s=[20],
            reserve=[0.15],
            accel_mps2=[4],
        )

    def sensor():
        own = maybe(data_rate_bps=[0, 600], dwell_s=[0, 9], idle_w=[0.02])
        if impatient and rng.random() < 0.2:
            own |= rng.choice([{"idle_w": 0.02, "initial_j": 1.8}, {"buffer_bytes": 4000}])
        grid_m = rng.choice([1, 50])
        return {axis: round(rng.uniform(-100, 100) / grid_m) * grid_m for axis in "xy"} | own

    shared = robot() | maybe(radius_m=[0.3])
    is_mixed = rng.random() < 0.5
    fleet = [robot() if is_mixed else {} for _ in range(rng.randint(1, 3))]
    sensors = [sensor() for _ in range(count)]
    deadlines_s = [None, 100 * size**0.7, 200 * size**0.7, 400]
    collectors = {"list": fleet, "use_all": rng.random() < 0.5, **shared}
    keys = {
        "deadline_s": rng.choice(deadlines_s),
        "deadline_applies_to": rng.choice(["tour", "packet"]),
        "radio": maybe(rate_bps=[9000 * size, 30_000]),
    }
    if rng.random() < 0.4:
        for docked in rng.choice([[collectors], fleet[:1]]):
            docked |= {"recharge": "dock", "dock_w": rng.choice([15, 40, 200])}
            docked |= {"docking_s": rng.choice([0, 8, 30])}
    if rng.random() < 0.3:
        for own in sensors:
            own |= maybe(deadline_s=deadlines_s)
    return field(sensors, collectors, **keys)


def brute_force(scenario, objective):
    """The optimum, infinite if there is none, and the most sensors that feasible tours serve."""
    evaluator = Evaluator(scenario)
    per_day = evaluate(scenario, {}).objective_unit == "J/day"
    figure = {"distance": "distance_m", "time": "time_s"}.get(objective, "energy_j")
    figure = "energy_per_day_j" if per_day and objective == "energy" else figure
    fleet, sensors = range(len(scenario.collectors)), range(len(scenario.sensors))

    @functools.cache
    def cost(collector, group):
        tours = (evaluator.tour(collector, order) for order in itertools.permutations(group))
        return min((getattr(t, figure) for t in tours if not t.violations), default=math.inf)

    optimum, most = math.inf, 0
    for owners in itertools.product([None, *fleet], repeat=len(sensors)):
        groups = [(k, tuple(s for s in sensors if owners[s] == k)) for k in fleet if k in owners]
        costs = [cost(*group) for group in groups]
        if math.inf not in costs:
            most = max(most, len(sensors) - owners.count(None))
            all_out = not scenario.use_all or len(groups) == min(len(fleet), len(sensors))
            if None not in owners and all_out:
                optimum = min(optimum, max(costs, default=0) if objective == "time" else sum(costs))
    return optimum, most


def assert_true_to_evaluator(result):
    """The figures are the evaluator's, each sensor is accounted for, and collectors are safe."""
    check = evaluate(result.scenario, {tour.collector: tour.stops for tour in result.tours})
    assert (result.tours, result.violations) == (check.tours, check.violations)
    assert [left.sensor for left in result.unserved] == [left.sensor for left in check.unserved]
    assert not COLLECTOR_LIMITS & {violation.constraint for violation in result.violations}
    if result.lower_bound is not None:
        assert result.lower_bound <= result.objective_value
