"""Chooses among the layers of a GeoPackage, or the shapefiles in an archive."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from dcem_core.errors import InputError, suggest
from dcem_site.files.shapes import Shapes
from dcem_site.format import option, some


class Layer(NamedTuple):
    name: str
    """With the folder or the file that it is in, if an archive has several."""
    read: Callable[[], Shapes]
    other_shape: str = ""
    """What it holds, if that is known not to be points."""


def called(wanted: str, names: Sequence[str]) -> str:
    """The name that is meant. Its folder, its ending and its letter case may be left open."""
    for forms in (lambda name: [name], _short_forms):
        found = [name for name in names if {wanted, wanted.casefold()} & {*forms(name)}]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"layer {wanted!r} could be {some(list(map(repr, found)))}; say which")
    raise InputError(f"no layer {wanted!r}; {suggest(wanted, names):.300}")


def with_points(layers: Sequence[Layer], notes: list[str]) -> Shapes | None:
    """The only one that has any."""
    read = ((layer.name, layer.read()) for layer in layers if not layer.other_shape)
    found = {name: shapes for name, shapes in read if shapes.has_positions}
    if len(found) > 1:
        raise several(list(found))
    if found and len(layers) > 1:
        notes.append(f"read from the layer {next(iter(found))!r}")
    return next(iter(found.values()), None)


def several(names: Sequence[str]) -> InputError:
    return InputError(
        f"{some(list(map(repr, names)), 20)} each hold positions; choose with "
        f"{option('layer', 'NAME')}"
    )


def no_points(layers: Sequence[Layer]) -> InputError:
    held = some([f"{layer.name!r} ({layer.other_shape or 'no points'})" for layer in layers])
    return InputError(
        f"it holds no points, only {held}; export a layer of points, such as their centroids"
    )


def _short_forms(name: str) -> list[str]:
    last = name.casefold().rpartition("/")[2]
    return [form for each in (name.casefold(), last) for form in (each, each.rpartition(".")[0])]
