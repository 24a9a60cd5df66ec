"""What a user can say about a site file, where the file leaves it open; and how to say so."""

import re
import shlex
from collections.abc import Sequence
from typing import Literal

from pydantic.dataclasses import dataclass

from dcem_core.quantities import STRICT
from dcem_core.scenario.schema import Name

LOCAL = "local"
NO_COLUMN = "none"
COLUMN_OPTIONS = ("x_column", "y_column", "lat_column", "lon_column")
_MOST_NAMED = 5


@dataclass(frozen=True, kw_only=True, config=STRICT)
class SiteFormat:
    encoding: Name | None = None
    sheet: Name | None = None
    layer: Name | None = None
    crs: Name | None = None
    decimal: Literal["point", "comma"] | None = None
    order: Literal["lat-lon", "lon-lat"] | None = None
    id_column: Name | None = None
    x_column: Name | None = None
    y_column: Name | None = None
    lat_column: Name | None = None
    lon_column: Name | None = None

    @property
    def named_columns(self) -> tuple[str | None, str | None]:
        """Those of x and y; or, failing that, of the latitude and longitude."""
        return self.x_column or self.lat_column, self.y_column or self.lon_column

    @property
    def names_half_a_pair(self) -> bool:
        pairs = ((self.x_column, self.y_column), (self.lat_column, self.lon_column))
        return any(bool(first) != bool(second) for first, second in pairs)


def option(name: str, example: str) -> str:
    """How to give it, both ways."""
    return (
        f"`dcem init --{name.replace('_', '-')} {example}` (in a scenario: sensors.format.{name})"
    )


def column_options(axes: Sequence[str], columns: Sequence[str]) -> str:
    """How to name two columns of positions, both ways."""
    flags = " ".join(f"--{a}-column {shlex.quote(c)}" for a, c in zip(axes, columns, strict=True))
    keys = " and ".join(f"{axis}_column" for axis in axes)
    return f"`dcem init {flags}` (in a scenario: sensors.format.{keys})"


def one_line(text: str) -> str:
    """With a space for each line break, tab or other control code."""
    return re.sub(r" *[\0-\x1f\x7f-\x9f\u2028\u2029][\0-\x20\x7f-\x9f\u2028\u2029]*", " ", text)


def some(items: Sequence[str], most: int = _MOST_NAMED) -> str:
    more = len(items) - most
    return ", ".join(items[:most]) + (f" and {more:,} more" if more > 0 else "")
