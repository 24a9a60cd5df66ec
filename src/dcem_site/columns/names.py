"""What the name of a column says about it."""

import re
import unicodedata

from dcem_core.scenario.document import field_names
from dcem_core.scenario.schema import SensorModel

_WORDS_BY_ROLE = {
    "lat": "lat lati latitude latitudes lattitude latitud latitudine breite breitengrad "
    "breedtegraad breddegrad szerokosc enlem lintang широта 纬度 緯度 北纬 北緯 위도",
    "lon": "lon long lng longi longitude longitudes longtitude logitude longitud longitudine lange "
    "laenge langengrad laengengrad lengtegraad lengdegrad długosc boylam bujur долгота довгота "
    "经度 經度 経度 东经 東經 東経 경도",
    "x": "x e east easting eastings utme gx rechtswert ostwert ost est este leste",
    "y": "y n north northing northings utmn gy hochwert nordwert nord norte",
    "lat-lon": "latlon latlng latlong",
    "lon-lat": "lonlat lnglat longlat",
    "x-y": "xy",
    "pair": "coordinates coordinate coords coordonnees coordenadas koordinaten координаты position "
    "pos location gps wkt",
}
_ROLE_OF = {word: role for role, words in _WORDS_BY_ROLE.items() for word in words.split()}
_WORD_BOUNDARY = r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})"
# Names that letter case does not split, such as LATDEC and xloc.
_RUN_TOGETHER = re.compile(
    r"(decimal|dec|dd|gps|utm|geo|point|coord|pos|loc|site|[xy](?=l[ao]))?"
    r"(lat(?:itude)?|lon|long(?:itude)?|(?:east|north)(?:ing)?|x|y)"
    r"(decimal|dec|dd|deg|dms|min|sec|utm|coord|pos|loc|wgs)?"
)
_NUMBER_SIGNS = ("#", "n°", "nº", "№")
_MOST_WORDS = 6
_NOT_POSITIONS = {"error", "err", "accuracy", "acc", "sd", "std", "sigma", "rms", "offset"}
_FRACTIONS = {"min", "mins", "minute", "minutes", "minutos", "minuten"}
_FRACTIONS |= {"sec", "secs", "second", "seconds", "seg", "segundos", "sek", "sekunden"}
_HEMISPHERE = {"ns", "ew", "hem", "hemi", "hemisphere"}
_SIDES = _HEMISPHERE | {"n", "e", "ref", "dir", "lat", "lon", "long"}
_NEGATIVE_SIDES = {"w", "west", "oeste", "ouest", "ovest", "s", "south", "sur", "sud", "sul"}
_SIGNED = {"e", "east", "n", "north", "negative", "neg", "minus"}
_DEGREES = {"deg", "degree", "degrees", "dd", "dms"}
_METRES_PER_UNIT = {"m": 1.0, "mm": 0.001, "cm": 0.01, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_METRES_PER_UNIT |= {"foot": 0.3048, "usft": 1200 / 3937, "ftus": 1200 / 3937}
_IDS_BEST_FIRST = (
    r"id",
    r"(sensor|node|mote|device) ?(id|name)?",
    r"name|label|title|nom|nombre|nome|naam|nazwa|bezeichnung|code|codigo|название|名称|名稱|站名",
    r"(?!feature id|global id)(.* )?(id|ident|identifier)( .*)?|(station|sta|point|site|plot)id",
    r"(station|point|waypoint|site|plot|place|location|camera|trap|logger|recorder|well|tree|tag)"
    r"(id|name)?|estacion|punto|ponto|punkt|messstelle|.* (name|label|code)",
    r"(.* )?(no|nr|num|number|fid|objectid|index|feature id)|номер|编号|番号",
    r"global ?id|guid|uuid",
)


def words(name: str) -> list[str]:
    """In lower case and without accents. 'decimalLatitude' has two."""
    letters = (
        each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each)
    )
    plain = unicodedata.normalize("NFC", "".join(letters))
    found: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", re.sub(_WORD_BOUNDARY, " ", plain).lower()):
        parts = _RUN_TOGETHER.fullmatch(word)
        found += filter(None, parts.groups()) if parts else [word]
    return found


def key_of(name: str) -> str | None:
    """The key of a scenario's sensors that such a column sets."""
    key = "_".join(words(name))
    return key if key in field_names(SensorModel) and key != "fields" else None


def role_of(name: str) -> str:
    """'lat', 'lon', 'x' or 'y'; two of them, as in 'lat-lon'; 'pair'; or nothing."""
    found = words(name)
    if key_of(name) or name.lower() in _NUMBER_SIGNS:
        return ""
    if len(found) > _MOST_WORDS:  # A sentence is a title, but a name may be explained at length.
        found = words(re.split(r"[(\[\n]", name)[0])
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
    return bool(found & _NEGATIVE_SIDES) and not found & _SIGNED


def meaning_of_o(name: str) -> str:
    """The hemisphere that O stands for, if a longitude's name shows its language."""
    found = set(words(name))
    if found & {"longitud", "longitudine"}:
        return "W"
    return "E" if found & {"lange", "laenge", "langengrad", "lengtegraad"} else ""


def is_fraction(name: str) -> bool:
    """Whether it holds only the minutes or the seconds of an angle."""
    found = set(words(name))
    return bool(found & _FRACTIONS) and not found & _DEGREES


def may_be_hemisphere(name: str) -> bool:
    """So that a slope's aspect, which also holds N, S, E and W, is not taken for one."""
    return not name or not _SIDES.isdisjoint(words(name))


def is_hemisphere(name: str, role: str) -> bool:
    """Whether it says so plainly enough to stand anywhere in the header."""
    found = words(name)
    return role_of(name) == role or not _HEMISPHERE.isdisjoint([*found, "".join(found)])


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
