"""The visits of an order on the ground: whether they can be made, where, and for how long."""

import functools
from collections.abc import Iterable, Iterator, Sequence

from dcem_core.errors import InputError
from dcem_core.model.charging import charge_rates
from dcem_core.model.walk import Stop
from dcem_core.run.messages import TripVisit
from dcem_core.scenario.schema import Scenario
from dcem_core.space.geometry import Point
from dcem_core.space.layout import Layout
from dcem_mdc_driver.mission.turn_back import stop_for
from dcem_mdc_driver.mission.visiting.approach import Approach
from dcem_mdc_driver.mission.visiting.stances import StanceSearch


class Sites:
    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        self._scenario = scenario
        self._layout = layout
        self._index_of = {sensor.id: index for index, sensor in enumerate(scenario.sensors)}
        self._rates = charge_rates(scenario, layout)
        self._search_for = functools.cache(self._new_search)

    def check(self, visit: TripVisit) -> None:
        """Raises `InputError` for a visit that cannot be made."""
        if visit.sensor not in self._index_of:
            raise InputError(f"the scenario has no sensor {visit.sensor!r}")
        if not visit.placed and self._index_of[visit.sensor] in self._layout.unreachable:
            raise InputError(f"the map has no way to sensor {visit.sensor!r}")
        if not min(visit.stay_s, visit.target_j, visit.expected_s) >= 0:
            raise InputError(f"stay_s and target_j at {visit.sensor!r} must be 0 or more")

    def approach(self, visits: Sequence[TripVisit]) -> Approach:
        return Approach(
            self._scenario, self._layout, self._index_of, visits, self._rates, self._search_for
        )

    def stops(self, visits: Iterable[TripVisit]) -> Iterator[Stop]:
        for visit in visits:
            sensor = self._scenario.sensors[self._index_of[visit.sensor]]
            yield stop_for(self._spot_of(visit), sensor, visit)

    def path(self, start: Point, visits: Iterable[TripVisit], end: Point) -> list[Point]:
        return self._layout.path([start, *dict.fromkeys(map(self._spot_of, visits)), end])

    def _new_search(self, sensor: int) -> StanceSearch | None:
        """None where the stance does not matter, or a robot has no front."""
        if self._scenario.charging.table and self._layout.separation_m:
            return StanceSearch(self._scenario, self._layout, sensor)
        return None

    def _spot_of(self, visit: TripVisit) -> Point:
        if visit.placed:
            return visit.x_m, visit.y_m
        return self._layout.stops[self._index_of[visit.sensor]]
