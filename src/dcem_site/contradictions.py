"""Points out columns that disagree about where the sensors are.

Two readings in known systems are compared place by place. Plain numbers are first tried in the
systems that the other reading suggests; if none fits, only the distances between sensors can be
compared, since the plain frame may start anywhere and be turned any way.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dcem_core.errors import InputError
from dcem_core.scenario.schema import Sink
from dcem_core.space import geo
from dcem_core.space.geometry import Point
from dcem_site import rivals, survey
from dcem_site.columns.choice import Columns
from dcem_site.entries import Entry
from dcem_site.files.table import POINTS, Table
from dcem_site.format import column_options, one_line, some
from dcem_site.positions import Positions
from dcem_site.rivals import Reading

# Today's datums differ by up to 2 m, and a handheld receiver errs by 5 m at each end of a tape.
_SAME_PLACE_M, _SAME_DISTANCE_M, _SAME_DISTANCE_SHARE = 3.0, 10.0, 0.02
_SAME_SYSTEM_M = 5000
# Coarser numbers are a district's place or a plot's size, and the more so beside a local frame.
_COARSEST_M, _COARSEST_BESIDE_PLAIN_M = 5000, 500
_MOST_REFERENCES = 9
_METRES_PER_FOOT = 0.3048
_WEB_MERCATOR = "EPSG:3857"


class _Finding(NamedTuple):
    entries: list[int]
    """Those that they disagree about, the worst first."""
    detail: str


def between_columns(
    table: Table, entries: list[Entry], ids: Sequence[str], positions: Positions, mark: str
) -> list[str]:
    """A note for each rival of the columns that are used, if it disagrees with them."""
    notes = []
    for columns in rivals.rivals_of(table, entries):
        rounding_m = rivals.rounding_m(entries, table.columns, positions)
        used = Reading(table.columns, list(range(len(entries))), positions, rounding_m, [])
        rival = rivals.read(table, entries, columns, mark)
        try:
            finding = rival and _finding(table, entries, ids, used, rival, mark)
        except InputError:
            continue  # The rival's numbers are no place in the system that it names.
        if not (rival and finding):
            continue
        which = some([repr(ids[number]) for number in finding.entries], 3)
        if len(finding.entries) == len(ids):
            which = "every sensor"
        notes.append(
            f"{table.columns.title} (used) and {columns.title} (not used) disagree about {which}"
            f"{finding.detail}; to use {columns.title}{_size(rival, len(ids))}, "
            + _how_to_use(table, columns)
        )
    return notes


def alternative(table: Table, entries: list[Entry]) -> str:
    """What to add to an error in the positions, if other columns have some that can be read."""
    for columns in rivals.rivals_of(table, entries):
        rival = rivals.read(table, entries, columns, "")
        if rival and len(rival.placed) == len(entries):
            return f"; or, to use {columns.title}, {_how_to_use(table, columns)}"
    return ""


def _size(rival: Reading, count: int) -> str:
    """Whoever knows the site can tell by its size which columns are right."""
    try:
        points = _flat(rival.positions) if len(rival.placed) == count > 1 else []
    except InputError:
        return ""
    if not points or not all(math.isfinite(x + y) for x, y in points):
        return ""
    return f", by which the site is {survey.extent(points)}"


def _how_to_use(table: Table, columns: Columns) -> str:
    if table.points_given and columns.position == POINTS:
        return "name no columns"
    axes = ("x", "y") if columns.order == "x-y" else ("lat", "lon")
    first, *_, second = [one_line(name) for name in columns.position_names] * 2
    drop = ", and no crs" if table.given.crs and not table.points_given else ""
    return f"give {column_options(axes, (first, second))}{drop}"


def _finding(
    table: Table, entries: list[Entry], ids: Sequence[str], used: Reading, rival: Reading, mark: str
) -> _Finding | None:
    finding = _compare(used, rival, ids)
    if finding is None and not rival.impossible:
        return None
    wrong = [*rival.impossible, *(finding.entries if finding else ())]
    # A latitude past 90 is no place at all until it is swapped.
    if len(rival.columns.position) == 2 and rival.columns.order == "lat-lon":
        columns = Columns("lat-lon", rival.columns.position[::-1], rival.columns.header)
        turned = rivals.read(table, entries, columns, mark)
    else:
        turned = rival._replace(positions=_swapped(rival.positions))
    trials = [(used, turned)] if turned and turned.placed and not turned.impossible else []
    can_swap = used.positions.is_in_degrees and all(abs(x) <= 90 for x, _ in used.positions.points)
    if can_swap and not rival.impossible:
        trials.append((used._replace(positions=_swapped(used.positions)), rival))
    if any(_agree_closely(*trial) for trial in trials):
        return _Finding(wrong, ", as if one of them had its two coordinates swapped")
    if not rival.placed:
        return None  # They are not degrees, whatever they are called.
    return _Finding(wrong, finding.detail if finding else ": the latter's is no place on the earth")


def _agree_closely(used: Reading, rival: Reading) -> bool:
    try:
        gaps_m = _gaps_m(used, rival)
    except InputError:
        return False
    return gaps_m is not None and max(gaps_m) <= _tolerance_m(used, rival)


def _compare(used: Reading, rival: Reading, ids: Sequence[str]) -> _Finding | None:
    coarsest_m = _COARSEST_M if used.positions.systems else _COARSEST_BESIDE_PLAIN_M
    if not rival.placed or rival.rounding_m > coarsest_m:
        return None
    gaps_m = _gaps_m(used, rival)
    if gaps_m is None:
        return _compare_distances(used, rival, ids)
    tolerance_m = _tolerance_m(used, rival)
    wrong = sorted(
        (-gap, n) for gap, n in zip(gaps_m, rival.placed, strict=True) if gap > tolerance_m
    )
    if not wrong:
        return None
    worst = f", by up to {survey.length(-wrong[0][0])}" if math.isfinite(wrong[0][0]) else ""
    return _Finding([number for _, number in wrong], worst)


def _tolerance_m(used: Reading, rival: Reading) -> float:
    datums_m = _SAME_PLACE_M if used.positions.systems or rival.positions.systems else 0
    # Degrees with few decimals that are used all the same are taken to be exact.
    own_m = used.rounding_m if used.rounding_m < _COARSEST_BESIDE_PLAIN_M else 0
    return datums_m + math.sqrt(2) * (own_m + rival.rounding_m)


def _gaps_m(used: Reading, rival: Reading) -> list[float] | None:
    """Between the two places of each sensor; None if they have no system in common."""
    ours, theirs = _shared(used, rival), rival.positions
    if not ours.systems and not theirs.systems:
        # Two cells and one that holds both are the same numbers. Two pairs may be two frames.
        is_copy = len(used.columns.position) != len(rival.columns.position)
        apart_m = math.dist(survey.middle_of(ours.points), survey.middle_of(theirs.points))
        if not is_copy or apart_m > _SAME_SYSTEM_M:
            return None
        return list(map(math.dist, ours.points, theirs.points))
    # Numbers that are used as metres have to be metres. The others may be in any likely system.
    likely = [*ours.systems[:1], geo.DEGREES, _WEB_MERCATOR]
    ours, theirs = _placed(ours, theirs, []), _placed(theirs, ours, likely)
    if not (ours.systems and theirs.systems):
        return None
    frame = _frame(ours)
    return list(map(math.dist, _metres(ours, frame), _metres(theirs, frame)))


def _compare_distances(used: Reading, rival: Reading, ids: Sequence[str]) -> _Finding | None:
    ours, theirs = _flat(_shared(used, rival)), _flat(rival.positions)
    slack_m = _SAME_DISTANCE_M + _tolerance_m(used, rival)
    references = range(0, len(ours), len(ours) // _MOST_REFERENCES + 1)

    def excess_m(one: int, other: int, scale: float) -> float:
        our_m, their_m = math.dist(ours[one], ours[other]), math.dist(theirs[one], theirs[other])
        return abs(our_m - scale * their_m) - slack_m - _SAME_DISTANCE_SHARE * our_m

    def misplaced(scale: float) -> list[int]:
        """Those that are at the wrong distance from most of the others."""
        return [
            one
            for one in range(len(ours))
            if 2 * sum(excess_m(one, other, scale) > 0 for other in references)
            > len(references) - (one in references)
        ]

    wrong = misplaced(1)
    # A grid that is not used may well be in feet.
    if not wrong or not (rival.positions.systems or misplaced(_METRES_PER_FOOT)):
        return None
    _, one, other = max(
        (excess_m(one, other, 1), one, other) for one in wrong for other in references
    )
    our_m, their_m = (math.dist(points[one], points[other]) for points in (ours, theirs))
    return _Finding(
        [rival.placed[one] for one in wrong],
        f": from {ids[rival.placed[one]]!r} to {ids[rival.placed[other]]!r} is "
        f"{survey.length(our_m)} by the former and {survey.length(their_m)} by the latter",
    )


def _shared(used: Reading, rival: Reading) -> Positions:
    """The positions that are used, of the sensors that the rival has too."""
    points, systems, meaning = used.positions
    systems = [systems[number] for number in rival.placed] if systems else []
    return Positions([points[number] for number in rival.placed], systems, meaning)


def _swapped(positions: Positions) -> Positions:
    return positions._replace(points=[(y, x) for x, y in positions.points])


def _placed(plain: Positions, known: Positions, likely: list[str]) -> Positions:
    """In a likely system or the local UTM zone, if that puts them beside the known ones."""
    if plain.systems or not known.systems:
        return plain
    frame, middle = _frame(known), survey.middle_of(plain.points)
    zone = survey.zone_at(*_middle_degrees(known))
    for system in dict.fromkeys([*likely, zone]):
        if math.hypot(*geo.transformer(system, frame).transform(*middle)) < _SAME_SYSTEM_M:
            return plain._replace(systems=[system] * len(plain.points))
    return plain


def _middle_degrees(positions: Positions) -> Point:
    middle = survey.middle_of(positions.points)
    nearest = min(
        range(len(positions.points)), key=lambda n: math.dist(positions.points[n], middle)
    )
    (place,) = survey.convert(
        [positions.points[nearest]], [positions.systems[nearest]], geo.DEGREES
    )
    return place


def _flat(positions: Positions) -> list[Point]:
    """In metres, about their own middle if they are on the earth."""
    return _metres(positions, _frame(positions)) if positions.systems else positions.points


def _frame(positions: Positions) -> str:
    lon, lat = _middle_degrees(positions)
    return geo.frame_of(Sink(lat=lat, lon=lon))


def _metres(positions: Positions, frame: str) -> list[Point]:
    """Infinite for one that is no place."""
    transformers = {system: geo.transformer(system, frame) for system in set(positions.systems)}
    return [
        transformers[system].transform(*point)
        for system, point in zip(positions.systems, positions.points, strict=True)
    ]
