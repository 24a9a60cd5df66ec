"""What `dcem init` says of a site that its robots cannot cover."""

from collections.abc import Iterator

from dcem_cli.init.wishes import Wishes
from dcem_core import Plan, Scenario
from dcem_core.durations import duration_text
from dcem_core.space import geo
from dcem_core.space.geometry import Point
from dcem_core.space.layout import lay_out
from dcem_planner.sizing import battery_that_works_j, groups_within, range_m
from dcem_site.format import some

_MOST_REASONS = 3
_MOST_GROUPS = 12
_GROUP_SHARE = 0.4
"""Of the range. What is left after the way out and back is for the stops."""


def size_of(scenario: Scenario) -> str:
    count = len(scenario.collectors)
    deadline = duration_text(scenario.deadline_s)
    if scenario.strictest_deadline_s < scenario.deadline_s:
        deadline += f" (some sensors' own is {duration_text(scenario.strictest_deadline_s)})"
    return f"{count:,} collector{'s' * (count > 1)} and a deadline of {deadline}"


def off_the_map(scenario: Scenario) -> Iterator[str]:
    if roadmap := lay_out(scenario).roadmap:
        left, right, bottom, top = roadmap.floor.extent_m
        inside = ((s.id, left <= s.x <= right and bottom <= s.y <= top) for s in scenario.sensors)
        if off := [repr(name) for name, is_inside in inside if not is_inside]:
            yield (
                f"Off the map: {some(off)}. Positions are metres in the map's frame, where x runs "
                f"from {left:.1f} to {right:.1f} and y from {bottom:.1f} to {top:.1f}."
            )


def why_not(plan: Plan) -> str:
    scenario, drives_m = plan.scenario, _drives_m(plan.scenario)
    # No fleet or deadline helps these, so the ones that were tried last would only mislead.
    if beyond := _beyond_range(scenario):
        return (
            f"{scenario.preset} cannot cover this site. It needs a range of "
            f"{drives_m[beyond[0]]:,.0f} m, and its battery lasts "
            f"{range_m(scenario.collectors[0]):,.0f} m. Too far to go and come back: "
            f"{some(list(map(repr, beyond)))}."
        )
    reasons = [f"{left.sensor}: {left.reason}" for left in plan.unserved]
    reasons += [violation.message for violation in plan.violations]
    opening = f"{scenario.preset} cannot cover this site, with {size_of(scenario)}:"
    return "\n  ".join([opening, *reasons[:_MOST_REASONS]])


def what_would_help(plan: Plan, wishes: Wishes) -> Iterator[str]:
    scenario = plan.scenario
    if lay_out(scenario).unreachable:
        yield "Move those sensors to where a robot can get, or check the frame of their positions."
        return
    if not _beyond_range(scenario):
        if wishes.collectors or wishes.deadline_s:
            yield "Leave out --collectors or --deadline to see what would work."
        yield "Try your own robot's --speed, --battery and --radio-range, or another --sink."
        return
    needed_m = max(_drives_m(scenario).values())
    if battery_j := battery_that_works_j(scenario, needed_m, wishes.deadline_s):
        yield f"With --battery {battery_j / 3600:.0f}Wh it could."
    groups = groups_within(scenario.sensors, _GROUP_SHARE * range_m(scenario.collectors[0]))
    if len(groups) == 1:
        yield f"All are in range of --sink {_place(scenario, groups[0].middle)}."
    elif len(groups) <= _MOST_GROUPS:
        lines = (f"{_place(scenario, g.middle)}: {some(list(map(repr, g.ids)))}" for g in groups)
        opening = f"Each of these {len(groups)} groups is in range of a --sink of its own:"
        yield "\n  ".join([opening, *lines])
    else:
        yield f"The site would need over {_MOST_GROUPS} sinks; is it in the right units?"


def _drives_m(scenario: Scenario) -> dict[str, float]:
    """To each sensor that can be reached, and back."""
    layout = lay_out(scenario)
    return {
        sensor.id: 2 * layout.way_m(stop, layout.berths[0])
        for index, (sensor, stop) in enumerate(zip(scenario.sensors, layout.stops, strict=True))
        if index not in layout.unreachable
    }


def _beyond_range(scenario: Scenario) -> list[str]:
    """The farthest first."""
    drives_m, most_m = _drives_m(scenario), range_m(scenario.collectors[0])
    return sorted(
        (name for name in drives_m if drives_m[name] > most_m), key=lambda n: -drives_m[n]
    )


def _place(scenario: Scenario, point: Point) -> str:
    if scenario.sink.lat is None:
        return "{:.0f},{:.0f}".format(*point)
    sink = geo.moved(scenario.sink, point)
    return f"{sink.lat:.5f},{sink.lon:.5f}"
