"""Picks the columns of positions by the names in a header."""

import itertools
import re
from collections.abc import Iterator

from dcem_core.errors import InputError
from dcem_site.columns import names, numbers
from dcem_site.columns.choice import Columns, filled, index_of, mostly
from dcem_site.files.sheet import Row
from dcem_site.format import SiteFormat, option

_SAME_ANGLE_DEG = 3e-4
_OTHER_AXIS = {"x": "y", "y": "x", "lat": "lon", "lon": "lat"}
_BOTH_AXES = ("lat-lon", "lon-lat", "x-y", "pair")
_HEMISPHERES = {"lat": {"N", "S"}, "lon": {"E", "W", "O"}}
_LOCAL_METRES = re.compile(r"-?\d{1,5}([.,]\d{0,4})?")
_COARSE = re.compile(r"-?\d+([.,]\d{0,2})?")
_SIXTIETHS = re.compile(r"[0-5]?\d([.,]\d+)?")


def two_named(
    given: SiteFormat, wants_degrees: bool, header: list[str], rows: list[Row]
) -> Columns | None:
    def column(role: str) -> tuple[int, ...] | None:
        name = getattr(given, f"{role}_column")
        index = index_of(header, name) if name else _named(role, header, rows)
        if index is None or not mostly(numbers.is_coordinate, rows, index):
            return None
        return _with_its_parts(role, header, rows, index)

    # Of a file that has both, degrees place the site on the earth; but a small x and y are a
    # frame that the user chose.
    plain = [i for i, name in enumerate(header) if name.lower() in ("x", "y", "x_m", "y_m")]
    local = len(plain) == 2 and all(mostly(_LOCAL_METRES.fullmatch, rows, i) for i in plain)
    orders = (
        ["x-y", "lat-lon"] if given.crs or (local and not wants_degrees) else ["lat-lon", "x-y"]
    )
    if given.x_column or given.lat_column:
        orders = ["x-y" if given.x_column else "lat-lon"]
    found = (
        Columns(order, (first, second))
        for order in orders
        for first, second in [map(column, order.split("-"))]
        if first and second
    )
    best = next(found, None)
    # Degrees to the nearest kilometre place no sensor, and Länge and Breite may be a plot's size.
    if best and best.order == "lat-lon":
        cells = (row.at(*at) for row in rows for at in best.position)
        if all(_COARSE.fullmatch(cell) or numbers.is_blank(cell) for cell in cells):
            return next(found, best)
    return best


def one_named_twice(given: SiteFormat, header: list[str], rows: list[Row]) -> Columns | None:
    """A column of pairs is chosen by naming it for both axes."""
    first, second = (index_of(header, name or "") for name in given.named_columns)
    if first is None or first != second or not mostly(numbers.pair, rows, first):
        return None
    role = names.role_of(header[first])
    return Columns(role if role in _BOTH_AXES else "pair", ((first,),))


def every_position(header: list[str], rows: list[Row]) -> Iterator[Columns]:
    """All the columns that say where something is, whether or not they would be chosen."""
    for order in ("lat-lon", "x-y"):
        roles = order.split("-")
        firsts, seconds = (_playing(role, header, rows) for role in roles)
        for pair in itertools.product(firsts, seconds):
            alike = names.stem(header[pair[0]]) == names.stem(header[pair[1]])
            if alike or len(firsts) == len(seconds) == 1:
                position = tuple(
                    _with_its_parts(role, header, rows, index)
                    for role, index in zip(roles, pair, strict=True)
                )
                yield Columns(order, position, header)
    for index, role in enumerate(map(names.role_of, header)):
        # Under 'position', a '2/3' is as likely a place in a row of trees.
        is_pair = {"": _is_geometry, "pair": numbers.is_plainly_a_pair}.get(role, numbers.pair)
        if role in ("", *_BOTH_AXES) and mostly(is_pair, rows, index):
            yield Columns(role or "pair", ((index,),), header)


