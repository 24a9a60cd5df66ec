"""Puts a site's points in the scenario's frame, and says what looks wrong with them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, median_low

from dcem_core.errors import InputError
from dcem_core.scenario.schema import Sink
from dcem_core.space import geo
from dcem_core.space.geometry import Point
from dcem_site.format import option, some
from dcem_site.positions import Positions

_FAR_FACTOR = 8
_NEARBY_M = 50_000


def project(positions: Positions, sink: Sink | None) -> tuple[list[Point], Sink]:
    """Metres east and north of the sink, and the sink with its own place on the earth."""
    degrees = convert(positions.points, positions.systems, geo.DEGREES)
    if sink and sink.lat is None and _is_among(sink, positions):
        ((lon, lat),) = convert([(sink.x, sink.y)], positions.systems[:1], geo.DEGREES)
        sink = Sink(lat=round(lat, 8), lon=round(lon, 8))
    elif sink is None or sink.lat is None:
        sink = _from_the_middle(degrees, sink or Sink())
    points = convert(degrees, [geo.DEGREES] * len(degrees), geo.frame_of(sink))
    # Finer than an export's last digit, so that it gives back what was typed.
    return [(round(x, 4) + 0.0, round(y, 4) + 0.0) for x, y in points], sink


def guess_zone(positions: Positions, sink: Sink | None) -> Positions:
    """Eastings and northings with no zone are in the sink's, if that puts them beside it."""
    if positions.systems or sink is None or sink.lat is None or sink.lon is None:
        return positions
    crs = zone_at(sink.lon, sink.lat)
    there = geo.transformer(geo.DEGREES, crs).transform(sink.lon, sink.lat)
    if math.dist(there, middle_of(positions.points)) > _NEARBY_M:
        return positions
    meaning = f"x and y in {geo.name_of(crs)}, the sink's zone"
    return Positions(positions.points, [crs] * len(positions.points), meaning)


def zone_at(lon: float, lat: float) -> str:
    return geo.utm(int((lon + 180) // 6) % 60 + 1, north=lat >= 0)


def extent(points: Sequence[Point]) -> str:
    width_m, height_m = (max(axis) - min(axis) for axis in zip(*points, strict=True))
    return f"{length(width_m)} east to west and {length(height_m)} north to south"


def oddities(ids: Sequence[str], points: Sequence[Point], sink: Sink | None) -> list[str]:
    found, middle = [], middle_of(points)
    if far := _far(points):
        named = [f"{ids[i]!r} ({length(math.dist(points[i], middle))})" for i in far]
        found.append(f"far from the rest, so perhaps mistyped: {some(named)}")
    sharing = defaultdict(list)
    for name, point in zip(ids, points, strict=True):
        sharing[point].append(repr(name))
    if twins := [
        some(names).replace(", ", " and ") for names in sharing.values() if len(names) > 1
    ]:
        found.append(f"on one spot: {some(twins)}")
    if sink:
        nearest_m = min(math.dist((sink.x, sink.y), point) for point in points)
        if nearest_m > max(100, _FAR_FACTOR * max(math.dist(middle, point) for point in points)):
            found.append(f"the nearest sensor is {length(nearest_m)} from the sink")
    return found


def _is_among(sink: Sink, positions: Positions) -> bool:
    """Whether its x and y are in the file's own projected coordinates."""
    near = math.dist((sink.x, sink.y), middle_of(positions.points)) < _NEARBY_M
    return near and not geo.is_in_degrees(positions.systems[0])


def _from_the_middle(degrees: list[Point], sink: Sink) -> Sink:
    """`sink`'s x and y count from the middle of the sensors, leaving out any that are far off."""
    lon, lat = middle_of(degrees)
    frame = geo.frame_of(Sink(lat=lat, lon=lon))
    points = convert(degrees, [geo.DEGREES] * len(degrees), frame)
    far = set(_far(points))
    x, y = map(fmean, zip(*(p for i, p in enumerate(points) if i not in far), strict=True))
    ((lon, lat),) = convert([(x + sink.x, y + sink.y)], [frame], geo.DEGREES)
    return Sink(x=sink.x, y=sink.y, lat=round(lat, 7), lon=round(lon, 7))


def convert(points: Sequence[Point], systems: list[str], target: str) -> list[Point]:
    transformers = {system: geo.transformer(system, target) for system in set(systems)}
    converted = [
        transformers[s].transform(*point) for s, point in zip(systems, points, strict=True)
    ]
    for (x, y), system, (lon, lat) in zip(points, systems, converted, strict=True):
        if not math.isfinite(lon + lat):
            raise InputError(
                f"({x:.10g}, {y:.10g}) is no place in {geo.name_of(system)}; correct it, "
                f"or give {option('crs', 'EPSG:NUMBER')}"
            )
    return (
        [((x + 180) % 360 - 180, y) for x, y in converted] if target == geo.DEGREES else converted
    )


def _far(points: Sequence[Point]) -> list[int]:
    middle = middle_of(points)
    distances_m = [math.dist(point, middle) for point in points]
    usual_m = sorted(distances_m)[3 * (len(points) - 1) // 4]
    return [i for i, d_m in enumerate(distances_m) if 0 < _FAR_FACTOR * usual_m < d_m]


def middle_of(points: Sequence[Point]) -> Point:
    return median_low(x for x, _ in points), median_low(y for _, y in points)


def length(length_m: float) -> str:
    return (
        f"{length_m / 1000:,.0f} km"
        if length_m >= 1e4
        else f"{length_m:,.{int(length_m < 100)}f} m"
    )
