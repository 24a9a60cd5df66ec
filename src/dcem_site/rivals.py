"""The other columns of a table that claim to say where the same sensors are."""

import math
import re
from typing import NamedTuple

from dcem_core.errors import InputError
from dcem_core.space import geo
from dcem_site.columns import names, numbers
from dcem_site.columns.by_name import every_position
from dcem_site.columns.choice import Columns
from dcem_site.degrees import Degrees, look_like_degrees
from dcem_site.entries import Entry, is_no_fix, zone_columns
from dcem_site.files.table import POINTS, Table
from dcem_site.format import SiteFormat
from dcem_site.positions import Positions, interpret

_ROWS_SAMPLED = 200
_MOST_RIVALS = 6
_METRES_PER_DEGREE = 111_320
# Words that say how a position is written, and not what it is the position of.
_NOTATION = re.compile(
    r"\d+|m|ft|dd|dms|ddm|dm|dec|decimal|deg|degrees?|utm|wgs|nad|etrs|epsg|geo|geom|geometry|point"
)
_OF_SOMETHING_ELSE = re.compile(
    r"near|nearest|start|end|from|to|target|home|gateway|sink|base|dock|centroid|cent(er|re)|min|max"
    r"|old|previous|planned|label|pixel|px|acc|accel|gyro|mag|vel|velocity|wind|size|dim"
)


class Reading(NamedTuple):
    """Where some columns put the sensors."""

    columns: Columns
    placed: list[int]
    """The entries for which they give a position."""
    positions: Positions
    rounding_m: float
    impossible: list[int]
    """The entries whose degrees are no place on the earth."""


def rivals_of(table: Table, entries: list[Entry]) -> list[Columns]:
    used, header = table.columns, table.columns.header
    rows = [entry.row for entry in entries[:: len(entries) // _ROWS_SAMPLED + 1]]
    taken = {at[0] for at in used.position}

    def is_rival(other: Columns) -> bool:
        subject = _subject(other)
        if not taken.isdisjoint(at[0] for at in other.position):
            return False
        # The same in every row, it is where the whole site is.
        if len(rows) > 1 and len({row.at(*sum(other.position, ())) for row in rows}) == 1:
            return False
        if subject == _subject(used):
            return True
        # Beside 'lat', a 'nest_lat' is where something else is.
        is_alike = other.order == used.order and any(used.position_names)
        return not (subject and is_alike) and not any(map(_OF_SOMETHING_ELSE.fullmatch, subject))

    found = list(filter(is_rival, every_position(header, rows)))
    if table.points_given and used.position != POINTS:
        found.insert(0, Columns("x-y", POINTS, header))
    return found[:_MOST_RIVALS]


def read(table: Table, entries: list[Entry], columns: Columns, mark: str) -> Reading | None:
    """None if they make no sense as positions. Their faults are no reason to refuse the file."""
    own, impossible, zone_at = {}, [], zone_columns(columns)
    for number, entry in enumerate(entries):
        cells = [entry.row.at(*at) for at in columns.position]
        pair = numbers.pair(cells[0]) if len(cells) == 1 else numbers.Pair(cells[0], cells[1])
        if pair is None or not all(map(numbers.is_coordinate, pair[:2])) or is_no_fix(pair[:2]):
            continue
        if columns.order == "lat-lon" and not _is_on_earth(pair):
            impossible.append(number)
        else:
            pair = pair._replace(zone=pair.zone or entry.row.at(*zone_at))
            own[number] = entry._replace(position=pair)
    if not own:
        return Reading(columns, [], Positions([], [], ""), 0, impossible) if impossible else None
    readable, given = list(own.values()), SiteFormat()
    if table.points_given and columns.position == POINTS:
        given = SiteFormat(crs=table.points_given.crs)
    elif columns.order == "pair" and look_like_degrees(readable, columns) is Degrees.PERHAPS:
        given = SiteFormat(crs=geo.DEGREES)
    try:
        positions = interpret(readable, columns, given, mark)
    except InputError:
        return None
    return Reading(
        columns, list(own), positions, rounding_m(readable, columns, positions), impossible
    )


def rounding_m(entries: list[Entry], columns: Columns, positions: Positions) -> float:
    """What the last digit is worth. The finest cell counts, since last zeros are often dropped."""
    cells = [cell for entry in entries[:_ROWS_SAMPLED] for cell in entry.position[:2]]
    metres_per_unit = names.metres_per_unit(columns.position_names[0]) or 1.0
    steps, in_degrees = [math.inf], positions.is_in_degrees
    for parts in filter(None, (re.findall(r"\d+(?:[.,](\d+))?", cell) for cell in cells)):
        sixtieths = len(parts[:3]) - 1 if in_degrees else 0
        steps.append(10.0 ** -len(parts[-1]) / 60**sixtieths)
    return min(steps) * (_METRES_PER_DEGREE if in_degrees else metres_per_unit)


def _is_on_earth(pair: numbers.Pair) -> bool:
    lat, lon = numbers.angle(pair.first), numbers.angle(pair.second)
    return bool(lat and lon and abs(lat.degrees) <= 90 and abs(lon.degrees) <= 360)


def _subject(columns: Columns) -> set[str]:
    return {word for word in names.stem(columns.position_names[0]) if not _NOTATION.fullmatch(word)}