def _is_geometry(cell: str) -> bool:
    return bool((pair := numbers.pair(cell)) and pair.x_first)


def _playing(role: str, header: list[str], rows: list[Row]) -> list[int]:
    found = [
        index
        for index, name in enumerate(header)
        if names.role_of(name) == role
        and not names.is_fraction(name)
        and (name.lower() not in ("e", "n") or {"e", "n"} <= {each.lower() for each in header})
        and mostly(numbers.is_coordinate, rows, index)
    ]
    parts = {at for i in found for at in _with_its_parts(role, header, rows, i)[1:]}
    return [index for index in found if index not in parts]


def _named(role: str, header: list[str], rows: list[Row]) -> int | None:
    playing = _playing(role, header, rows)
    # The two axes are named alike, as utm_x and utm_y are; a lone X is something else.
    partners = {names.stem(header[index]) for index in _playing(_OTHER_AXIS[role], header, rows)}
    candidates = [i for i in playing if names.stem(header[i]) in partners] or playing
    if len(candidates) < 2:
        return next(iter(candidates), None)
    titles = [header[index] for index in candidates]
    if len({title.casefold() for title in titles}) < len(titles):
        raise InputError(f"two columns are called {titles[0]!r}; keep one")
    bare = [index for index in candidates if len(names.words(header[index])) == 1]
    bare = bare or [index for index in candidates if not names.stem(header[index])]
    if len(bare) == 1 or (role in ("lat", "lon") and _agree(role, header, rows, candidates)):
        return (bare or candidates)[0]
    raise InputError(
        f"{' and '.join(map(repr, titles))} could each be {role}; choose with "
        f"{option(f'{role}_column', 'NAME')}, and likewise for {_OTHER_AXIS[role]}"
    )


def _agree(role: str, header: list[str], rows: list[Row], candidates: list[int]) -> bool:
    """Whether the columns are the same angles, in different notations."""
    notations = [_with_its_parts(role, header, rows, index) for index in candidates]
    for row in rows:
        degrees = [angle.degrees for at in notations if (angle := numbers.angle(row.at(*at)))]
        if degrees and max(degrees) - min(degrees) > _SAME_ANGLE_DEG:
            return False
    return True


def _with_its_parts(role: str, header: list[str], rows: list[Row], index: int) -> tuple[int, ...]:
    """An angle's column, with any others that hold its minutes, seconds and hemisphere."""
    if role not in _HEMISPHERES:
        return (index,)

    def is_fraction(at: int) -> bool:
        name, its_role = header[at], names.role_of(header[at])
        # A name merged over three columns leaves two of them with none.
        fits = its_role == role or (not its_role and (not name or names.is_fraction(name)))
        return (
            fits
            and not names.says_degrees(name)
            and mostly(lambda cell: cell.lstrip("-").isdecimal(), rows, at - 1)
            and mostly(_SIXTIETHS.fullmatch, rows, at)
        )

    def is_hemisphere(at: int) -> bool:
        beside = at == parts[-1] + 1 and names.may_be_hemisphere(header[at])
        if not (beside or names.is_hemisphere(header[at], role)):
            return False
        letters = {cell.upper() for cell in filled(rows, at) if len(cell) == 1}
        return bool(letters) and letters <= _HEMISPHERES[role]

    parts = [index, *itertools.takewhile(is_fraction, range(index + 1, len(header))[:2])]
    return (*parts, *itertools.islice(filter(is_hemisphere, range(len(header))), 1))


def one_for_both(header: list[str], rows: list[Row]) -> Columns | None:
    rows = [row for row in rows if not any(map(numbers.other_shape, row.cells))]
    for index, role in enumerate(map(names.role_of, header)):
        if role in _BOTH_AXES and mostly(numbers.pair, rows, index):
            return Columns(role, ((index,),))
    for index, name in enumerate(header if len(header) > 1 else ()):
        if name and not numbers.pair(name) and mostly(numbers.is_plainly_a_pair, rows[:3], index):
            return Columns("pair", ((index,),))
    return None
