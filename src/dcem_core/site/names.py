"""What the name of a column says about it."""

import re
import unicodedata

from dcem_core.document import field_names
from dcem_core.scenario import SensorModel

_WORDS_BY_ROLE = {
    "lat": "lat lati latitude latitudes latitud latitudine breite breitengrad ylat latdd gpslat",
    "lon": "lon long lng longi longitude longitudes longitud longitudine lange laenge langengrad "
    "xlon xlong londd longdd gpslon",
    "x": "x e east easting eastings utmx utme xutm xcoord coordx xpos posx rechtswert ost est este",
    "y": "y n north northing northings utmy utmn yutm ycoord coordy ypos posy hochwert nord norte",
    "lat-lon": "latlon latlng latlong",
    "lon-lat": "lonlat lnglat longlat",
    "x-y": "xy",
    "pair": "coordinates coordinate coords coordonnees koordinaten position pos location gps wkt",
}
_ROLE_OF = {word: role for role, words in _WORDS_BY_ROLE.items() for word in words.split()}
_WORD_BOUNDARY = r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})"
_NUMBER_SIGNS = ("#", "n°", "nº")
_MOST_WORDS = 6
_NOT_POSITIONS = {"error", "err", "accuracy", "acc", "sd", "std", "sigma", "rms", "offset"}
_FRACTIONS = {"min", "mins", "minute", "minutes", "sec", "secs", "second", "seconds"}
_SIDES = {"ns", "ew", "n", "e", "hem", "hemi", "hemisphere", "ref", "dir", "lat", "lon", "long"}
_NEGATIVE_SIDES = {"w", "west", "s", "south"}
_DEGREES = {"deg", "degree", "degrees", "dd", "dms"}
_METRES_PER_UNIT = {"m": 1.0, "mm": 0.001, "cm": 0.01, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_METRES_PER_UNIT |= {"foot": 0.3048, "usft": 1200 / 3937, "ftus": 1200 / 3937}
_IDS_BEST_FIRST = (
    r"id",
    r"(sensor|node|mote|device) ?(id|name)?",
    r"name|label|title|nom|nombre|bezeichnung|code",
    r"(?!feature id)(.* )?id( .*)?|(station|point|waypoint|site|plot)id",
    r"station|point|waypoint|site|plot|.* (name|label|code)",
    r"(.* )?(no|nr|num|number|fid|objectid|index|feature id)",
)


def words(name: str) -> list[str]:
    """In lower case and without accents. 'decimalLatitude' has two."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z]+|\d+", re.sub(_WORD_BOUNDARY, " ", plain).lower())


def key_of(name: str) -> str | None:
    """The key of a scenario's sensors that such a column sets."""
    key = "_".join(words(name))
    return key if key in field_names(SensorModel) else None


def role_of(name: str) -> str:
    """'lat', 'lon', 'x' or 'y'; two of them, as in 'lat-lon'; 'pair'; or nothing."""
    found = words(name)
    if key_of(name) or name.lower() in _NUMBER_SIGNS:
        return ""
    if len(found) > _MOST_WORDS or not _NOT_POSITIONS.isdisjoint(found):
        return ""
    if not {"e", "n", "m", "utm"}.issuperset(found):  # "UTM N" is an axis, and "n visits" is not.
        found = [word for word in found if word not in ("e", "n")]
    roles = list(dict.fromkeys(_ROLE_OF[word] for word in found if word in _ROLE_OF))
    # The most telling words count, as in "Latitude (north)" and "GPS x".
    for telling in (("lat", "lon", "lat-lon", "lon-lat"), ("x", "y", "x-y"), ("pair",)):
        if chosen := [role for role in roles if role in telling]:
            return "-".join(chosen)
    return ""


def stem(name: str) -> tuple[str, ...]:
    """Its words, but for those that name an axis or a side."""
    return tuple(
        word for word in words(name) if word not in _ROLE_OF and word not in _NEGATIVE_SIDES
    )


def counts_west_or_south(name: str) -> bool:
    found = set(words(name))
    return bool(found & _NEGATIVE_SIDES) and not found & {"e", "east", "n", "north"}


def is_fraction(name: str) -> bool:
    """Whether it holds only the minutes or the seconds of an angle."""
    found = set(words(name))
    return bool(found & _FRACTIONS) and not found & _DEGREES


def may_be_hemisphere(name: str) -> bool:
    """So that a slope's aspect, which also holds N, S, E and W, is not taken for one."""
    return not name or not _SIDES.isdisjoint(words(name))


def says_degrees(name: str) -> bool:
    return "°" in name or not _DEGREES.isdisjoint(words(name))


def metres_per_unit(name: str) -> float | None:
    return next((_METRES_PER_UNIT[w] for w in words(name) if w in _METRES_PER_UNIT), None)


def id_rank(name: str) -> int | None:
    """How likely it is to hold ids: 0 for certain, more for less so, None for not."""
    text = "no" if name.lower() in _NUMBER_SIGNS else " ".join(words(name))
    return next(
        (rank for rank, form in enumerate(_IDS_BEST_FIRST) if re.fullmatch(form, text)), None
    )
