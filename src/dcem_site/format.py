"""What a user can say about a site file, where the file leaves it open; and how to say so."""

from collections.abc import Sequence
from typing import Literal

from pydantic.dataclasses import dataclass

from dcem_core.quantities import STRICT
from dcem_core.scenario.schema import Name

LOCAL = "local"
NO_COLUMN = "none"
_MOST_NAMED = 5


@dataclass(frozen=True, kw_only=True, config=STRICT)
class SiteFormat:
    encoding: Name | None = None
    sheet: Name | None = None
    crs: Name | None = None
    decimal: Literal["point", "comma"] | None = None
    order: Literal["lat-lon", "lon-lat"] | None = None
    id_column: Name | None = None
    x_column: Name | None = None
    y_column: Name | None = None
    lat_column: Name | None = None
    lon_column: Name | None = None


def option(name: str, example: str) -> str:
    """How to give it, both ways."""
    return (
        f"`dcem init --{name.replace('_', '-')} {example}` (in a scenario: sensors.format.{name})"
    )


def some(items: Sequence[str], most: int = _MOST_NAMED) -> str:
    more = len(items) - most
    return ", ".join(items[:most]) + (f" and {more:,} more" if more > 0 else "")
