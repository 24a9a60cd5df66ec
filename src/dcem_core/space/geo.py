"""Between places on the earth and the scenario's frame: metres east and north of the sink."""

from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from dcem_core.errors import InputError
from dcem_core.scenario.schema import Sink
from dcem_core.space.geometry import Point

DEGREES = "EPSG:4326"


def transformer(source: str, target: str) -> Transformer:
    """Points are (x, y) or (longitude, latitude), whatever order a system declares."""
    return Transformer.from_crs(_parse(source), _parse(target), always_xy=True)


def frame_of(sink: Sink) -> str:
    """Distances and bearings from the sink are true in it. The sink has to have `lat` and `lon`."""
    place = f"+lat_0={sink.lat} +lon_0={sink.lon} +x_0={sink.x} +y_0={sink.y}"
    return f"+proj=aeqd {place} +datum=WGS84 +units=m"


def moved(sink: Sink, point: Point) -> Sink:
    """To another place in its own frame."""
    x, y = (round(each, 3) for each in point)
    lon, lat = transformer(frame_of(sink), DEGREES).transform(x, y)
    return Sink(x=x, y=y, lat=round(lat, 8), lon=round(lon, 8))


def is_in_degrees(crs: str) -> bool:
    return bool(_parse(crs).is_geographic)


def name_of(crs: str) -> str:
    return str(_parse(crs).name)


def utm(zone: int, *, north: bool) -> str:
    return f"EPSG:{(32600 if north else 32700) + zone}"


def _parse(crs: str) -> CRS:
    try:
        system = CRS.from_user_input(crs)
    except CRSError:
        system = None
    if system is None or not (system.is_geographic or system.is_projected):
        raise InputError(f"{crs!r:.80} is no coordinate system; give one like EPSG:32611")
    return system
