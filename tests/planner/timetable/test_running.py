"""A timetable that is called feasible keeps every promise when it is driven, errors and all."""

import dataclasses

import pytest

from planner.timetable.draws import drawn, drawn_of_real_parts, seeds
from rig import Rig

LEAST_RESERVE = 0.15
"""Driving takes a little longer than the model says, which is what the reserve is for."""


@pytest.mark.parametrize("seed", seeds(0, always=6, long=60))
@pytest.mark.parametrize("draw", [drawn, drawn_of_real_parts])
def test_a_feasible_timetable_keeps_every_promise(tmp_path, draw, seed):
    for attempt in range(10):
        scenario = draw(100 * seed + attempt, most_sensors=5)
        fleet = tuple(
            dataclasses.replace(r, reserve=max(r.reserve, LEAST_RESERVE), position_error_m=0.25)
            for r in scenario.collectors
        )
        rig = Rig(tmp_path / str(attempt), dataclasses.replace(scenario, collectors=fleet))
        if rig.plan.feasible:
            break
        rig.close()
    periods_s = [route.period_s for route in rig.plan.timetable.routes]
    rig.skip(min(2.2 * max(periods_s), 8 * min(periods_s)))
    rig.finished = True
    summary = rig.finish()
    assert rig.plan.feasible
    assert (set(summary["promises"].values()), summary["collisions"]) == ({"held"}, 0)
