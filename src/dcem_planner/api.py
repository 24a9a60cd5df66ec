"""The entry point: checks the arguments, and only then loads the solvers."""

import math
import threading
import time
from dataclasses import replace

from dcem_core import InputError, Plan, Scenario
from dcem_core.scenario.schema import MAX_COLLECTORS, MAX_SENSORS
from dcem_planner.options import (
    ALGORITHMS,
    MOST_SENSORS_EXACT,
    OBJECTIVES,
    PaperOptions,
    require_choice,
    require_count,
    require_positive,
)
from dcem_planner.routing.budget import Budget

_ILP_TIME_LIMIT_S = 60.0
_SMALL_CASE_ITERATIONS = 2000
_ONLY_TOURS = "This plan has one tour for each collector: a timetable is for `auto` and `energy`."
_REMEDIES_PATIENCE = 3
"""With no limit given, the search for remedies may take this many times the usual on top."""


def plan(
    scenario: Scenario,
    *,
    algorithm: str = "auto",
    objective: str = "energy",
    time_limit_s: float | None = None,
    seed: int = 0,
    iterations: int | None = None,
    paper: PaperOptions | None = None,
    remedies: bool = True,
    stop: threading.Event | None = None,
) -> Plan:
    """Plans `scenario`'s timetable, or its tours. Raises `InputError` if an argument is wrong.

    If no feasible plan is found, the result serves as many sensors as it can within the
    collectors' limits, and gives a reason for each of the others.

    Args:
        algorithm: `auto`, `abc-pr+mpd`, `abc+mpd`, `abc-pr+nna`, `abc+nna`, `vr`, `ga` or `ilp`.
            All but `auto` plan tours, and so do all objectives but `energy`.
        objective: `energy` (a day's under a `packet` deadline, else a round's), `distance`, or
            `time`, that of the longest tour.
        time_limit_s: With neither this nor `iterations`, `auto` takes 2 s for up to 60 sensors
            and 26 s for 10,000, and `ilp` up to 60 s.
        seed: With `iterations` and no time limit, a seed always gives the same plan.
        iterations: The steps that the search of `auto` may take.
        paper: The constants of the paper's heuristics.
        remedies: Whether `auto`, having found no feasible plan, looks for changes to
            the scenario that would give one.
        stop: Setting it, from any thread, ends planning with the best plan so far.
    """
    started_s = time.monotonic()
    _check_scenario(scenario)
    require_choice("algorithm", algorithm, ALGORITHMS)
    require_choice("objective", objective, OBJECTIVES)
    require_count("seed", seed, least=0)
    if iterations is not None:
        require_count("iterations", iterations, least=0)
    by_timetable = (scenario.planning, algorithm, objective) == ("timetable", "auto", "energy")
    is_hurried = time_limit_s is not None
    if time_limit_s is not None:
        require_positive("the time limit", time_limit_s)
    elif iterations is None and by_timetable:
        time_limit_s = default_time_limit_s(len(scenario.sensors))
    elif iterations is None:
        time_limit_s, iterations = _default_budget(algorithm, len(scenario.sensors))
    if not isinstance(paper, PaperOptions | None):
        raise InputError(f"paper must be a PaperOptions, not {paper!r}")
    paper = paper or PaperOptions()
    paper.first_rotation_rad(len(scenario.collectors))

    budget = Budget(started_s + (time_limit_s or math.inf), iterations, (stop,) if stop else ())
    patience_s = 0.0 if is_hurried else _REMEDIES_PATIENCE * (time_limit_s or 0)
    for_remedies = replace(budget, ends_at_s=budget.ends_at_s + patience_s) if remedies else None
    if by_timetable:
        from dcem_planner.timetable.result import plan_timetable

        return plan_timetable(scenario, int(seed), budget, for_remedies)

    from dcem_planner.planning import Request, make_plan

    result = make_plan(scenario, Request(algorithm, objective, int(seed), paper, remedies), budget)
    if scenario.planning == "timetable":
        result = replace(result, notes=(*result.notes, _ONLY_TOURS))
    if for_remedies and not result.feasible:
        from dcem_planner.timetable.fixes import word_on_a_timetable

        return replace(result, notes=(*result.notes, word_on_a_timetable(scenario, for_remedies)))
    return result


def _check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected a Scenario, not {type(scenario).__name__}; "
            "dcem_core.load_scenario and parse_scenario make one"
        )
    if len(scenario.sensors) > MAX_SENSORS:
        raise InputError(f"{len(scenario.sensors):,} sensors; the limit is {MAX_SENSORS:,}")
    if not 1 <= len(scenario.collectors) <= MAX_COLLECTORS:
        raise InputError(f"{len(scenario.collectors):,} collectors; give 1 to {MAX_COLLECTORS:,}")


def _default_budget(algorithm: str, sensor_count: int) -> tuple[float | None, int | None]:
    """A time limit and a number of iterations."""
    if algorithm != "auto":
        return _ILP_TIME_LIMIT_S if algorithm == "ilp" else None, None
    if sensor_count <= MOST_SENSORS_EXACT:  # No clock, so that a slow computer ends its proof.
        return None, _SMALL_CASE_ITERATIONS
    return default_time_limit_s(sensor_count), None


def default_time_limit_s(sensor_count: int) -> float:
    return 2 * math.sqrt(max(1, sensor_count / 60))
