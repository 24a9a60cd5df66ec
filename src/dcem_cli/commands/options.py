"""Kinds of option that several commands take."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import typer


def duration_option(help: str, *, least_s: float | None = None, **keys: Any) -> Any:
    """A time in seconds, which the user may give with a unit. `keys` go to `typer.Option`."""

    def parse(given: str | float) -> float:
        from dcem_core.durations import parse_duration
        from dcem_core.errors import InputError

        try:
            time_s = parse_duration(str(given))
        except InputError as error:
            raise typer.BadParameter(str(error)) from None
        if least_s is not None and not time_s >= least_s:
            raise typer.BadParameter(f"{given!r} is not allowed: give {least_s:g} s or more")
        return time_s

    return typer.Option(
        metavar="TIME", parser=parse, help=f"{help} In seconds, or like 30min, 6h, 2d.", **keys
    )


def refuse_to_replace(files: Iterable[Path], *, force: bool, sources: Iterable[Path] = ()) -> None:
    """Not even `force` replaces one of the `sources` that the files are made from."""
    from dcem_core.errors import InputError

    kept = set(map(os.path.realpath, sources))
    for file in filter(os.path.exists, files):
        if os.path.realpath(file) in kept:
            raise InputError(f"{file} is one of the inputs; name another folder")
        if not force:
            raise InputError(f"{file} exists; name another folder, or replace it with --force")
