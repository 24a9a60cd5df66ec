"""What sets two scenarios apart, with sensors and collectors matched by id."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from dcem_core.scenario.schema import Collector, Scenario, Sensor
from dcem_core.space.geometry import Pose, wrapped_rad

Values = dict[str, tuple[Any, Any]]
"""By key, the old value and the new."""

_OF_THE_FIELD = ("deadline_s", "use_all", "charging", "radio", "hardware", "export_crs")
_PLACE_KEYS = ("x", "y", "berth")
_SAME_BERTH_M = _SAME_BERTH_RAD = 0.05


@dataclass(frozen=True)
class PartsDifference:
    """Of the sensors, or of the collectors. One can be both moved and retuned."""

    added: dict[str, Any] = field(default_factory=dict)
    """Each with its place."""
    removed: list[str] = field(default_factory=list)
    moved: Values = field(default_factory=dict)
    retuned: dict[str, Values] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.added or self.removed or self.moved or self.retuned)


@dataclass(frozen=True)
class Difference:
    sensors: PartsDifference
    collectors: PartsDifference
    settings: Values

    def __bool__(self) -> bool:
        return bool(self.sensors or self.collectors or self.settings)


def difference(old: Scenario, new: Scenario) -> Difference:
    """The collectors of both must have their berths written out."""
    settings = differing_values(old, new, _OF_THE_FIELD)
    return Difference(
        _of_parts(old.sensors, new.sensors), _of_parts(old.collectors, new.collectors), settings
    )


def differing_values(old: Any, new: Any, keys: Sequence[str] = ()) -> Values:
    """Of two dataclasses. A key in a section is named like `radio.baud`."""
    values: Values = {}
    for key in keys or [each.name for each in dataclasses.fields(old)]:
        was, now = getattr(old, key), getattr(new, key)
        if was != now and dataclasses.is_dataclass(was) and dataclasses.is_dataclass(now):
            values |= {f"{key}.{inner}": pair for inner, pair in differing_values(was, now).items()}
        elif was != now:
            values[key] = (was, now)
    return values


def has_moved(old: Sensor | Collector, new: Sensor | Collector) -> bool:
    was, now = _pose_of(old), _pose_of(new)
    return was != now if isinstance(old, Sensor) else is_another_berth(was, now)


def is_another_berth(was: Pose, now: Pose) -> bool:
    """A berth that is only written out, to a few digits, has not moved."""
    turned_rad = abs(wrapped_rad(now.yaw_rad - was.yaw_rad))
    return math.dist(was.point, now.point) > _SAME_BERTH_M or turned_rad > _SAME_BERTH_RAD


def _of_parts(
    old: Sequence[Sensor | Collector], new: Sequence[Sensor | Collector]
) -> PartsDifference:
    before, found = {part.id: part for part in old}, PartsDifference()
    for part in new:
        was = before.pop(part.id, None)
        if was is None:
            found.added[part.id] = _place_of(part)
            continue
        values = differing_values(was, part)
        if has_moved(was, part):
            found.moved[part.id] = (_place_of(was), _place_of(part))
            values = {k: pair for k, pair in values.items() if k.split(".")[0] not in _PLACE_KEYS}
        if values:
            found.retuned[part.id] = values
    found.removed.extend(before)
    return found


def _place_of(part: Sensor | Collector) -> dict[str, float]:
    place = {"x": _pose_of(part).x, "y": _pose_of(part).y}
    if isinstance(part, Collector) and part.berth and part.berth.yaw_rad is not None:
        place["yaw_rad"] = part.berth.yaw_rad
    return place


def _pose_of(part: Sensor | Collector) -> Pose:
    if isinstance(part, Sensor):
        return Pose(part.x, part.y, 0.0)
    assert part.berth
    return Pose(part.berth.x, part.berth.y, part.berth.yaw_rad or 0.0)
