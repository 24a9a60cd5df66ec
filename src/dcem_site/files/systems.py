"""The coordinate system that a GIS layer states."""

from typing import NamedTuple

from pyproj import CRS
from pyproj.exceptions import CRSError

from dcem_core.errors import InputError
from dcem_site.format import LOCAL, option

_REMEDY = option("crs", f"EPSG:NUMBER|{LOCAL}")
_SURE_PERCENT = 90
_LONGEST = 4096


class System(NamedTuple):
    crs: str | None
    """None if the layer does not say."""
    metres_per_unit: float = 1.0
    """Of a local one. PROJ knows the units of the others."""


def stated(definitions: list[str], part: str, given: str | None) -> System:
    """By the first of these codes or WKT texts that is understood, unless a system is given."""
    for definition in definitions:
        try:
            system = CRS.from_user_input(definition)
        except CRSError:
            continue
        if system.is_engineering:
            if system.name.lower().startswith(("undefined", "unknown")):
                return System(None)
            return System(LOCAL, 1.0 if given else system.axis_info[0].unit_conversion_factor)
        if system.is_geographic or system.is_projected:
            code = system.to_authority(min_confidence=_SURE_PERCENT)
            if len(name := ":".join(code) if code else definition) <= _LONGEST:
                return System(name)
    if definitions and not given:
        raise InputError(
            f"{part}: {definitions[0]!r:.80} is no coordinate system that is known; name the right "
            f"one with {_REMEDY}"
        )
    return System(None)


def unstated(reason: str) -> str:
    """A note."""
    return f"{reason}, so its coordinate system is a guess; name it with {_REMEDY}"
