"""Which columns of a table hold positions."""

from collections.abc import Callable
from dataclasses import dataclass, field

from dcem_site.columns import numbers
from dcem_site.files.sheet import Row
from dcem_site.format import one_line


@dataclass(frozen=True)
class Columns:
    order: str
    """What `position` holds, as far as the file says: 'lat-lon', 'lon-lat', 'x-y' or 'pair'."""
    position: tuple[tuple[int, ...], ...]
    """Two coordinates, each of one cell or of several that belong together; or one of both."""
    header: list[str] = field(default_factory=list)
    skip: int = 0
    """The rows before the first sensor's."""

    @property
    def position_names(self) -> list[str]:
        return [self.header[at[0]] if self.header else "" for at in self.position]

    @property
    def title(self) -> str:
        """What to call the columns of positions."""
        if self.header and not any(self.position_names):
            return "its points"
        return " and ".join(self.label(at[0]) for at in self.position)

    def label(self, index: int) -> str:
        name = self.header[index] if self.header else ""
        return repr(one_line(name)) if name else f"column {index + 1}"


def index_of(header: list[str], name: str) -> int | None:
    """A column by its name in any letter case, or by its number from 1."""
    folded = [cell.casefold() for cell in header]
    if name.casefold() in folded:
        return folded.index(name.casefold())
    if name.isdecimal() and 0 < int(name) <= len(header):
        return int(name) - 1
    unwrapped = list(map(one_line, folded))  # As a note shows them.
    return unwrapped.index(name.casefold()) if name and name.casefold() in unwrapped else None


def filled(rows: list[Row], index: int) -> list[str]:
    return [cell for row in rows if not numbers.is_blank(cell := row.at(index))]


def mostly(test: Callable[[str], object], rows: list[Row], index: int) -> bool:
    cells = filled(rows, index)
    return bool(cells) and 2 * sum(bool(test(cell)) for cell in cells) >= len(cells)
