"""What both pages draw that does not change during a run, as JSON."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dcem_core.scenario.schema import Scenario
from dcem_core.space.geometry import Point
from dcem_core.space.layout import lay_out, mooring_of

if TYPE_CHECKING:
    from dcem_core.space.floor import Floor

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#a8467f", "#7a5c00", "#3b3b98")
DASHES = ((), (8, 3), (2, 3), (10, 3, 2, 3), (5, 5))
"""So that colour alone never tells two tours apart. The counts differ, to give 30 pairs."""


def finite(value: float, digits: int = 2) -> float | None:
    """JSON has no infinity: null stands for no limit."""
    return round(value, digits) if math.isfinite(value) else None


class Scene:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.layout = lay_out(scenario)
        self._stops = dict(zip((s.id for s in scenario.sensors), self.layout.stops, strict=True))
        self._berths = {
            robot.id: berth
            for robot, berth in zip(scenario.collectors, self.layout.berths, strict=True)
        }
        self.docks = [
            mooring_of(scenario, self.layout, index).pose.point
            if robot.recharge == "dock"
            else None
            for index, robot in enumerate(scenario.collectors)
        ]
        """For each collector in turn."""

    def to_json(self) -> dict[str, Any]:
        scenario, roadmap = self.scenario, self.layout.roadmap
        return {
            "deadline_s": finite(scenario.strictest_deadline_s),
            "deadline_applies_to": scenario.deadline_applies_to,
            "sink": (scenario.sink.x, scenario.sink.y),
            "floor": _floor_json(roadmap.floor) if roadmap else None,
            "boundary": scenario.boundary,
            "no_go": scenario.no_go,
            "sensors": [
                {
                    "id": sensor.id,
                    "x": sensor.x,
                    "y": sensor.y,
                    "battery_j": finite(sensor.battery_j),
                    "e_min_j": sensor.e_min_j,
                    "buffer_bytes": finite(sensor.buffer_bytes),
                }
                for sensor in scenario.sensors
            ],
            "collectors": [
                {
                    "id": robot.id,
                    "battery_j": finite(robot.battery_j),
                    "berth": self._berths[robot.id],
                    "dock": self.docks[index],
                    "colour": COLOURS[index % len(COLOURS)],
                    "dashes": DASHES[index % len(DASHES)],
                }
                for index, robot in enumerate(scenario.collectors)
            ],
        }

    def tour_lines(self, tours: Mapping[str, Sequence[str]]) -> list[list[Point]]:
        """For each collector in turn, the line of its tour; none for one that stays home."""
        return [
            self.trip_line(name, [self._stops[sensor] for sensor in tours.get(name, ())])
            for name in self._berths
        ]

    def trip_line(self, collector: str, stops: Sequence[Point]) -> list[Point]:
        """From its berth, through `stops` and back."""
        berth = self._berths[collector]
        points = self.layout.path([berth, *stops, berth]) if stops else []
        return [(round(x, 2), round(y, 2)) for x, y in points]


def data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def _floor_json(floor: "Floor") -> dict[str, Any]:
    from PIL import Image

    picture = io.BytesIO()
    Image.fromarray(floor.greys()[::-1]).save(picture, "PNG")
    return {"image": data_url("image/png", picture.getvalue()), "extent": floor.extent_m}
